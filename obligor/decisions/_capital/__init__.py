"""Basel IRB risk weights, and the distribution of a year's loss."""

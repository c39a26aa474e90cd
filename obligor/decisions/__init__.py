"""From PDs to decisions: the allowance, the watchlist, capital, and the model as a query."""

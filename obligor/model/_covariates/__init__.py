"""What a model reads: the covariates that the settings define, and their terms."""

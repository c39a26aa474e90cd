"""The builders of a release's tables of PDs, fits and outcomes."""

"""The credit cycle: its past, its forecast, and the ranges around that."""

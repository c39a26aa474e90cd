"""The validation step of a release."""

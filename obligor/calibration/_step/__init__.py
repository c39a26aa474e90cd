"""The calibration step of a release."""

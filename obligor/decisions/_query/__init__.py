"""The model of a release as one SQL query."""

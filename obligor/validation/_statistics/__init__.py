"""The statistics, as plain functions of arrays."""

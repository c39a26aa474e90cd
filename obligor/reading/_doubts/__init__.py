"""Rows that can be read, but that may mislead."""

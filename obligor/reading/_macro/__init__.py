"""Macro series and their vintages."""

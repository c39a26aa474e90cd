"""The report's sections, one to a module."""

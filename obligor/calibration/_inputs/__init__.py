"""A user's arrays and tables of grades and periods, checked."""

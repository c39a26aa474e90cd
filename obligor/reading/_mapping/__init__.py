"""From a file's columns to ours."""

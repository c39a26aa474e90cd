"""Drafts the settings for each shape of book. Each module maps a table, and asks what it leaves open."""

"""The tables and tests that every validation has, whether of a release or of a user's own PDs."""

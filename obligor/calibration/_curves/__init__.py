"""PD curves of rating grades (Tasche 2013)."""

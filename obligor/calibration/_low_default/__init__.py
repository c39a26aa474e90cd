"""Prudent PDs for grades with few defaults (Pluto and Tasche 2005; Surzhko 2014)."""

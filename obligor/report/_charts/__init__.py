"""Charts, from their data to SVG."""

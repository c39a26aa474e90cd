"""The log of who decided what, and the seal and the link that follow it."""

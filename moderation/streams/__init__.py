"""A stream's lock, status, broadcasts and legal hold."""

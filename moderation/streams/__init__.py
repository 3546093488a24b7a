"""A stream's lock, status and legal hold."""

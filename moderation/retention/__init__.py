"""Purge what has been kept long enough."""

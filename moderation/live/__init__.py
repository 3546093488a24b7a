"""Show a stream as it is now, and keep what a moderator saw of it."""

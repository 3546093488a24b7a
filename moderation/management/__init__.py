"""A way in: commands."""

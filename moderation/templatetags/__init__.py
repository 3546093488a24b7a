"""A way in: the tags and filters that templates use."""

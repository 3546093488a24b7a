"""The wall of live streams."""

"""SRS, the Simple Realtime Server."""

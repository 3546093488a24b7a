"""Route or decide each new finding, and hold back repeats."""

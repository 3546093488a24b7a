"""Read everything, and sum it up."""

"""Rows that fall due, and nudges to the workers that drain them."""

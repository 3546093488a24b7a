"""A way in: the console's pages, with sign-in."""

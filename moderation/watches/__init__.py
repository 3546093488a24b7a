"""Register streams, and drive the vendors' checks of them."""

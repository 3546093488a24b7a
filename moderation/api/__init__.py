"""A way in: REST, the vendors' callbacks, media and exports."""

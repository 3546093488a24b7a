"""The page on which moderators decide cases."""

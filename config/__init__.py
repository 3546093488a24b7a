import moderation  # noqa: F401 - it keeps the old paths within this package importing too

VERSION = "0.1.0"

"""Lists and cases as files to download."""

"""Make our own copies of frames and clips, and previews for the wall."""

"""What runs in the confined child process, where a broadcaster's bytes are taken apart. Nothing here imports Django."""

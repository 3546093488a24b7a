"""The parts of `config.asgi`, which stands between the web server and Django."""

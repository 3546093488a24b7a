"""The flags of `serve`. They shape the settings, so they are read before Django starts."""

import argparse
import os
import tempfile
from contextlib import ExitStack

from config import environment

PARTS = ("web", "workers", "scheduler")


def port_number(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 65536):
        raise argparse.ArgumentTypeError(f"must be a number from 1 to 65535, not {text!r}")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--demo", action="store_true", help="add simulated vendors and streams")
    parser.add_argument("--host", default="127.0.0.1", help="the address to bind (default 127.0.0.1)")
    parser.add_argument("--port", default=8000, type=port_number, help="the port to bind (default 8000)")
    parser.add_argument("--only", action="append", choices=PARTS, help="run just this part; it may be repeated")


def prepare_environment(argv: list[str], cleanup: ExitStack) -> None:
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_arguments(parser)
    try:
        flags, _ = parser.parse_known_args(argv)
    except argparse.ArgumentError as error:
        raise SystemExit(str(error)) from None

    if not environment.text("FRAMEWATCH_PUBLIC_URL"):
        os.environ["FRAMEWATCH_PUBLIC_URL"] = environment.reachable_url(flags.host, flags.port)
    if flags.demo:
        os.environ["FRAMEWATCH_DEMO"] = "1"
        os.environ["FRAMEWATCH_PRIVATE_HOSTS"] = f"127.0.0.1,{environment.text('FRAMEWATCH_PRIVATE_HOSTS')}"
        if not environment.text("FRAMEWATCH_DATA_DIR"):
            # Simulated data goes nowhere that real data lives, unless the user names the place.
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framewatch-demo-"))
            os.environ.update(FRAMEWATCH_DATA_DIR=folder, DATABASE_URL="", REDIS_URL="")

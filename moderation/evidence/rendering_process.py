"""Make each rendition in a process of its own, with limits on its memory and time, and one at a time.

A decoder that crashes, hangs or runs out of memory then costs one picture, and not the worker with all its copies.
"""

import json
import os
import resource
import subprocess
import sys
import threading
from contextlib import suppress
from enum import IntEnum

from PIL import AvifImagePlugin, Image

from moderation.evidence import renditions
from moderation.evidence.renditions import Rendition

MOST_MEMORY = 2560 * 2**20
CPU_SECONDS = 60  # a HEIC of 200 million pixels takes about ten
SECONDS = 120  # the worker runs at low priority, so a busy machine stretches those
SECONDS_FOR_A_TURN = 60
DECODING_THREADS = 4  # each has a stack, which counts as memory

_turn = threading.Lock()


class Failure(IntEnum):
    """The process's exit status. Python itself uses 1 and 2."""

    DAMAGED = 10
    TOO_MANY_PIXELS = 11
    OUT_OF_MEMORY = 12
    UNFINISHED = 13  # it had no turn, ran out of time or died


class NotRendered(Exception):
    def __init__(self, failure: Failure) -> None:
        self.failure = failure


def render(data: bytes, *, upright: bool) -> Rendition:
    command = [sys.executable, "-P", "-m", __name__, "upright" if upright else "as-stored", str(MOST_MEMORY)]
    environment = {"PYTHONPATH": os.pathsep.join(sys.path)}  # ours may hold keys
    if not _turn.acquire(timeout=SECONDS_FOR_A_TURN):
        raise NotRendered(Failure.UNFINISHED)
    try:
        ended = subprocess.run(command, input=data, stdout=subprocess.PIPE, env=environment, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        raise NotRendered(Failure.UNFINISHED) from None
    finally:
        _turn.release()
    if ended.returncode:
        raise NotRendered(Failure(ended.returncode) if ended.returncode in list(Failure) else Failure.UNFINISHED)
    facts, _, jpeg = ended.stdout.partition(b"\n")
    return Rendition(jpeg, **json.loads(facts))


def _main(orientation: str, most_memory: str) -> int:
    limits = {
        resource.RLIMIT_DATA: int(most_memory),
        resource.RLIMIT_CPU: CPU_SECONDS,
        resource.RLIMIT_CORE: 0,
    }
    for kind, most in limits.items():
        with suppress(ValueError):  # the operator's own limit is lower, or macOS does not take it
            resource.setrlimit(kind, (most, most))
    Image.MAX_IMAGE_PIXELS = renditions.MOST_PIXELS
    AvifImagePlugin.DEFAULT_MAX_THREADS = DECODING_THREADS
    try:
        facts = dict(vars(renditions.render(sys.stdin.buffer.read(), upright=orientation == "upright")))
    except renditions.TooManyPixels:
        return Failure.TOO_MANY_PIXELS
    except MemoryError:
        return Failure.OUT_OF_MEMORY
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
        # libheif and libavif have no class of error for it.
        return Failure.OUT_OF_MEMORY if "memory" in str(error).lower() else Failure.DAMAGED
    jpeg = facts.pop("jpeg")
    sys.stdout.buffer.write(json.dumps(facts).encode() + b"\n" + jpeg)
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))

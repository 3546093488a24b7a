"""The child's two pipes to its parent."""

import json
import os
import select
import sys
from typing import Any

from moderation.live.mp4_writing import box


class Pipes:
    """Standard input and output."""

    def read(self, size: int) -> bytes:
        return os.read(0, size)

    def has_input_within(self, seconds: float | None) -> bool:
        return bool(select.select([0], [], [], seconds)[0])

    def write(self, data: bytes) -> int:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return len(data)

    def say(self, kind: bytes, data: bytes) -> None:
        self.write(box(kind, data))


def read_order() -> dict[str, Any]:
    line = b""
    while (byte := os.read(0, 1)) not in (b"\n", b""):
        line += byte
    return dict(json.loads(line))

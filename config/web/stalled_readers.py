"""Have the kernel close a connection whose client has stopped reading.

Giving up on an answer frees what Python holds. Granian would still keep the connection, and what it has queued for it.
"""

import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

STALLED_SECONDS = 20


@cache
def drop_them_on(server: tuple[str, int | None] | None) -> None:
    """Granian has no setting for it, so this finds its sockets. New connections inherit it from the listening one."""
    if server is None or not hasattr(socket, "TCP_USER_TIMEOUT"):  # only Linux has it
        return
    port = int(server[1] or 0)  # Granian gives it as text
    for path in Path("/dev/fd").iterdir():
        with suppress(OSError):
            if path.is_socket():
                with socket.socket(fileno=os.dup(int(path.name))) as found:
                    is_tcp = found.family in (socket.AF_INET, socket.AF_INET6)
                    if is_tcp and found.getsockname()[1] == port:
                        found.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, STALLED_SECONDS * 1000)

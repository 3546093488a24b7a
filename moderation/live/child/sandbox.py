"""Take away the child's rights before it reads a broadcaster's bytes."""

import ctypes
import os
import resource
import struct
import sys
from contextlib import suppress

LIMITS = {resource.RLIMIT_AS: 2**30, resource.RLIMIT_FSIZE: 0, resource.RLIMIT_CORE: 0, resource.RLIMIT_NOFILE: 16}
NOBODY = 65534
LANDLOCK_CREATE, LANDLOCK_ADD, LANDLOCK_RESTRICT = 444, 445, 446  # system calls
NO_NEW_PRIVILEGES = 38  # an option of prctl
# From linux/landlock.h.
_ASK_VERSION = 1
_PORT_RULE = 2
# By the version that brought them. Landlock allows a right that is not named, and refuses a name that it does not know.
_FILE_RIGHTS = {
    1: 2**13 - 1,  # to run, read, write, make and remove
    2: 2**13,  # to link or move into another folder
    3: 2**14,  # to truncate
    5: 2**15,  # to control a device
}
_BIND_TCP, _CONNECT_TCP = 1, 2  # since version 4
_ABSTRACT_SOCKETS, _SIGNALS = 1, 2  # since version 6


def confine(port: int | None) -> None:
    """Limit this process's resources and rights. From here on, nothing can be imported.

    The keys' files are out of reach if it was started as root, and wherever Landlock is.
    """
    os.nice(5)
    for kind, limit in LIMITS.items():
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))
    if sys.platform == "linux":
        _landlock(port)
    if os.geteuid() == 0:
        with suppress(OSError):  # a container may have no other user
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)


def _landlock(port: int | None) -> None:
    """No file at all, and as far as the kernel knows how, no TCP port but this one and no signal to anyone."""
    libc = ctypes.CDLL(None)
    version = libc.syscall(LANDLOCK_CREATE, None, 0, _ASK_VERSION)
    if version < 1:
        return
    files = sum(rights for since, rights in _FILE_RIGHTS.items() if version >= since)
    network = (_BIND_TCP | _CONNECT_TCP) if version >= 4 else 0
    scopes = (_ABSTRACT_SOCKETS | _SIGNALS) if version >= 6 else 0
    denied = struct.pack("QQQ", files, network, scopes)
    ruleset = libc.syscall(LANDLOCK_CREATE, denied, len(denied), 0)
    if port and version >= 4:
        libc.syscall(LANDLOCK_ADD, ruleset, _PORT_RULE, struct.pack("QQ", _CONNECT_TCP, port), 0)
    libc.prctl(NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    libc.syscall(LANDLOCK_RESTRICT, ruleset, 0)
    os.close(ruleset)

"""Keep child processes running, and leave none behind."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

logger = logging.getLogger(__name__)

# Where `config` is importable, and no stray folder of the user's can shadow it.
PACKAGES_DIR = Path(__file__).resolve().parents[2]
STOP_SECONDS = 5
STEADY_SECONDS = 30
MAX_PAUSE_SECONDS = 10


class Child:
    def __init__(self, name: str, command: list[str], environment: dict[str, str] | None = None) -> None:
        self.name = name
        self.command = command
        self.environment = environment or {}
        self.process: subprocess.Popen[bytes] | None = None
        self.tether: subprocess.Popen[bytes] | None = None
        self.start_at = 0.0
        self.pause = 0.0

    def start(self) -> None:
        self.start_at = time.monotonic()
        self.process = subprocess.Popen(
            self.command, cwd=PACKAGES_DIR, env=os.environ | self.environment, stdin=subprocess.DEVNULL, process_group=0
        )
        # When our end of the pipe closes, even by SIGKILL, this shell kills the child's whole process group.
        self.tether = subprocess.Popen(
            ["/bin/sh", "-c", "read _; kill -s KILL 0"], stdin=subprocess.PIPE, process_group=self.process.pid
        )

    def keep_running(self) -> None:
        now = time.monotonic()
        if self.process is None:
            if now >= self.start_at:
                self.start()
        elif (status := self.process.poll()) is not None:
            logger.error("The %s stopped with status %s. Starting it again.", self.name, status)
            self.kill()
            was_steady = now - self.start_at > STEADY_SECONDS
            self.pause = 0 if was_steady else min(self.pause * 2 + 0.25, MAX_PAUSE_SECONDS)
            self.start_at = now + self.pause

    def kill(self) -> None:
        if self.process and self.tether:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.tether.communicate()
            self.process.wait()
        self.process = self.tether = None


def stop(children: Iterable[Child]) -> None:
    """Ask first. Work that is cut off has a lease, and is taken up again when that runs out."""
    running = [(child, child.process) for child in children if child.process]
    for _, process in running:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    for child, process in running:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - time.monotonic()))
        child.kill()

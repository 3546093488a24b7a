"""Keep child processes running, and leave none behind.

Children are forked, not started afresh: they share what has been imported, which saves memory and time.
"""

import logging
import multiprocessing
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

logger = logging.getLogger(__name__)

STOP_SECONDS = 5
STEADY_SECONDS = 30
MAX_PAUSE_SECONDS = 10


class Child:
    def __init__(self, name: str, work: Callable[[], object]) -> None:
        self.name = name
        self.work = work
        self.process: BaseProcess | None = None
        self.tether: subprocess.Popen[bytes] | None = None
        self.start_at = 0.0
        self.pause = 0.0

    def start(self) -> None:
        self.start_at = time.monotonic()
        self.process = multiprocessing.get_context("fork").Process(target=self._run, name=self.name)
        self.process.start()
        assert self.process.pid
        with suppress(OSError):  # the child does the same, and either may be first
            os.setpgid(self.process.pid, self.process.pid)
        # When our end of the pipe closes, even by SIGKILL, this shell kills the child's whole process group.
        self.tether = subprocess.Popen(
            ["/bin/sh", "-c", "read _; kill -s KILL 0"], stdin=subprocess.PIPE, process_group=self.process.pid
        )

    def _run(self) -> None:
        os.setpgid(0, 0)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        _let_go_of_files()
        self.work()

    def keep_running(self) -> None:
        now = time.monotonic()
        if self.process is None:
            if now >= self.start_at:
                self.start()
        elif (status := self.process.exitcode) is not None:
            logger.error("The %s stopped with status %s. Starting it again.", self.name, status)
            self.kill()
            was_steady = now - self.start_at > STEADY_SECONDS
            self.pause = 0 if was_steady else min(self.pause * 2 + 0.25, MAX_PAUSE_SECONDS)
            self.start_at = now + self.pause

    def kill(self) -> None:
        if self.process and self.process.pid and self.tether:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.tether.communicate()
            self.process.join()
        self.process = self.tether = None


def _let_go_of_files() -> None:
    """The supervisor's locks and tethers must end with it. Their numbers stay taken, as objects still refer to them."""
    inherited = [number for path in Path("/dev/fd").iterdir() if (number := int(path.name)) not in (1, 2)]
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in inherited:
        os.dup2(nothing, number)


def stop(children: Iterable[Child]) -> None:
    """Ask first. Work that is cut off has a lease, and is taken up again when that runs out."""
    running = [(child, child.process) for child in children if child.process]
    for _, process in running:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    for child, process in running:
        while process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.02)
        child.kill()

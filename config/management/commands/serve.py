import argparse
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from http.client import HTTPConnection, HTTPException
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from config.environment import reachable_url
from config.operations.broker import Lookout
from config.serve import arguments, children, preflight
from config.serve.supervisor import Child, stop
from moderation.access.provisioning import create_first_admin, replace_demo_token


class Command(BaseCommand):
    help = "Migrates, then runs the web server, the workers, the scheduler and, without REDIS_URL, the broker."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        arguments.add_arguments(parser)

    def handle(self, *args: Any, host: str, port: int, demo: bool, only: list[str] | None, **options: Any) -> None:
        if only and (demo or not settings.REDIS_URL):
            raise CommandError("--only needs REDIS_URL, which the parts find each other by, and excludes --demo.")
        url, parts = reachable_url(host, port), only or arguments.PARTS
        os.environ["FRAMEWATCH_DATA_DIR"] = str(settings.DATA_DIR)  # the demo starts in another folder
        self.running: list[Child] = []
        self.lookout = Lookout()
        self.stopping = threading.Event()
        for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal_number != signal.SIGHUP or signal.getsignal(signal_number) != signal.SIG_IGN:  # as under nohup
                signal.signal(signal_number, lambda *_: self.stopping.set())

        if "web" in parts:
            preflight.check_port(host, port)
        preflight.check_broker()
        with ExitStack() as self.cleanup:
            self.cleanup.enter_context(preflight.while_running())
            if not settings.REDIS_URL:
                self.cleanup.enter_context(preflight.own_embedded_broker())
                self.start([children.broker(settings.BROKER_SOCKET)], until=_broker_answers)
            with preflight.migrated_database():
                if "web" in parts and (password := create_first_admin()):
                    self.say(f"Sign in as admin with the password {password}\nIt is shown only this once.")
                demo_token = replace_demo_token() if demo else ""

            children.preload()
            group = [children.web(host, port)] if "web" in parts else []
            group += children.workers() if "workers" in parts else []
            group += [children.scheduler()] if "scheduler" in parts else []
            self.start(group, until=lambda: "web" not in parts or _is_up(url))
            if self.stopping.is_set():
                return
            if demo:
                self.say(f"The vendors and streams are simulated. Their data is in {settings.DATA_DIR}")
            where = f"at {settings.PUBLIC_URL}/" if "web" in parts else f"its {' and '.join(parts)}"
            self.say(f"Framewatch is running {where} (Ctrl+C stops it)")
            self.start([children.demo(url, demo_token)] if demo else [], until=self.stopping.is_set, pause=0.5)

    def start(self, group: list[Child], until: Callable[[], bool], pause: float = 0.1) -> None:
        """Start the group, and tend every child until the condition holds. Groups stop in reverse order."""
        self.running += group
        self.cleanup.callback(stop, group)
        while not self.stopping.is_set():
            for child in self.running:
                child.keep_running()
            if until():
                return
            self.lookout.look()
            self.stopping.wait(pause)

    def say(self, message: str) -> None:
        self.stdout.write(message)
        self.stdout.flush()


def _broker_answers() -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(settings.BROKER_SOCKET)) == 0


def _is_up(url: str) -> bool:
    probe = HTTPConnection(url.removeprefix("http://"), timeout=1)
    try:
        probe.request("GET", "/healthz")
        return probe.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        probe.close()

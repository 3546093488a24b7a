"""A scratch folder and database, with Framewatch or the baseline running on them."""

import itertools
import os
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
import psycopg
import requests

from benchmarks.traffic import CALLBACK_KEY

ROOT = Path(__file__).resolve().parent.parent
FIRST_RELEASE, SECOND_RELEASE = "f0fe77f", "fdefe31"

_in_use: list[int] = []  # Redis's databases: stages that run together need one each


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Stage:
    def __init__(self, folder: Path, servers: dict[str, str]) -> None:
        self.folder, self.database_url = folder, servers.get("DATABASE_URL")
        self.root = ROOT
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("FRAMEWATCH_", "DATABASE_", "REDIS_"))}
        ours = {"FRAMEWATCH_DATA_DIR": str(folder), "FRAMEWATCH_PRIVATE_HOSTS": "127.0.0.1"}
        self.environment = inherited | ours | servers | {"PYTHONDONTWRITEBYTECODE": ""}
        self.port = free_port()
        self.url, self.log = f"http://127.0.0.1:{self.port}", folder / "log"

    def use_release(self, commit: str) -> None:
        """Its code comes from git, and runs on this environment's packages."""
        self.root, archive = self.folder / "release", self.folder / "release.tar"
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
        self.root.mkdir()
        subprocess.run(["tar", "-xf", archive, "-C", self.root], check=True)

    def python(self, *arguments: str) -> str:
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=self.root, env=self.environment, text=True)

    @contextmanager
    def running(self, *arguments: str, probe: str) -> Iterator[None]:
        began = time.perf_counter()
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, *arguments], cwd=self.root, env=self.environment, stdout=log, stderr=log
            )
        try:
            self.start_seconds = self.wait_for(probe) - began
            yield
        finally:
            self.process.terminate()
            self.process.wait()

    def wait_for(self, path: str) -> float:
        while self.process.poll() is None:
            try:
                if requests.get(self.url + path, timeout=30).status_code < 500:
                    return time.perf_counter()
            except requests.ConnectionError:
                pass
            time.sleep(0.05)
        raise RuntimeError(self.log.read_text())

    def serving(self) -> Any:
        return self.running("manage.py", "serve", "--port", str(self.port), probe="/readyz")

    def tokens(self, role: str, count: int = 1) -> list[str]:
        return self.python("manage.py", "token", *(f"{role}-{n}" for n in range(count)), "--role", role).split()

    def callback_path(self) -> str:
        account = {"vendor": "tencent", "name": uuid.uuid4().hex, "credentials": {"callback_key": CALLBACK_KEY}}
        headers = {"Authorization": f"Bearer {self.tokens('admin')[0]}"}
        answer = requests.post(f"{self.url}/api/v1/accounts/", json=account, headers=headers, timeout=30)
        return str(urlsplit(answer.json()["callback_url"]).path)

    @property
    def admin_password(self) -> str:
        return str(re.findall(r"password (\w+)", self.log.read_text())[0])

    def browser(self, name: str, password: str) -> requests.Session:
        session, url = requests.Session(), f"{self.url}/accounts/login/"
        token = session.get(url).cookies["csrftoken"]
        session.post(url, {"username": name, "password": password, "csrfmiddlewaretoken": token})
        return session

    @contextmanager
    def database(self) -> Iterator[Any]:
        connection: Any = (
            psycopg.connect(self.database_url, autocommit=True)
            if self.database_url
            else sqlite3.connect(self.folder / "framewatch.sqlite3", timeout=30)
        )
        with closing(connection):
            yield connection

    def processor_seconds(self) -> float:
        """Of Framewatch's own processes, and so without a database server's."""
        return float(sum(sum(each.cpu_times()[:2]) for each in self.family()))

    def megabytes(self) -> float:
        total = 0
        for process in self.family():
            with suppress(psutil.NoSuchProcess):  # a live view's child may end meanwhile
                total += process.memory_full_info().pss
        return total / 1e6

    def family(self) -> list[psutil.Process]:
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]


@contextmanager
def frozen(stages: Iterable[Stage]) -> Iterator[None]:
    with ExitStack() as thaw:
        for process in [process for stage in stages for process in stage.family()]:
            process.suspend()
            thaw.callback(process.resume)
        yield


@contextmanager
def new_stage(postgres: str, redis: str, ca_file: str = "") -> Iterator[Stage]:
    with ExitStack() as cleanup:
        servers = {"FRAMEWATCH_CA_FILE": ca_file}
        if postgres:
            name = f"framewatch_benchmark_{uuid.uuid4().hex}"
            server = cleanup.enter_context(psycopg.connect(postgres, autocommit=True))
            server.execute(f"CREATE DATABASE {name}")
            cleanup.callback(server.execute, f"DROP DATABASE {name} WITH (FORCE)")
            _in_use.append(
                number := next(n for n in itertools.count(int(urlsplit(redis).path[1:] or 0)) if n not in _in_use)
            )
            cleanup.callback(_in_use.remove, number)
            servers["DATABASE_URL"] = urlsplit(postgres)._replace(path=f"/{name}").geturl()
            servers["REDIS_URL"] = urlsplit(redis)._replace(path=f"/{number}").geturl()
        yield Stage(Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framewatch-benchmark-"))), servers)

"""What must be true before anything starts. Each failure is one line that says what to change."""

import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import Error, connection

from config.operations.keys import check_key
from vendors.fields import WrongEncryptionKey

MIGRATION_LOCK = 0x4657_0001


def check_port(host: str, port: int) -> None:
    """Granian shares ports with other Granians, so it would not notice a second Framewatch by itself."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CommandError(f"Port {port} on {host} is in use. Choose another with --port.") from None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise CommandError(f"Cannot listen on {host} port {port}: {cause}.") from None


@contextmanager
def _folder_lock(name: str, mode: int, refusal: str) -> Iterator[None]:
    with (settings.DATA_DIR / name).open("w") as lock:
        try:
            fcntl.flock(lock, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(refusal) from None
        yield


def while_running() -> AbstractContextManager[None]:
    return _folder_lock("running.lock", fcntl.LOCK_SH, f"{settings.DATA_DIR} is being restored. Wait for that to end.")


def while_stopped() -> AbstractContextManager[None]:
    return _folder_lock("running.lock", fcntl.LOCK_EX, f"Framewatch is running on {settings.DATA_DIR}. Stop it first.")


@contextmanager
def own_embedded_broker() -> Iterator[None]:
    folder = settings.BROKER_SOCKET.parent
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder != settings.DATA_DIR and folder.lstat().st_uid != os.geteuid():
        raise CommandError(f"{folder} belongs to another user. Remove it, or choose a shorter FRAMEWATCH_DATA_DIR.")
    with _folder_lock("serve.lock", fcntl.LOCK_EX, f"Framewatch is already running on {settings.DATA_DIR}."):
        yield


@contextmanager
def migrated_database() -> Iterator[None]:
    """Migrate, and keep other starting nodes out until the block ends."""
    try:
        with _start_up_lock():
            call_command("migrate", verbosity=0, interactive=False)
            check_key()
            yield
    except WrongEncryptionKey as error:
        raise CommandError(str(error)) from None
    except Error as error:
        source = "DATABASE_URL" if connection.vendor == "postgresql" else connection.settings_dict["NAME"]
        raise CommandError(f"Cannot use the database ({source}): {str(error).splitlines()[0]}") from None
    finally:
        connection.close()  # also gives up PostgreSQL's lock


@contextmanager
def _start_up_lock() -> Iterator[None]:
    with (settings.DATA_DIR / "migrate.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
        yield

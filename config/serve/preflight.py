"""What must be true before anything starts. Each failure is one line that says what to change."""

import errno
import fcntl
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor

from config.operations import broker
from config.operations.keys import check_key
from config.postgres import encoding
from vendors.fields import WrongEncryptionKey

MIGRATION_LOCK = 0x4657_0002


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
            _migrate()
            check_key()
            yield
    except WrongEncryptionKey as error:
        raise CommandError(str(error)) from None
    except Error as error:
        source = "DATABASE_URL" if connection.vendor == "postgresql" else connection.settings_dict["NAME"]
        raise CommandError(f"Cannot use the database ({source}): {str(error).splitlines()[0]}") from None
    finally:
        connection.close()


@contextmanager
def _start_up_lock() -> Iterator[None]:
    with (settings.DATA_DIR / "migrate.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with _lock_across_machines() if connection.vendor == "postgresql" else nullcontext():
            yield


@contextmanager
def _lock_across_machines() -> Iterator[None]:
    """A transaction's lock, on a connection of its own. Behind PgBouncer, a session's lock would outlive us."""
    with closing(connection.copy()) as holder:
        holder.set_autocommit(False)
        with holder.cursor() as cursor:
            while True:
                cursor.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
                cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [MIGRATION_LOCK])
                if cursor.fetchone()[0]:
                    break
                holder.rollback()  # whoever is migrating may need this place in PgBouncer's pool
                time.sleep(0.5)
        yield
        holder.rollback()


def _migrate() -> None:
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        if executor.loader.applied_migrations:
            print(
                "Upgrading the database. If this is cut short, start again and it resumes.", file=sys.stderr, flush=True
            )
        call_command("migrate", verbosity=0, interactive=False)
    if found := encoding.fault():
        print(*found, file=sys.stderr)


def check_broker() -> None:
    """An outage passes, and callbacks can be taken meanwhile. A certificate that is not trusted does not pass."""
    if settings.REDIS_URL and (found := broker.fault()) and found.is_certificate:
        raise CommandError(f"{found.what} {found.remedy}")

"""The embedded set-up as one tar file: a snapshot of the database, and the evidence that it names."""

import hashlib
import io
import json
import shutil
import sqlite3
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.db import connection

from moderation.models import Evidence

FORMAT = 1
MANIFEST, DATABASE, EVIDENCE = "manifest.json", "framewatch.sqlite3", "evidence"


def _database_path() -> Path:
    if connection.vendor != "sqlite":
        raise CommandError("This is for the embedded database. With DATABASE_URL, use pg_dump and pg_restore.")
    return Path(connection.settings_dict["NAME"])


def _fingerprint(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:16]


def back_up(target: Path) -> int:
    """Write the backup to `target`. Returns the number of evidence files."""
    if not _database_path().exists():
        raise CommandError(f"There is no database in {settings.DATA_DIR}. Check FRAMEWATCH_DATA_DIR.")
    if target.exists():
        raise CommandError(f"{target} exists already. Choose a new name.")
    count = 0
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        snapshot, draft = Path(scratch, DATABASE), Path(scratch, "draft.tar")
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(snapshot)])  # one read transaction, which holds up no writer
        with tarfile.open(draft, "w") as archive, closing(sqlite3.connect(snapshot)) as copy:
            manifest = json.dumps({"format": FORMAT, "keys": [*map(_fingerprint, settings.ENCRYPTION_KEYS)]}).encode()
            header = tarfile.TarInfo(MANIFEST)
            header.size = len(manifest)
            archive.addfile(header, io.BytesIO(manifest))
            archive.add(snapshot, DATABASE)
            for name in evidence_names(copy):
                with suppress(FileNotFoundError):  # purged since the snapshot, or kept in S3
                    archive.add(settings.DATA_DIR / EVIDENCE / name, f"{EVIDENCE}/{name}")
                    count += 1
        draft.chmod(0o600)
        draft.replace(target)
    return count


def evidence_names(snapshot: sqlite3.Connection) -> Iterator[str]:
    """A backup is often taken just before an upgrade's migrations, so the table may lack our newest columns."""
    table = Evidence._meta.db_table
    present = {name for (name,) in snapshot.execute("SELECT name FROM pragma_table_info(?)", [table])}
    columns = ", ".join(field for field in Evidence.FILES if field in present)
    for names in snapshot.execute(f"SELECT {columns} FROM {table}"):
        yield from filter(None, names)


def restore(source: Path) -> None:
    """Unpack a backup into the data folder. The database goes in last, so an interrupted restore can be run again."""
    database = _database_path()
    if database.exists() and database.stat().st_size:
        raise CommandError(f"{settings.DATA_DIR} has a database already. Restore into a new FRAMEWATCH_DATA_DIR.")
    with tempfile.TemporaryDirectory(dir=settings.DATA_DIR) as scratch:
        try:
            with tarfile.open(source) as archive:
                _check_manifest(json.load(archive.extractfile(MANIFEST) or io.BytesIO()))
                _unpack(archive, Path(scratch))
            with closing(sqlite3.connect(f"{Path(scratch, DATABASE).as_uri()}?mode=rw", uri=True)) as copy:
                if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise sqlite3.DatabaseError(verdict)
        except (tarfile.TarError, sqlite3.Error, KeyError, ValueError, EOFError) as error:
            raise CommandError(f"{source} is damaged, or is not a Framewatch backup: {error}") from None
        if (evidence := Path(scratch, EVIDENCE)).exists():
            shutil.copytree(evidence, settings.DATA_DIR / EVIDENCE, copy_function=shutil.move, dirs_exist_ok=True)
        for leftover in ("-wal", "-shm"):
            Path(f"{database}{leftover}").unlink(missing_ok=True)
        Path(scratch, DATABASE).replace(database)


def _unpack(archive: tarfile.TarFile, folder: Path) -> None:
    """Extract plain files only, and only into the folder. `tarfile` has no filter for that before Python 3.11.4."""
    for member in archive:
        target = (folder / member.name).resolve()
        is_plain = member.isfile() or member.isdir()
        if not is_plain or not target.is_relative_to(folder.resolve()):
            raise ValueError(f"{member.name!r} does not belong in one")
        if source := archive.extractfile(member):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.touch(0o600)
            with target.open("wb") as file:
                shutil.copyfileobj(source, file)


def _check_manifest(manifest: dict[str, Any]) -> None:
    if manifest["format"] != FORMAT:
        raise CommandError("A later Framewatch made this backup. Upgrade first.")
    missing_keys = set(manifest["keys"]) - set(map(_fingerprint, settings.ENCRYPTION_KEYS))
    if missing_keys:
        raise CommandError(
            f"The backup was made with another encryption key. Put that encryption.key in {settings.DATA_DIR}, "
            "or set FRAMEWATCH_ENCRYPTION_KEYS to all the keys of that time, and run this again."
        )

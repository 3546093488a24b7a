"""Keep a command that only looks from leaving a data folder behind, where it would pass for the real one."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from config import environment

STARTING_AFRESH = {"serve", "token", "restore", "migrate", "createsuperuser", "loaddata", "runserver", "shell"}
NEEDING_DATA = {"backup", "changepassword", "domain", "rotate_key", "dumpdata", "dbshell"}
NAMED = "FRAMEWATCH_MISSING_DATA_DIR"


def prepare(arguments: list[str], cleanup: ExitStack) -> None:
    command, folder = next(iter(arguments), "help"), environment.data_path()
    lacks_a_role = command == "token" and not any(word.startswith("--r") for word in arguments)
    only_prints_usage = lacks_a_role or bool({"-h", "--help"} & set(arguments))
    if os.path.exists(folder) and not os.access(folder, os.R_OK):  # noqa: PTH110 - Path.exists raises without access
        return  # the settings say what is wrong with it
    if command in NEEDING_DATA and not (only_prints_usage or environment.text("DATABASE_URL")):
        if not (folder / "framewatch.sqlite3").exists():
            raise SystemExit(f"There is no database in {folder}. Check FRAMEWATCH_DATA_DIR.")
    elif (only_prints_usage or command not in STARTING_AFRESH) and not (folder.is_dir() and any(folder.glob("*"))):
        scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framewatch-"))
        os.environ.update({"FRAMEWATCH_DATA_DIR": scratch, NAMED: str(folder)})


def named_data_dir() -> Path:
    """The one that the user meant, for messages."""
    return Path(os.environ.get(NAMED) or environment.data_path())

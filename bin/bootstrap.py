"""Bring .venv up to date with the pinned versions.  Usage: bootstrap.py [GROUP-OR-EXTRA...]"""

import fcntl
import hashlib
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
CONSTRAINTS = ROOT / "bin" / "constraints.txt"


def run(*command: str | Path) -> None:
    # Standard output belongs to the command that the user asked for.
    if subprocess.run(command, stdout=sys.stderr, stdin=subprocess.DEVNULL, check=False).returncode:
        sys.exit("Could not set up .venv. The messages above say why; running the command again resumes.")


def install(requirements: list[str]) -> None:
    if uv := shutil.which("uv"):
        if not PYTHON.exists():
            run(uv, "venv", "--quiet", "--allow-existing", "--python", sys.executable, VENV)
        flags = ["--quiet", "--compile-bytecode", "--constraint", CONSTRAINTS.as_uri()]
        run(uv, "pip", "install", "--python", PYTHON, *flags, *requirements)
        return
    if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()):
        run(sys.executable, "-m", "venv", VENV)
    run(PYTHON, "-m", "pip", "install", "-q", "--disable-pip-version-check", "-c", CONSTRAINTS, *requirements)


def main(groups: list[str]) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    known = project["dependency-groups"] | project["project"]["optional-dependencies"]
    wanted = {"run": project["project"]["dependencies"]} | {name: known[name] for name in groups}
    pins = CONSTRAINTS.read_text()
    digests = {name: hashlib.sha256(f"{wanted[name]}{pins}".encode()).hexdigest() for name in wanted}
    stamps = {name: VENV / f"installed-{name}" for name in wanted}

    with CONSTRAINTS.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # two commands started together must not both install
        if not PYTHON.exists():
            shutil.rmtree(VENV, ignore_errors=True)  # its interpreter has gone
        stale = [name for name, stamp in stamps.items() if not stamp.exists() or stamp.read_text() != digests[name]]
        if not stale:
            return
        print("Installing dependencies into .venv ...", file=sys.stderr)
        install([requirement for name in stale for requirement in wanted[name]])
        for name in stale:
            stamps[name].write_text(digests[name])


if __name__ == "__main__":
    main(sys.argv[1:])

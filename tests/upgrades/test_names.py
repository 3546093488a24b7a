"""Each names-*.txt lists the modules of a release, with the public names that each defined."""

import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from moderation.moved import MOVED, RENAMED, full_path
from tests.support.nodes import ROOT

RELEASED = [
    (module, names.split())
    for listing in sorted(Path(__file__).parent.glob("names-*.txt"))
    for module, _, names in (line.partition(":") for line in listing.read_text().splitlines())
]


def test_every_released_module_and_name_still_imports():
    assert len(RELEASED) > 200
    modules = [(import_module(module), module, names) for module, names in RELEASED]
    assert [f"{path}.{name}" for module, path, names in modules for name in names if not hasattr(module, name)] == []


def test_an_old_path_gives_the_very_objects_of_the_new_one():
    assert import_module("moderation.streams.registration") is import_module("moderation.watches.registration")
    assert import_module("moderation.web.filters").IdFilter is import_module("moderation.web.filters.base").IdFilter


@pytest.mark.parametrize("old", MOVED)
def test_a_star_import_brings_the_names_that_have_moved(old):
    scope = {}
    exec(f"from {full_path(old)} import *", scope)
    assert {name for module, names in RELEASED if module == full_path(old) for name in names} <= scope.keys()


def test_an_old_name_is_the_very_object_of_the_new_one():
    scope = {}
    exec("from moderation.models import *; from moderation.live.shelf import Shelf", scope)
    assert (scope["Origin"], scope["Hold"]) == (scope["FindingOrigin"], scope["PendingRepeat"])
    assert scope["Shelf"] is import_module("moderation.live.buffer").LiveBuffer
    repeats = import_module("moderation.rules.repeats").Repeats(set())
    assert (repeats.hold, repeats.holds) == (repeats.defer, [])


@pytest.mark.parametrize("statement", ["from vendors.reasons import Reason", "from config.looking import prepare"])
def test_an_old_path_works_before_django_is_set_up(statement):
    subprocess.run([sys.executable, "-c", statement], cwd=ROOT, check=True)


@pytest.mark.parametrize("statement", ["import moderation.wall.nothing", "from moderation.streams.filters import no"])
def test_what_never_existed_is_an_import_error(statement):
    with pytest.raises(ImportError):
        exec(statement, {})


def is_current(module, name):
    """Whether the name is really in a file at that path, and not just forwarded to."""
    path = ROOT.joinpath(*module.split("."))
    if name and ((path / f"{name}.py").exists() or (path / name / "__init__.py").exists()):
        return True
    exists = path.with_suffix(".py").exists() or (path / "__init__.py").exists()
    if not exists or name is None:
        return exists
    if name in RENAMED.get(module.removeprefix("moderation."), ()):
        return False
    found = vars(import_module(module))
    return name in found and not (path.is_dir() and isinstance(found[name], ModuleType))


def test_our_own_code_uses_no_old_path():
    stale = []
    for file in (f for top in ("benchmarks", "config", "moderation", "tests") for f in (ROOT / top).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                wanted = [(node.module, alias.name) for alias in node.names]
            else:
                wanted = [(alias.name, None) for alias in node.names] if isinstance(node, ast.Import) else []
            stale += [(file, *pair) for pair in wanted if pair[0].startswith("moderation.") and not is_current(*pair)]
    assert stale == []

"""Each names-*.txt lists the modules of a release, with the public names that each defined."""

import ast
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from moderation.moved import MOVED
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
    exec(f"from moderation.{old} import *", scope)
    assert set(dict(RELEASED)[f"moderation.{old}"]) <= scope.keys()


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

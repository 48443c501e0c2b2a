"""Rules of the layout that import-linter cannot see."""

import ast
import re
from collections import Counter
from pathlib import Path

from drivers.description import RADIOS

CHECKOUT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(CHECKOUT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in CHECKOUT.glob("*/__init__.py")
    for path in package.parent.rglob("*.py")
}


def test_each_class_name_has_one_meaning():
    classes = [
        node.name
        for tree in SOURCES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    ]
    assert len(classes) > 100
    assert [name for name, count in Counter(classes).items() if count > 1 and name[0] != "_"] == []


def test_nothing_asks_which_radio_it_is():
    asking = [
        f"{name}:{node.lineno}"
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(getattr(part, "value", None) in tuple(RADIOS.found) for part in ast.walk(node))
    ]
    assert asking == []


def test_only_its_own_folder_imports_the_plutos_driver():
    importers = {
        name.rpartition("/")[0]
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("drivers.pluto")
    }
    assert importers == {"drivers/pluto"}


def test_every_file_that_the_architecture_page_names_exists():
    page = (CHECKOUT / "docs" / "architecture.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert len(named) > 14
    assert [name for name in named if not any(path.endswith(name) for path in SOURCES)] == []

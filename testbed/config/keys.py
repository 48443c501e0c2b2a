"""The keys of a bench file: finding one by name, and what it takes."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from testbed.config.annotations import (
    child_of,
    choices_of,
    default_of,
    entry_of,
    fields_of,
    is_optional,
    item_of,
    members,
)
from testbed.config.errors import SettingError
from testbed.config.schema import BenchConfig
from testbed_base.textfile import excerpt
from testbed_base.units import unit_of

Steps = tuple[str | int, ...]

_KINDS = {bool: "flag", float: "number", int: "integer", Path: "path", str: "text"}


@dataclass(frozen=True)
class Key:
    """One key, as a form or a manual would describe it.

    Attributes:
        name: Dotted. `all_keys` writes N for a list's index and NAME for a name of the user's.
        kind: table, tables, list, flag, number, integer, path, text or choice.
        optional: Whether it may be unset.
        limits: Those of ge, gt, le, lt and multiple_of that apply.
    """

    name: str
    unit: str
    description: str
    default: Any
    choices: tuple[Any, ...]
    kind: str
    optional: bool
    required: bool
    limits: dict[str, float]


def describe(name: str, field: FieldInfo) -> Key:
    limits = {
        bound: getattr(constraint, bound)
        for constraint in field.metadata
        for bound in ("ge", "gt", "le", "lt", "multiple_of")
        if getattr(constraint, bound, None) is not None
    }
    return Key(
        name=name,
        unit=unit_of(name.rpartition(".")[2]),
        description=field.description or "",
        default=default_of(field),
        choices=choices_of(field.annotation),
        kind=_kind(field.annotation),
        optional=is_optional(field.annotation),
        required=field.is_required(),
        limits=limits,
    )


def _kind(annotation: Any) -> str:
    if fields_of(annotation) or entry_of(annotation):
        return "table"
    if item := item_of(annotation):
        return "tables" if fields_of(item) else "list"
    return next((kind for cls, kind in _KINDS.items() if cls in members(annotation)), "choice")


def all_keys() -> list[Key]:
    """Every key and table, each table before its keys."""
    return list(_keys_under(BenchConfig, ""))


def _keys_under(annotation: Any, prefix: str) -> Iterator[Key]:
    for name, field in fields_of(annotation).items():
        yield describe(prefix + name, field)
        yield from _keys_under(field.annotation, f"{prefix}{name}.")
        yield from _keys_under(item_of(field.annotation), f"{prefix}{name}.N.")
        yield from _keys_under(entry_of(field.annotation), f"{prefix}{name}.NAME.")


def key_named(name: str) -> Key:
    """The key that `name` spells; for a list's item, the list."""
    steps = resolve(name)
    parent: Any = BenchConfig
    for step in steps:
        if step in fields_of(parent):
            field = fields_of(parent)[str(step)]
        parent = child_of(parent, step)
    return describe(dotted(steps), field)


def dotted(steps: Iterable[str | int]) -> str:
    return ".".join(excerpt(str(step)) for step in steps)


def folded(name: str) -> str:
    """A name with letter case, hyphens, underscores and spaces taken out."""
    return re.sub(r"[\s_\-\u2010-\u2015]", "", unicodedata.normalize("NFKC", name)).casefold()


def nearest(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {folded(candidate): candidate for candidate in candidates}
    matches = difflib.get_close_matches(folded(word)[:80], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def resolve(name: str) -> Steps:
    """The steps of a key such as `Scene.targets[0].range_m`, in their proper spelling."""
    steps: Steps = ()
    annotation: Any = BenchConfig
    for part in re.sub(r"\[(\d+)\]", r".\1", name.strip()).split("."):
        step: str | int
        if item_of(annotation):
            if not re.fullmatch("[0-9]{1,9}", part):
                example = dotted((*steps, 0, part))
                raise SettingError(dotted(steps), f"is a list; count from 0, as in {example}")
            step = int(part)
        else:
            step = proper_name(part, annotation, steps)
        steps, annotation = (*steps, step), child_of(annotation, step)
    return steps


def proper_name(name: str, table: Any, steps: Steps) -> str:
    """The key that `name` spells in the table at `steps`, whose type is `table`."""
    if entry_of(table):
        return name
    names = list(fields_of(table))
    for candidate in names:
        if folded(candidate) == folded(name):
            return candidate
    raise SettingError(dotted((*steps, name)), f"unknown key; {_suggestion(name, names, steps)}")


def _suggestion(name: str, siblings: list[str], steps: Steps) -> str:
    everywhere = [key.name.replace(".N.", ".0.") for key in all_keys()]

    def anywhere(cutoff: float) -> str | None:
        leaf = nearest(name, (key.rpartition(".")[2] for key in everywhere), cutoff)
        homes = [key for key in everywhere if key.rpartition(".")[2] == leaf]
        return " or ".join(sorted(homes, key=lambda key: key.count("."))[:3])

    def here(cutoff: float) -> str | None:
        extended = [sibling for sibling in siblings if folded(sibling).startswith(folded(name))]
        match = extended[0] if len(extended) == 1 else nearest(name, siblings, cutoff)
        return match and dotted((*steps, match))

    # The right key in the wrong table is likelier than a distant misspelling in this one.
    if match := here(0.8) or anywhere(0.85) or here(0.6) or anywhere(0.7):
        return f"did you mean {match}?"
    if not siblings:
        return f"{dotted(steps)} takes a value, not keys"
    return f"the keys here are {', '.join(siblings)}"

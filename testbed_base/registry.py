"""Finds descriptions through entry points, and builds the bench file's table from their keys."""

import logging
import re
import tomllib
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar, cast

from pydantic import Field, ValidationError, create_model, model_validator
from pydantic.fields import FieldInfo

from testbed_base.errors import BadKeysError, InputError
from testbed_base.section import Section

# A name also goes into file names and onto command lines.
NAME_PATTERN = "[a-z0-9][a-z0-9_-]*"
_OUR_PACKAGE = "fmofdm-testbed"
_OUR_PROJECT = Path(__file__).parents[1] / "pyproject.toml"


class Description:
    """What a plug-in's entry point names.

    Attributes:
        summary: A few words for the bench file's comment, the window's tip and the manual.
        keys: The table that it reads: the common keys, and any of its own, each with a default.
        rank: Lists are in this order, then by name.
    """

    summary = "is a plug-in"
    keys: ClassVar[type[Section]] = Section
    rank = 100


DescriptionT = TypeVar("DescriptionT", bound=Description)
SectionT = TypeVar("SectionT", bound=Section)


class Registry(Generic[DescriptionT]):
    """One group of entry points, loaded at first use. No key may have a `reserved` name."""

    def __init__(
        self, group: str, kind: type[DescriptionT], noun: str, reserved: tuple[str, ...] = ()
    ) -> None:
        self._group, self._kind, self._noun = group, kind, noun
        self._fields: dict[str, FieldInfo] = dict(kind.keys.model_fields)
        self._reserved = {*dir(Section), *reserved}
        self._failures: dict[str, str] = {}

    @cached_property
    def found(self) -> dict[str, DescriptionT]:
        found: dict[str, DescriptionT] = {}
        for entry in self._entries():
            try:
                if entry.name in found:
                    raise ValueError("another package has taken its name")
                found[entry.name] = self._load(entry)
            except (Exception, SystemExit) as error:
                package = entry.dist.name if entry.dist else _OUR_PACKAGE
                reason = " ".join(f"{type(error).__name__}: {error}".split())
                self._failures[entry.name] = message = (
                    f'the {self._noun} "{entry.name}" of the package {package} did not load '
                    f"({reason}); mend or uninstall that package"
                )
                logging.getLogger(__name__).warning("warning: %s", message)
        return dict(sorted(found.items(), key=lambda item: (item[1].rank, item[0])))

    @property
    def failures(self) -> dict[str, str]:
        """A message for each name that did not load."""
        _ = self.found
        return self._failures

    @property
    def names(self) -> Any:
        """The type of a key that names one. It takes those that failed, so as to say why."""
        return Literal[tuple({**self.found, **self.failures})]

    def __getitem__(self, name: str) -> DescriptionT:
        if name not in self.found:
            unknown = f'no {self._noun} "{name}" is installed; install the package that adds it'
            raise InputError(self.failures.get(name, unknown))
        return self.found[name]

    def keys_for(self, name: str, table: Section) -> Any:
        """The part of `table` that one description reads, as its own class."""
        keys = self[name].keys
        return keys.model_construct(**{key: getattr(table, key) for key in keys.model_fields})

    def table(self, selector: str) -> Callable[[type[SectionT]], type[SectionT]]:
        """Give a table everyone's keys, and make its key `selector` choose whose are checked.

        The others' keys are accepted, so that one `--set` switches a bench to another radio.
        """
        registry = self

        class Chosen(Section):
            @model_validator(mode="after")
            def _check_chosen(self) -> Self:
                registry._check(selector, self)
                return self

            def unread_keys(self) -> frozenset[str]:
                read = registry[getattr(self, selector)].keys.model_fields
                return frozenset(type(self).model_fields).difference(read)

        def extend(common: type[SectionT]) -> type[SectionT]:
            meaning = "; ".join(f"{name} {each.summary}" for name, each in self.found.items())
            choice = Field(default=common.model_fields[selector].default, description=meaning)
            fields: dict[str, Any] = {selector: (self.names, choice)}
            for name, field in self._fields.items():
                if name not in common.model_fields:
                    fields[name] = (field.annotation, field)
            table = create_model(
                common.__name__,
                __base__=(Chosen, common),
                __module__=common.__module__,
                __doc__=common.__doc__,
                **fields,
            )
            return cast(type[SectionT], table)

        return extend

    def _check(self, selector: str, table: Section) -> None:
        try:
            keys = self[getattr(table, selector)].keys
        except InputError as error:
            raise BadKeysError(str(error), selector) from None
        try:
            keys.model_validate({key: getattr(table, key) for key in keys.model_fields})
        except ValidationError as refusal:
            first = refusal.errors()[0]
            cause = first.get("ctx", {}).get("error", first["msg"])
            blamed = getattr(cause, "keys", map(str, first["loc"][:1]))
            raise BadKeysError(str(cause), *blamed) from None

    def _entries(self) -> Iterator[EntryPoint]:
        """Ours first, so that nobody can take their names or change their keys."""
        installed = list(entry_points(group=self._group))
        ours = [entry for entry in installed if entry.dist and entry.dist.name == _OUR_PACKAGE]
        yield from _declared_in_checkout(self._group) or ours
        yield from sorted(set(installed) - set(ours), key=lambda entry: (entry.name, entry.value))

    def _load(self, entry: EntryPoint) -> DescriptionT:
        if not re.fullmatch(NAME_PATTERN, entry.name):
            raise ValueError("a name takes only lower-case letters, digits, - and _")
        loaded = entry.load()
        if not (isinstance(loaded, type) and issubclass(loaded, self._kind)):
            raise TypeError(f"{entry.value} is not a subclass of {self._kind.__name__}")
        description, common = loaded(), self._kind.keys
        if not issubclass(description.keys, common):
            raise TypeError(f"its keys are not a subclass of {common.__name__}")
        for name, field in description.keys.model_fields.items():
            if field.is_required():
                raise ValueError(f"its key {name} has no default")
            if not isinstance(field.get_default(call_default_factory=True), Hashable):
                raise ValueError(f"its key {name} can be changed in place; use a tuple")
            if name in self._reserved:
                raise ValueError(f"its key {name} is in use by the table itself")
            other = self._fields.get(name, field)
            if (other.annotation, other.default) != (field.annotation, field.default):
                raise ValueError(f"its key {name} is in use, with another type or default")
        self._fields |= {
            name: field
            for name, field in description.keys.model_fields.items()
            if name not in self._fields
        }
        return description


def _declared_in_checkout(group: str) -> list[EntryPoint]:
    """A checkout may be newer than its installed metadata, or not installed at all."""
    try:
        project = tomllib.loads(_OUR_PROJECT.read_text("utf-8"))["project"]
    except (OSError, ValueError, KeyError):
        return []
    declared = project["entry-points"].get(group, {}) if project.get("name") == _OUR_PACKAGE else {}
    return [EntryPoint(name, value, group) for name, value in declared.items()]

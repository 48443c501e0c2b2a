"""What a field's type allows, so that reading and writing need no list of keys."""

from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


def members(annotation: Any) -> list[Any]:
    """The alternatives of a union, or the one type."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return members(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [member for argument in get_args(annotation) for member in members(argument)]
    return [annotation]


def is_optional(annotation: Any) -> bool:
    return NoneType in members(annotation)


def choices_of(annotation: Any) -> tuple[Any, ...]:
    literals = [member for member in members(annotation) if get_origin(member) is Literal]
    return tuple(choice for literal in literals for choice in get_args(literal))


def fields_of(annotation: Any) -> dict[str, FieldInfo]:
    """The keys of a table; empty for any other type."""
    return {
        name: field
        for member in members(annotation)
        if get_origin(member) is None and isinstance(member, type) and issubclass(member, BaseModel)
        for name, field in member.model_fields.items()
    }


def item_of(annotation: Any) -> Any:
    """The type of a list's items; None for any other type."""
    lists = [m for m in members(annotation) if get_origin(m) in (tuple, list, Sequence)]
    return get_args(lists[0])[0] if lists else None


def entry_of(annotation: Any) -> Any:
    """The type of the values in a table whose keys the user names; None for any other type."""
    tables = [m for m in members(annotation) if get_origin(m) in (dict, Mapping)]
    return get_args(tables[0])[1] if tables else None


def child_of(annotation: Any, step: str | int) -> Any:
    """The type one step down a dotted key; None if there is no such step."""
    if isinstance(step, int):
        return item_of(annotation)
    field = fields_of(annotation).get(step)
    return field.annotation if field else entry_of(annotation)


def default_of(field: FieldInfo) -> Any:
    """None for a key that has no default."""
    return None if field.is_required() else field.get_default(call_default_factory=True)

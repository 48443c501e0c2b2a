"""Checks tidied tables against the sections, and words the first refusal for a user."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import ValidationError

from testbed.config.annotations import child_of
from testbed.config.coercion import shown
from testbed.config.errors import SettingError
from testbed.config.keys import Steps, dotted
from testbed.config.schema import BenchConfig
from testbed_base.units import format_quantity, unit_of

_BOUNDS = {
    "greater_than": ("gt", "is too low; give more than"),
    "greater_than_equal": ("ge", "is too low; give at least"),
    "less_than": ("lt", "is too high; give less than"),
    "less_than_equal": ("le", "is too high; give at most"),
    "multiple_of": ("multiple_of", "is not allowed; give a multiple of"),
}


def validated(tables: Mapping[str, Any], changed: Collection[str] = ()) -> BenchConfig:
    """Where keys conflict, one of those in `changed` takes the blame."""
    try:
        return BenchConfig.model_validate(tables)
    except ValidationError as refusal:
        error = refusal.errors(include_url=False)[0]
    steps = _place(error["loc"])
    key = dotted(steps)
    if error["type"] == "value_error":
        cause = error["ctx"]["error"]
        problem = str(cause)
        named = [dotted((*steps, name)) for name in getattr(cause, "keys", ())]
        key = next((each for each in named if each in changed), named[0] if named else key)
    elif error["type"] == "missing":
        problem = "is missing; add it"
    elif error["type"] in _BOUNDS:
        bound, words = _BOUNDS[error["type"]]
        limit = format_quantity(error["ctx"][bound], unit_of(key))
        problem = f"{shown(error['input'])} {words} {limit}"
    else:
        reason = error["msg"].replace("Input should", "it should")
        problem = f"{shown(error['input'])} is not allowed; {reason[0].lower()}{reason[1:]}"
    raise SettingError(key, problem)


def _place(location: Steps) -> Steps:
    """The key in pydantic's location, which also names the members of unions."""
    steps: Steps = ()
    annotation: Any = BenchConfig
    for step in location:
        if (child := child_of(annotation, step)) is not None:
            steps, annotation = (*steps, step), child
    return steps

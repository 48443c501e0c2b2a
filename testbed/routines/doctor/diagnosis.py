"""What doctor has to say about one thing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from testbed_base.errors import DeviceError, InputError

Status = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    """A fault stops this bench from running. A warning does not."""

    subject: str
    status: Status
    detail: str
    advice: str = ""


def probe(subject: str, check: Callable[[], str | Finding], failure: Status = "fault") -> Finding:
    """Run a check that describes what it found, or raises an error of cause and remedy."""
    try:
        found = check()
    except (InputError, DeviceError) as error:
        cause, _, remedy = str(error).partition("; ")
        return Finding(subject, failure, cause, remedy)
    return found if isinstance(found, Finding) else Finding(subject, "ok", found)

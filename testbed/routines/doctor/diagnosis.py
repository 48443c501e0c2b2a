"""What doctor has to say about one thing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import CodedWarning

Verdict = Literal["ok", "warning", "fault"]


@dataclass(frozen=True)
class Diagnosis:
    """A fault stops this bench from running. A warning does not."""

    subject: str
    status: Verdict
    detail: str
    advice: str = ""


def probe(
    subject: str, check: Callable[[], str | Diagnosis], failure: Verdict = "fault"
) -> Diagnosis:
    """Run a check that describes what it found, or raises an error of cause and remedy."""
    try:
        found = check()
    except (InputError, DeviceError) as error:
        return with_remedy(subject, failure, str(error))
    except Exception as error:  # A plug-in's bug must not hide the other diagnoses.
        return Diagnosis(subject, failure, f"its check broke off ({error!r})", "report it")
    if isinstance(found, CodedWarning):
        return with_remedy(subject, "warning", found)
    return found if isinstance(found, Diagnosis) else Diagnosis(subject, "ok", found)


def with_remedy(subject: str, status: Verdict, text: str) -> Diagnosis:
    cause, _, remedy = text.partition("; ")
    return Diagnosis(subject, status, cause, remedy)

"""What libiio's error numbers mean for a user."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

# The unit sends Linux's numbers whatever the host; the host's own may differ.
TIMED_OUT = {110, errno.ETIMEDOUT}
_BUSY = 16
INVALID = 22
_NO_MEMORY = 12
_DENIED = (1, 13)
_ABSENT = (2, 6, 19)
_NOT_SUPPORTED = (38, 95)
# The unit answered and said no, so the link itself is still in step.
_REFUSALS = {*_DENIED, *_ABSENT, _NO_MEMORY, _BUSY, INVALID, *_NOT_SUPPORTED}

_CHECK_LINK = "check its cable, its power and radio.uri"


class ShortRead(OSError):
    """A buffer came back with fewer samples than were asked for."""


class Mismatch(Exception):
    """The unit took a setting, but reads back something else."""


@contextmanager
def optional() -> Iterator[None]:
    """Pass over an attribute that this unit lacks or refuses, but not over a broken link."""
    try:
        yield
    except (AttributeError, LookupError, ValueError):
        pass
    except OSError as error:
        if not is_refusal(error):
            raise


def is_refusal(error: OSError) -> bool:
    return error.errno in _REFUSALS


def may_pass(error: OSError) -> bool:
    """Whether trying again could help. An unplugged USB device looks like an absent one."""
    return error.errno in _ABSENT or not is_refusal(error)


def explain(error: OSError) -> str:
    """The cause and the remedy."""
    number = error.errno
    if isinstance(error, ShortRead):
        return f"{error}; use a better USB cable or port, or lower receiver.frames_per_cpi"
    if number == _BUSY:
        return "it is busy; close the other program that is using it"
    if number == _NO_MEMORY:
        return "it has no memory for the buffer; lower receiver.frames_per_cpi, or restart it"
    if number in _DENIED:
        return "permission was denied; for a usb: address, install ADI's udev rules"
    if number in _ABSENT:
        return f"no such device was found; {_CHECK_LINK}"
    if number in _REFUSALS:
        what = f"its {error.filename} " if error.filename else ""
        return (
            f"it refused {what}({os.strerror(number or 0)}); "
            "check the [radio] settings, or restart it"
        )
    if number in (111, errno.ECONNREFUSED):
        return f"nothing listens at that address; {_CHECK_LINK}"
    if number in TIMED_OUT:
        return f"it timed out; {_CHECK_LINK}, or raise radio.timeout_s"
    if number == errno.EPIPE:
        return f"the link dropped or it did not answer in time; {_CHECK_LINK}"
    return f"the link failed ({error.strerror if number else 'no such host'}); {_CHECK_LINK}"

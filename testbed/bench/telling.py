"""How the user hears of a calibration burst beforehand: in Python, or as a front end chooses."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testbed_base.errors import InputError
from testbed_base.warning import CodedWarning

Teller = Callable[[CodedWarning], object]

_tellers: list[Teller] = []


class CalibrationBurstWarning(UserWarning):
    """Comes before a burst that would reach an amplifier. Filtered as an error, it prevents it."""


def tell_of_burst(text: CodedWarning) -> None:
    if _tellers:
        _tellers[-1](text)
        return
    try:
        warnings.warn(CalibrationBurstWarning(text), stacklevel=1)
    except CalibrationBurstWarning as refusal:
        raise InputError(text) from refusal


@contextmanager
def telling(teller: Teller) -> Iterator[None]:
    """Have `teller`, on any thread, take the place of Python's warning."""
    _tellers.append(teller)
    try:
        yield
    finally:
        _tellers.remove(teller)

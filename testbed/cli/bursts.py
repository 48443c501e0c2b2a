"""Warns in the terminal of a calibration burst that is about to reach an amplifier."""

import sys
from time import sleep

from testbed.cli.output import warn

_TIME_TO_STOP_S = 5


class TerminalTeller:
    """The first time, someone at the keyboard gets a moment to stop. A script never waits."""

    def __init__(self) -> None:
        self._may_wait = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))

    def __call__(self, text: str) -> None:
        if self._may_wait:
            self._may_wait = False
            warn(f"{text}. Going on in {_TIME_TO_STOP_S} s; Ctrl-C stops")
            sleep(_TIME_TO_STOP_S)
        else:
            warn(text)

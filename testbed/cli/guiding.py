"""Guides a measuring routine from a terminal."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from testbed.routines.guide import Guide, Step
from testbed_base.errors import InputError

YesOption = Annotated[
    bool, typer.Option("--yes", "-y", help="Everything is connected: do not wait for Enter.")
]


def has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def print_step(step: Step) -> None:
    _say(f"[{step.done}/{step.total}] {step.text}")


def terminal_guide(yes: bool, progress: Callable[[Step], None] = print_step) -> Guide:
    """Says what to connect on standard error, and waits only where someone can answer."""

    def connect(text: str) -> None:
        _say(text)
        if not yes:
            _wait_for_enter()

    return Guide(connect, progress, mention=lambda text: _say(f"On a real bench: {text}"))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _wait_for_enter() -> None:
    if has_terminal():
        print("Press Enter to turn RF on, or Ctrl-C to stop. ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline():
            return
    raise InputError("nobody is there to confirm the connection; make it, and add --yes")

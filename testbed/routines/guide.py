"""How a measuring routine talks to whoever runs it, at a terminal or in the window."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.bench.devices import Devices

Curve = tuple[Sequence[float], Sequence[float]]


class Cancelled(Exception):
    """The user stopped a routine. By the time that this reaches them, RF is off."""


@dataclass(frozen=True)
class Step:
    """One reading. It may add the point (`x`, `y`) to a curve, or redraw whole `curves`."""

    done: int
    total: int
    text: str
    x: float | None = None
    y: float | None = None
    curves: tuple[Curve, ...] = ()


@dataclass(frozen=True)
class Guide:
    """Callbacks, called on the routine's thread.

    Attributes:
        connect: Returns once the user has connected what the text says, or raises `Cancelled`.
            RF and the amplifier's supply are off meanwhile.
        cancel: Set it from any thread, and the routine stops after the reading in progress.
        mention: If given, it takes the place of `connect` on a simulated or emulated bench,
            where there is nothing to wait for.
        opened: Is given the devices, whose state can still be read once they are closed.
    """

    connect: Callable[[str], None] = lambda text: None
    progress: Callable[[Step], None] = lambda step: None
    cancel: threading.Event = field(default_factory=threading.Event)
    mention: Callable[[str], None] | None = None
    opened: Callable[["Devices"], None] = lambda devices: None

    def ask(self, text: str, real: bool) -> None:
        (self.connect if real or self.mention is None else self.mention)(text)
        self.check()

    def report(self, step: Step) -> None:
        self.progress(step)
        self.check()

    def check(self) -> None:
        if self.cancel.is_set():
            raise Cancelled

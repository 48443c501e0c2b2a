"""Which commands an emulator is to spoil, and how."""

import math
import re
import threading
from dataclasses import dataclass
from typing import Generic, TypeVar

Kind = TypeVar("Kind")


@dataclass
class _Fault(Generic[Kind]):
    kind: Kind
    pattern: re.Pattern[str]
    spared: int
    remaining: float


class Faults(Generic[Kind]):
    """The base of a server that can be told to misbehave. Any thread may use it."""

    def __init__(self) -> None:
        self._faults: list[_Fault[Kind]] = []
        self._faults_lock = threading.Lock()

    def inject(self, kind: Kind, match: str = "", after: int = 0, count: int | None = None) -> None:
        """Misbehave on commands in which the regular expression `match` is found.

        Args:
            after: How many such commands to serve properly first.
            count: How many to spoil. None is all from then on.
        """
        fault = _Fault(kind, re.compile(match), after, math.inf if count is None else count)
        with self._faults_lock:
            self._faults.append(fault)

    def clear_faults(self) -> None:
        with self._faults_lock:
            self._faults.clear()

    def _fault_for(self, line: str) -> Kind | None:
        with self._faults_lock:
            for fault in self._faults:
                if fault.remaining and fault.pattern.search(line):
                    if fault.spared:
                        fault.spared -= 1
                    else:
                        fault.remaining -= 1
                        return fault.kind
        return None

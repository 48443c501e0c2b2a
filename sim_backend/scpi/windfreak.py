"""An emulated Windfreak SynthHD."""

import re
from io import BufferedIOBase

import numpy as np

from sim_backend.scpi.generator import EmulatedSource
from sim_backend.scpi.instrument import LEFTOVER_CHANCE
from sim_backend.scpi.syntax import ScpiMessage

_COMMAND = re.compile(r"([^\d.])(\?|-?\d+\.?\d*)?", re.S)
_RANGES = {"f": (10.0, 15000.0), "W": (-70.0, 20.0)}
_HIGHEST_LEVELLED_DBM = 17.0
# Its trigger input, two ways to sweep, and AM, FM and pulses.
_MODES = "wcgA/j"


class EmulatedWindfreak(EmulatedSource):
    """A command is one character and perhaps a number, with no terminator and no errors.

    Each of its two outputs has its own settings. The bench is wired to the first.
    """

    def __init__(self, identity: str) -> None:
        super().__init__(identity)
        self.values = dict.fromkeys("C" + _MODES, 0.0) | {"x": 1.0, "*": 27.0}
        self.outputs = [{"f": 1000.0, "W": 0.0, "E": 0.0, "r": 0.0, "h": 0.0} for _ in range(2)]
        self.reference_connected = True

    @property
    def is_on(self) -> bool:
        return all(self.outputs[0][switch] for switch in "Erh")

    @property
    def output_hz(self) -> float:
        wanders = any(self.values[mode] for mode in "wcg/") or not self._is_locked
        return 1e6 * self.outputs[0]["f"] * (1.1 if wanders else 1)

    @property
    def output_dbm(self) -> float:
        return self.outputs[0]["W"] - 10 * any(self.values[mode] for mode in "Aj")

    def leave_used(self, rng: np.random.Generator) -> None:
        self.values |= {name: float(rng.random() < LEFTOVER_CHANCE) for name in "C" + _MODES}
        self.outputs[0] |= dict.fromkeys("Erh", float(rng.random() < LEFTOVER_CHANCE))

    def read(self, stream: BufferedIOBase) -> ScpiMessage | None:
        return ScpiMessage(text.decode("latin-1")) if (text := stream.read1()) else None

    def execute(self, message: ScpiMessage) -> bytes | None:
        with self._lock:
            replies = [self._act(*command) for command in _COMMAND.findall(message.text)]
            self.watch()
        return "".join(f"{reply}\n" for reply in replies if reply is not None).encode() or None

    @property
    def _is_locked(self) -> bool:
        on_external = self.reference_connected and self.values["*"] == 10
        return bool(self.values["x"] or on_external)

    def _act(self, letter: str, argument: str) -> object:
        output = self.outputs[int(bool(self.values["C"]))]
        table = output if letter in output else self.values
        if letter not in table:
            return {
                "+": self.identity,
                "p": int(self._is_locked and bool(output["E"])),
                "V": int(output["W"] <= _HIGHEST_LEVELLED_DBM),
                "I": 1,
            }.get(letter)
        if argument == "?":
            return f"{table[letter]:.8f}" if letter in "fW*" else int(table[letter])
        if argument:
            low, high = _RANGES.get(letter, (0.0, 100.0))
            table[letter] = min(max(float(argument), low), high)
        return None

"""What the simulated amplifier has been put through."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from threading import RLock
from typing import Literal

from drivers.amplifier import AmplifierSettings
from sim_backend.chain import SimChain
from sim_backend.transistor import Transistor

AbuseKind = Literal[
    "overdrive",
    "overcurrent",
    "overvoltage",
    "drain-without-gate",
    "rf-without-bias",
    "calibration-burst",
]

# No bench knows its output better than this, so no limit can be held closer.
_ACCURACY_DB = 1.0
_HARMLESS_DRIVE_DBM = -70.0
_RAIL_MARGIN = 1.1


@dataclass(frozen=True)
class Abuse:
    """One thing that a real part might not have survived."""

    kind: AbuseKind
    detail: str


class WatchedChain(SimChain):
    """Calls `watch` whenever a transmitter changes what it sends."""

    watch: Callable[[], None] | None = None

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name == "source" and self.watch:
            self.watch()


class AbuseLog:
    """Records each abuse as it begins. What is going on at the start was someone else's doing.

    Attributes:
        highest_output_dbm: The greatest mean output so far, if the bench file limits it.
    """

    def __init__(
        self, chain: SimChain, limits: AmplifierSettings, transistor: Transistor | None
    ) -> None:
        self._chain = chain
        self._limits = limits
        self._transistor = transistor
        self._lock = RLock()
        self.abuses: list[Abuse] = []
        self.begin()

    def begin(self) -> None:
        """Start the record here."""
        source = self._chain.source
        self.abuses.clear()
        self.highest_output_dbm = -math.inf
        self._inherited_dbm = source.full_scale_dbm if source else None
        self._going_on = {abuse.kind for abuse in self._present()}

    def look(self) -> None:
        """Call it after any change of the drive or the bias."""
        with self._lock:
            present = list(self._present())
            self.abuses += [abuse for abuse in present if abuse.kind not in self._going_on]
            self._going_on = {abuse.kind for abuse in present}

    def record_burst(self, level_dbm: float, carrier_hz: float) -> None:
        if self._transistor and self._transistor.is_powered:
            detail = f"{level_dbm:.1f} dBm at {carrier_hz / 1e9:.6g} GHz with the drain on"
            self.abuses.append(Abuse("calibration-burst", detail))

    def _present(self) -> Iterator[Abuse]:
        limits, part = self._limits, self._transistor
        if limits.max_output_dbm is not None and (output := self._chain.tap("amplifier_out")):
            if (source := self._chain.source) and source.full_scale_dbm != self._inherited_dbm:
                self.highest_output_dbm = max(self.highest_output_dbm, output.power_dbm)
            if output.power_dbm > limits.max_output_dbm + _ACCURACY_DB:
                yield Abuse("overdrive", f"{output.power_dbm:.1f} dBm at the output")
        if not (part and (bias := limits.bias)):
            return
        if part.lacks_gate:
            yield Abuse("drain-without-gate", f"{part.drain_v:.3g} V on the drain")
        for rail, voltage_v, rated_v in (
            ("drain", part.drain_v, bias.drain_v),
            ("gate", part.gate_v, bias.pinch_off_v),
        ):
            if rated_v and voltage_v / rated_v > _RAIL_MARGIN:
                yield Abuse("overvoltage", f"{voltage_v:.3g} V on the {rail}")
        if limits.max_current_a and part.drain_a > limits.max_current_a * 10 ** (_ACCURACY_DB / 20):
            yield Abuse("overcurrent", f"{part.drain_a:.3g} A in the drain")
        drive = None if part.gain_factor() or part.destroyed else self._chain.tap("amplifier_in")
        if drive and drive.power_dbm > _HARMLESS_DRIVE_DBM:
            yield Abuse("rf-without-bias", f"{drive.power_dbm:.1f} dBm at the input")

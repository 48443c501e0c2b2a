"""Takes the crystals' offsets out of a capture, ahead of everything that assumes one crystal."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from drivers.radio import RadioSettings
from testbed.radar.front_end.int16 import AnySamples, as_complex
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.remote.crystals import CrystalOffsets, measure_crystals
from testbed.radar.front_end.remote.offset_search import OffsetSearch
from testbed.radar.front_end.remote.resample import retime
from testbed.radar.front_end.remote.wander import remove_wander
from testbed.radar.front_end.repair.stage import RepairedOutput
from testbed_base.warning import Code, CodedWarning

# Its second argument is the frequency offset that is already out of the samples, in hertz.
Process = Callable[[AnySamples, float], RepairedOutput]

_MOST_ROUNDS = 3
# What a slip's sidelobes may add to the floor.
_NEGLIGIBLE = 0.2
_SYNC_DOUBTS = (Code.REFERENCE_NOT_FOUND, Code.DIRECT_PATH_MOVING, Code.SIGNAL_BREAKS_OFF)


class RemoteStage:
    """Follows a transmitter on another crystal, or says that there is one."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    @cached_property
    def _search(self) -> OffsetSearch:
        return OffsetSearch(self._reference)

    def run(
        self, samples: AnySamples, settings: RadioSettings, process: Process
    ) -> tuple[RepairedOutput, CrystalOffsets | None]:
        """Process one CPI. The offsets are None if the frame is not in it."""
        reference, whole = self._reference, as_complex(samples)
        if (lock := self._search.find(whole)) is None:
            return process(samples, 0.0), None
        offsets = measure_crystals(reference, whole, lock, settings)
        for _ in range(_MOST_ROUNDS):
            retimed = retime(whole, offsets.cycles_per_sample, offsets.clock, reference.frame.size)
            remove_wander(retimed, reference, offsets.start)
            done = process(retimed, offsets.cycles_per_sample * settings.sample_rate_hz)
            # The detector fits what slip is left together with the movers, which bias it here.
            output = done.output
            offsets = replace(offsets, clock=offsets.clock - output.slip / len(whole))
            strongest = max((path.power for path in output.paths), default=0.0)
            ramp = strongest * (output.slip / reference.pulse.width) ** 2 / 24
            if ramp * reference.sidelobe_level <= _NEGLIGIBLE * output.floor:
                break
        return done, offsets

    def name_offset(
        self, doubt: CodedWarning, samples: AnySamples, settings: RadioSettings
    ) -> CodedWarning:
        """`doubt` about the direct path or, if a large frequency offset is its cause, that."""
        if doubt.code not in _SYNC_DOUBTS:
            return doubt
        lock = self._search.find(as_complex(samples))
        if lock is None:
            return doubt
        # Locking fails at a turn in a frame; the direct path's phase misleads at half in a symbol.
        lost = doubt.code == Code.REFERENCE_NOT_FOUND
        span = self._reference.frame.size if lost else self._reference.period
        if abs(lock.cycles_per_sample) * span < 0.5:
            return doubt
        offset_hz = lock.cycles_per_sample * settings.sample_rate_hz
        return CodedWarning(
            Code.LARGE_OFFSET,
            f"the frame is in the capture, but {offset_hz:+.0f} Hz off "
            f"({1e6 * offset_hz / settings.carrier_hz:+.2f} ppm of the carrier), so ranges and "
            "velocities are wrong; the transmitter seems to run on another crystal: set "
            'receiver.sync = "remote", or use --sync remote',
        )

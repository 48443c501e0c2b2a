"""Warnings that follow from the frame and the gate alone, and so go with every CPI."""

from testbed.radar.front_end.reference import FEW_SYMBOLS, Reference
from testbed.radar.settings import ReceiverSettings
from testbed_base.warning import Code, CodedWarning, Warnings

# Below this, a mover's own sidelobes hold the threshold above it.
_FEWEST_FRAME_CELLS = 200
# Below this, one symbol's sidelobes are within 14 dB of its peak, and cancelling leaves ghosts.
_FEWEST_SYMBOL_CELLS = 25


def bench_warnings(
    reference: Reference, settings: ReceiverSettings, given_period: int, last_lag: int
) -> Warnings:
    """What this bench cannot measure. `given_period` is a symbol's length before any joining."""
    warnings = []
    if reference.period != given_period:
        warnings.append(
            CodedWarning(
                Code.SYMBOLS_JOINED,
                f"each symbol of {given_period} samples holds only part of the band, as when a "
                "chirp is cut up, so range could not be told from velocity; they were joined "
                f"into symbols of {reference.period}. Set the symbol length to one whole sweep, "
                "and raise frames_per_cpi to measure velocity",
            )
        )
    symbols = reference.symbols * reference.frames_per_cpi
    if settings.kind == "clean" and 1 < symbols < FEW_SYMBOLS:
        warnings.append(
            CodedWarning(
                Code.TOO_FEW_SYMBOLS,
                f"a CPI of {symbols} symbols is too short to tell movers from the static channel, "
                "so the paper receiver was used, which misses weak paths; raise frames_per_cpi "
                f"to give {FEW_SYMBOLS} symbols or more",
            )
        )
    cells = 1 / reference.sidelobe_level
    if cells < _FEWEST_FRAME_CELLS and not reference.repeats:
        warnings.append(
            CodedWarning(
                Code.FRAME_TOO_SMALL,
                f"the frame's useful time-bandwidth product is only {cells:.0f}, so paths may "
                "hide under their own sidelobes; use more symbols, longer ones, or more bandwidth",
            )
        )
    elif (cells := reference.window / reference.pulse.noise_lags) < _FEWEST_SYMBOL_CELLS:
        warnings.append(
            CodedWarning(
                Code.FRAME_TOO_SMALL,
                f"a symbol's time-bandwidth product is only {cells:.0f}, so a weak path may be "
                "missed or false; use longer symbols, or more bandwidth",
            )
        )
    if last_lag < reference.pulse.width:
        warnings.append(
            CodedWarning(
                Code.GATE_TOO_SHORT,
                "the map ends inside the first range cell, so it cannot tell paths apart by "
                "range; raise receiver.max_range_m, the guard or the bandwidth",
            )
        )
    return tuple(warnings)

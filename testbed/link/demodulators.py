"""From a capture to each symbol's subcarriers, before equalisation."""

from dataclasses import dataclass

import numpy as np

from drivers.radio import Samples
from testbed.link.acquire import FrameTiming, acquire, advance, derotate
from testbed.waveform.frame import Frame
from testbed_base.arrays import Complex, Indices
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings

# The window starts this far into the prefix, clear of the next symbol's filter precursor.
_BACK_OFF_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Demodulated:
    """The whole symbols of a capture.

    Attributes:
        values: Shape (symbols, subcarriers), with the channel's gain still on them.
        rows: Which symbol of the frame each one is.
    """

    values: Complex
    rows: Indices
    alignment: FrameTiming
    warnings: Warnings


def require_data(frame: Frame) -> None:
    if not frame.points.size:
        raise InputError(
            f'waveform.kind "{frame.settings.kind}" carries no data that is known; '
            "choose another for the link"
        )


def demodulate_symbols(samples: Samples, frame: Frame, known_symbols: int) -> Demodulated:
    """Synchronise on the frame's first `known_symbols`, then run its waveform's receiver."""
    require_data(frame)
    length, guard = frame.settings.symbol_length, frame.settings.guard_length
    spacing = length + guard
    if len(samples) < 2 * spacing + 2:
        if len(samples) == 0 or len(samples) % frame.samples.size:
            raise InputError(
                f"{len(samples)} samples may hold no whole symbol; the link needs "
                f"{2 * spacing + 2} or more"
            )
        samples = np.tile(samples, 3)
    samples, warnings = _normalise(samples)
    alignment = acquire(samples, frame, known_symbols)
    start = round(alignment.start)
    aligned = advance(derotate(samples, alignment.offset), alignment.start - start)

    # Each window begins one sample early, for the discriminator's first step.
    back_off = min(_BACK_OFF_SAMPLES, guard // 2)
    row, first = divmod(start + guard - back_off - 1, spacing)
    windows = np.lib.stride_tricks.sliding_window_view(aligned, length + 1)[first::spacing]
    values = frame.demodulate(windows)
    values = values * np.exp(2j * np.pi * frame.subcarriers * back_off / length)
    rows = (np.arange(len(windows)) - row) % frame.settings.symbols
    return Demodulated(values, rows, alignment, warnings)


def _normalise(samples: Samples) -> tuple[Samples, Warnings]:
    """Finite samples that peak at 1, so that fourth powers of them stay within float32."""
    warnings = []
    finite = np.isfinite(samples)
    if not finite.all():
        warnings.append(
            CodedWarning(
                Code.NOT_FINITE,
                f"{np.sum(~finite)} samples are NaN or infinite, and were taken as zero",
            )
        )
        samples = np.where(finite, samples, 0)
    peak = np.abs(samples).max()
    if peak == 0:
        warnings.append(
            CodedWarning(
                Code.ALL_ZEROS, "the capture is all zeros; check that the receiver is running"
            )
        )
    return (samples * (1 / (peak or 1))).astype(np.complex64, copy=False), tuple(warnings)

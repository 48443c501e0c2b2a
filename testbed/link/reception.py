"""How well a known frame's data arrives."""

from dataclasses import dataclass

import numpy as np

from drivers.radio import Samples
from testbed.link.demodulators import demodulate_symbols
from testbed.link.equalizer import equalize
from testbed.waveform import qam
from testbed.waveform.frame import Frame
from testbed_base.arrays import Complex
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings

# Guessing gives 0.5.
_LOST_BIT_ERROR_RATE = 0.4


@dataclass(frozen=True, eq=False)
class Reception:
    """The data in one capture, beside what was sent.

    Attributes:
        points: Equalised, shape (symbols, subcarriers), on a constellation of unit power.
        sent: What `points` should have been.
        bits: How many were compared.
        start_sample: Where the frame starts in the capture, modulo its length.
    """

    points: Complex
    sent: Complex
    bits: int
    bit_errors: int
    start_sample: float
    frequency_offset_hz: float
    warnings: Warnings

    @property
    def evm_percent(self) -> float:
        """The RMS error over the RMS of the points sent."""
        return float(100 * np.linalg.norm(self.points - self.sent) / np.linalg.norm(self.sent))

    @property
    def evm_db(self) -> float:
        return evm_to_db(self.evm_percent)

    @property
    def bit_error_rate(self) -> float:
        return self.bit_errors / self.bits


def evm_to_db(evm_percent: float) -> float:
    """Floored at the precision of complex64, so that a perfect capture still gives a number."""
    return float(20 * np.log10(max(evm_percent / 100, 1e-8)))


def constellation_name(frame: Frame) -> str:
    order = frame.settings.qam_order
    return f"{order}-QAM" if order > 2 else "pi/2-BPSK" if frame.waveform.precoded else "BPSK"


def data_rate_bps(frame: Frame) -> float:
    """Uncoded bits a second, with the guards' time counted."""
    bits = frame.points.size * qam.bits_per_symbol(frame.settings.qam_order)
    return bits * frame.sample_rate_hz / frame.samples.size


def demodulate(samples: Samples, frame: Frame, max_symbols: int | None = None) -> Reception:
    """Receive a known, repeating frame with its waveform's own receiver.

    Args:
        samples: Shape (n_samples,), with any start, delay, gain and frequency offset. Only the
            whole symbols in it are used.
        max_symbols: Look no further than this, to keep a live view quick.
    """
    if max_symbols is not None:
        if max_symbols < 1:
            raise InputError(f"max_symbols must be 1 or more, not {max_symbols}")
        samples = samples[: (max_symbols + 1) * frame.samples.shape[1] + 2]
    symbols = demodulate_symbols(samples, frame, frame.settings.symbols)
    sent = frame.points[symbols.rows[:max_symbols]]
    points = equalize(symbols.values[:max_symbols], sent, frame)
    order = frame.settings.qam_order
    wrong = qam.demap_points(points, order) != qam.demap_points(sent, order)
    warnings = symbols.warnings
    if wrong.mean() > _LOST_BIT_ERROR_RATE:
        warnings += (
            CodedWarning(
                Code.DATA_NOT_FOUND,
                "the frame's data was not found in the capture; check the cables and the gains, "
                "and that one path is stronger than the rest",
            ),
        )
    return Reception(
        points=points,
        sent=sent,
        bits=wrong.size,
        bit_errors=int(wrong.sum()),
        start_sample=symbols.alignment.start,
        frequency_offset_hz=symbols.alignment.offset * frame.sample_rate_hz,
        warnings=warnings,
    )

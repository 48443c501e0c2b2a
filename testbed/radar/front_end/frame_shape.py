"""What the receivers must know of a frame that may be anyone's: its band, its carrier, its sweeps.

Frames have shape (symbols, samples).
"""

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed_base.arrays import Real
from testbed_base.errors import InputError

# The bin at 0 Hz is a carrier when it is this many times the strongest away from it.
_CARRIER_RATIO = 4.0
# Symbols are slices of a sweep when this share of the spectrum's variance lies between them.
_SLICED_SHARE = 0.15
_WHOLE_SHARE = 0.03
_SURE_SHARE = 0.7
_CHANCE_MARGIN = 4.0


def checked_frame(reference: NDArray[np.complexfloating], guard_length: int) -> Samples:
    """The frame in single precision, with a peak of 1."""
    if reference.ndim != 2 or reference.size == 0:
        raise InputError(f"the reference needs shape (symbols, samples), not {reference.shape}")
    if not 0 <= guard_length <= reference.shape[1] - 8:
        raise InputError(
            f"a guard of {guard_length} in symbols of {reference.shape[1]} samples leaves fewer "
            "than 8 to correlate; check the symbol length and the guard"
        )
    if not np.isfinite(reference).all():
        raise InputError("the reference frame holds NaN or infinite samples; check its datatype")
    if (reference == reference.flat[0]).all():
        raise InputError("the reference frame is constant or all zeros, so it cannot measure range")
    return np.ascontiguousarray(reference / np.abs(reference).max(), np.complex64)


def symbol_spectrum(frame: Samples) -> Real:
    """The symbols' mean power spectrum P[k], in DFT order."""
    return np.asarray(np.mean(np.abs(np.fft.fft(frame)) ** 2, axis=0, dtype=float))


def cell_lags(spectrum: Real) -> float:
    """Samples of delay in one range cell: N sum P^2 / (sum P)^2."""
    return float(len(spectrum) * (spectrum @ spectrum) / spectrum.sum() ** 2)


def has_carrier(spectrum: Real) -> bool:
    """Whether a line at 0 Hz stands out, as in FM or CE with a low index."""
    return bool(spectrum[0] > _CARRIER_RATIO * spectrum[2:-1].max())


def without_carrier(frame: Samples) -> Samples:
    """The frame less its mean, with any carrier filtered down to the rest of the spectrum.

    A carrier correlates at every delay, so it would put each path on a pedestal as wide as a
    symbol. Its phase differs from symbol to symbol, so the mean alone does not remove it.
    """
    centred = frame - frame.mean()
    spectrum = symbol_spectrum(centred)
    if not has_carrier(spectrum):
        return np.asarray(centred)
    limit = spectrum[2:-1].max()
    log_gain = np.log(limit / np.maximum(spectrum, limit))
    bins = np.arange(len(spectrum))
    gain = np.exp(np.interp(np.arange(frame.size) / len(frame), bins, log_gain, period=len(bins)))
    return np.fft.ifft(np.fft.fft(centred.ravel()) * gain).astype(np.complex64).reshape(frame.shape)


def repeats_each_symbol(frame: Samples) -> bool:
    """Whether each symbol is the one before, up to one constant turn, as chirps are."""
    return bool(abs(np.vdot(frame, np.roll(frame, 1, 0))) > 0.999 * np.vdot(frame, frame).real)


def in_whole_sweeps(frame: Samples) -> Samples:
    """The frame itself or, if its symbols are slices of a sweep, cut into fewer that are not.

    From slice to slice a delay turns the phase just as a Doppler shift does, so every path would
    be a ridge across the map.
    """
    flat = frame.ravel()
    # Summed over a symbol, s[n] s*[n - 1] points to its mean frequency.
    turns = np.vecdot(np.roll(flat, 1).reshape(frame.shape), frame).astype(complex)
    energies = np.vecdot(frame, frame).real.astype(float)
    overall = abs(turns.sum()) ** 2 / energies.sum()

    def share_between(symbols: int) -> float:
        turn, energy = (values.reshape(symbols, -1).sum(axis=1) for values in (turns, energies))
        apart = np.sum(np.abs(turn) ** 2 / (energy + 1e-30)) - overall
        return float(apart / max(energies.sum() - overall, 1e-6 * overall))

    if (share := share_between(len(frame))) < _SLICED_SHARE:
        return frame
    # Random data moves the mean frequency too, by a share of about one over a symbol's cells.
    if share < min(
        _CHANCE_MARGIN * cell_lags(symbol_spectrum(frame)) / frame.shape[1], _SURE_SHARE
    ):
        return frame
    divisors = (count for count in range(len(frame) // 2, 1, -1) if len(frame) % count == 0)
    return frame.reshape(next((n for n in divisors if share_between(n) < _WHOLE_SHARE), 1), -1)

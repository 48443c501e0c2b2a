"""Fits the DC notch, the IQ images and compression, each as a few taps on a known signal.

Those signals, for a frame x and the static channel's output s = h * x, are

    transmitter  h * u, where u is x*, x^3, x* |x|^2, or x |x|^k for k = 1, 2, 4 and 6
    receiver     s*, s*^3, s |s|^2 and s |s|^4
    notch        s through one pole near DC, for a ladder of time constants

Terms join the fit one at a time, for as long as one explains more than chance would.
"""

import math
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.radio import Samples
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.matched_filter import phasors
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.repair import kernels
from testbed.radar.front_end.repair.residual import Residual
from testbed.radar.front_end.repair.selection import COLLINEAR, forward_selection
from testbed.radar.front_end.repair.static_filter import StaticFilter
from testbed_base.arrays import Single

_SAMPLES = 4096
# The frame's highest peaks are always among them, so that no polynomial is extrapolated.
_PEAKS = 128
# Guards that the matched filter drops count only enough to keep the fit tame there.
_GUARD_WEIGHT = 0.2
_SHIFTS = range(-3, 4)
_LINEAR_SHIFTS = range(-8, 9)
_OVERSAMPLING = 3
_LONGEST_OVERSAMPLED = 2**21
# An image that turns less than this in a CPI is hardly different from one that stands still.
_SLOW_TURN_RAD = 0.3
_NOTCH_LADDER = 2.0
_NOTCH_DEPTH_ERROR = 0.5
_NOTCH_DEPTH_STD = 0.01


class _Role(Enum):
    LINEAR = auto()  # Belongs to the static channel: fitted, so as not to bias the others.
    BENT = auto()  # What a filter could have made of it stays, so that no path changes level.
    WHOLE = auto()


class _Term(NamedTuple):
    """signal[(n - shift) mod its size] exp(j step_rad n), for each shift.

    Attributes:
        seen: What the static filter leaves of the signal, where that is not all of it.
    """

    signal: Samples
    shifts: range
    role: _Role
    step_rad: float = 0.0
    seen: Samples | None = None


class DistortionFitter:
    def __init__(self, static_filter: StaticFilter, reference: Reference) -> None:
        self._filter = static_filter
        frame = static_filter.frame
        # Places at random make the errors independent, whatever the noise's spectrum.
        rng = np.random.default_rng(0)
        places = rng.choice(frame.size, min(_SAMPLES, frame.size), replace=False)
        self._places = np.union1d(places, np.argpartition(-np.abs(frame), _PEAKS)[:_PEAKS])
        in_symbol = (self._places - reference.blocks(0).first_sample) % reference.period
        self._weights = np.where(in_symbol < reference.window, 1, _GUARD_WEIGHT).astype(np.float32)
        self._draws = rng.random((4, len(self._places)))

    def remove(self, residual: Residual, dc_rad: float) -> bool:
        """Subtract the distortion, if there is any. The receiver's DC lies at `dc_rad` a sample."""
        indices, weights = self._indices(residual)
        terms = self._terms(residual, dc_rad)
        if len(indices) < 4 * sum(len(term.shifts) for term in terms):
            return False
        columns = np.concatenate([_columns(term, indices) for term in terms]) * weights
        entries = [(term, shift) for term in terms for shift in term.shifts]
        n_linear = sum(term.role is _Role.LINEAR for term, _ in entries)
        target = residual.samples[indices] * weights
        poles = np.flatnonzero([term.seen is not None for term, _ in entries])
        gains = _fit_with_notch(columns, target, n_linear, poles, -math.sqrt(residual.static_power))
        if not gains[n_linear:].any():
            return False

        sums: dict[tuple[_Role, float], Samples] = {}
        for (term, shift), gain in zip(entries, gains.astype(np.complex64), strict=True):
            if gain and term.role is not _Role.LINEAR:
                key = term.role, term.step_rad
                sums[key] = sums.get(key, 0) + gain * np.roll(term.signal, shift)
        for (role, step_rad), period in sums.items():
            if role is _Role.BENT:
                sent_order = np.roll(period, -residual.start)
                linear = self._filter.fit(sent_order, np.ones(len(period), np.float32), 0.0)[2]
                period = period - np.roll(linear, residual.start)
            residual.add_to_each_frame(-period, step_rad)
        residual.refit_static()
        return True

    def _indices(self, residual: Residual) -> tuple[NDArray[np.intp], Single]:
        """For each place in the frame, a sample that is not blanked, if any, and its weight."""
        frames = (self._draws * (residual.samples.size // residual.period)).astype(np.intp)
        tries = (self._places + residual.start) % residual.period + frames * residual.period
        kept = residual.kept[tries // SEGMENT]
        found = kept.any(axis=0)
        return np.choose(kept.argmax(axis=0), tries)[found], self._weights[found]

    def _terms(self, residual: Residual, dc_rad: float) -> list[_Term]:
        static = residual.static / np.float32(math.sqrt(residual.static_power))
        power = np.abs(static) ** 2
        strongest = int(self._filter.lags[np.abs(residual.taps).argmax()])
        direct = np.roll(self._filter.frame, residual.start + strongest)
        ones = np.ones_like(static)
        terms = [
            _Term(ones, range(1), _Role.LINEAR),
            _Term(static, _SHIFTS, _Role.LINEAR),
            _Term(direct, _LINEAR_SHIFTS, _Role.LINEAR),
            _Term(static.conj(), _SHIFTS, _Role.BENT),
            _Term(_apart(static * power, static), _SHIFTS, _Role.BENT),
            _Term(_apart(static * power**2, static), range(-1, 2), _Role.BENT),
            _Term(static.conj() ** 3, range(-1, 2), _Role.BENT),
        ]
        for spectra in self._transmitted:
            heard = np.roll(self._filter.apply(residual.taps, spectra), residual.start)
            terms.append(_Term(heard, _SHIFTS, _Role.BENT))
        if (turn_rad := abs(dc_rad) * residual.samples.size) > 0.01:
            # The receiver's DC and its image turn against everything that was sent.
            terms.append(_Term(ones, range(1), _Role.WHOLE, dc_rad))
            role = _Role.WHOLE if turn_rad > _SLOW_TURN_RAD else _Role.BENT
            terms.append(_Term(static.conj(), _SHIFTS, role, 2 * dc_rad))
        # A shorter notch lies within the gate, and is part of the static channel.
        reach = int(self._filter.lags[-1]) - strongest
        time_constant = float(len(self._filter.lags))
        centred = static - static.mean()
        while time_constant < 2 * residual.period:
            pole = np.exp(1j * dc_rad - 1 / time_constant)
            removed = kernels.low_pass(centred, pole)
            tail = np.roll(removed, reach) * np.complex64(pole**reach)
            terms.append(_Term(removed, range(1), _Role.WHOLE, seen=tail))
            time_constant *= _NOTCH_LADDER
        return terms

    @cached_property
    def _transmitted(self) -> list[Samples]:
        """Each u. An amplifier acts between the samples too, so its products are oversampled."""
        frame = self._filter.frame
        factor = _OVERSAMPLING if frame.size <= _LONGEST_OVERSAMPLED else 1
        band = np.rint(fft.fftfreq(frame.size) * frame.size).astype(int)
        padded = np.zeros(factor * frame.size, np.complex64)
        padded[band] = fft.fft(frame, norm="forward")
        fine = fft.ifft(padded, norm="forward")
        size = np.abs(fine)
        products = [fine**3, fine.conj() * size**2, *(fine * size**k for k in (1, 2, 4, 6))]
        signals = [fft.ifft(fft.fft(product)[band]) / factor for product in products]
        apart = [_apart(signal, frame) for signal in (frame.conj(), *signals)]
        least = COLLINEAR * np.vdot(frame, frame).real
        return [self._filter.spectra(u) for u in apart if np.vdot(u, u).real > least]


def _apart(signal: Samples, other: Samples) -> Samples:
    """`signal` less its projection on `other`."""
    return np.asarray(signal - other * (np.vdot(other, signal) / np.vdot(other, other)))


def _columns(term: _Term, indices: NDArray[np.intp]) -> Samples:
    """Shape (shifts, indices)."""
    places = indices % term.signal.size - np.array(term.shifts)[:, None]
    columns = (term.signal if term.seen is None else term.seen).take(places, mode="wrap")
    return columns * phasors(term.step_rad * indices) if term.step_rad else columns


def _fit_with_notch(
    columns: Samples, target: Samples, n_forced: int, poles: NDArray[np.intp], whole: float
) -> NDArray[np.complex128]:
    """A notch lies between two `poles`, and takes out all of DC: their gains add to `whole`."""
    if len(poles):
        slow = columns[poles]
        best = np.argmax(np.abs(np.vecdot(slow, target)) / np.linalg.norm(slow, axis=1))
        columns[poles[np.abs(poles - poles[best]) > 1]] = 0
    gains = forward_selection(columns, target, n_forced)
    if not gains[poles].any():
        return gains
    if abs(gains[poles].sum() / whole - 1) > _NOTCH_DEPTH_ERROR:
        columns[poles] = 0  # A slow residual has fitted those by chance.
        return forward_selection(columns, target, n_forced)
    # The depth is known better than it is measured, so it joins the fit as one more sample.
    used = np.union1d(np.flatnonzero(gains), poles[columns[poles].any(axis=1)])
    weight = np.std(target - gains.astype(np.complex64) @ columns) / (_NOTCH_DEPTH_STD * whole)
    matrix = np.vstack([columns[used].T, weight * np.isin(used, poles)])
    gram = matrix.conj().T @ matrix
    gains[used] = np.linalg.solve(gram, matrix.conj().T @ np.append(target, weight * whole))
    return gains

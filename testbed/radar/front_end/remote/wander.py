"""Takes out the slow bend in phase that two crystals give as their frequencies drift apart."""

import numpy as np
from numpy.polynomial import legendre

from drivers.radio import Samples
from testbed.radar.dsp import doppler
from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.remote.resample import turn

_ORDER = 6
_BLOCKS = (4 * _ORDER, 128)
_STRAIGHT_PIECES = 512
# Noise and movers bend the amplitude as much as the phase. Crystals bend the phase alone.
_PHASE_OVER_AMPLITUDE = 10.0


def remove_wander(samples: Samples, reference: Reference, start: int) -> None:
    """Fit a polynomial to the direct path's phase and, if it is bent, undo that in place.

    Args:
        samples: Retimed, with a frame beginning at sample `start`.
    """
    template = np.roll(reference.template, start)
    rows = samples.reshape(-1, *template.shape)
    if (count := rows.size // reference.period) < _BLOCKS[0]:
        return
    energy = np.tile(np.vecdot(template, np.roll(reference.frame, start)), len(rows))
    cross = np.vecdot(template, rows).ravel().astype(complex)
    cross *= np.exp(-1j * doppler.periodogram_step_rad(cross) * np.arange(count))
    # A burst's symbols count for little.
    power = np.vecdot(rows, rows).real.ravel().astype(float)
    weights = 1 / np.maximum(power / (np.median(power) + 1e-300), 1)

    firsts = np.linspace(0, count, min(count, _BLOCKS[1]), endpoint=False).astype(int)
    totals = np.add.reduceat(weights * energy, firsts)
    gains = np.add.reduceat(weights * cross, firsts) / (totals + 1e-300)
    shares = np.add.reduceat(weights, firsts)
    times = np.add.reduceat(weights * 2 * doppler.slow_time(count), firsts) / shares
    logs = np.c_[np.log(np.abs(gains) + 1e-300), np.unwrap(np.angle(gains))]
    terms = legendre.legfit(times, logs, _ORDER, w=np.sqrt(shares))
    terms[:2] = 0  # The straight part is the frequency offset.
    amplitude_bend, phase_bend = (terms**2).sum(axis=0)
    if phase_bend < _PHASE_OVER_AMPLITUDE * amplitude_bend:
        return

    edges = np.unique(np.linspace(0, len(samples), _STRAIGHT_PIECES + 1).astype(int))
    phases_rad = -legendre.legval(2 * edges / len(samples) - 1, terms[:, 1])
    steps_rad = np.diff(phases_rad) / np.diff(edges)
    for index, step_rad in enumerate(steps_rad):
        piece = samples[edges[index] : edges[index + 1]]
        turn(piece, phases_rad[index], step_rad, piece)

"""Movers that the radio makes itself: the sidebands of hum, and images of real movers."""

import numpy as np
from numpy.typing import NDArray

from testbed.radar.clean.path_fit import PathFit, PathFitter
from testbed.radar.clean.paths import Paths
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.estimates import PathEstimate
from testbed.radar.front_end.reference import Reference
from testbed_base.arrays import Complex

# An image's Doppler shift is exact, to within this many cells and the noise.
_SAME_CYCLES = 0.15
_SIGMAS = 4.0
# No image is stronger than this against what it is an image of: it takes 18 % of compression.
_STRONGEST_IMAGE = 10 ** (-15 / 10)
_STRONGEST_SIDEBAND = 10 ** (-25 / 10)
# Powers within this factor are the same, give or take the noise at the threshold.
_ALIKE = 3.0


def radios_own(
    movers: list[PathEstimate],
    statics: list[PathEstimate],
    fit: PathFit,
    fitter: PathFitter,
    reference: Reference,
) -> tuple[list[PathEstimate], list[PathEstimate]]:
    """The sidebands and the images among `movers`."""
    if not (statics and movers):
        return [], []
    # The strongest path's series, without the range sidelobes of movers further off.
    delay = np.array([max(statics).delay])
    near = fit.paths[np.abs(fit.paths.delay - delay) < 2 * reference.pulse.width]
    series = fitter.series(fit.residual, delay)[0]
    series += reference.pulse.responses(near.delay - delay, np.zeros(1, int))[
        0, :, 0
    ] @ fitter.tones(near)
    sidebands = [path for path in movers if _is_sideband(path, statics, series, reference)]
    others = [path for path in movers if path not in sidebands]
    return sidebands, [path for path in others if _is_image(path, others, statics, reference)]


def in_a_row(paths: Paths, reference: Reference) -> NDArray[np.bool_]:
    """Which paths may be one tone: against identical symbols, it fills a row of the map."""
    together = np.abs(paths.cycles[:, None] - paths.cycles) < 2 * _SAME_CYCLES
    alike = np.abs(np.log10(paths.power[:, None] / paths.power)) < 1
    return np.asarray(reference.repeats & ((together & alike).sum(axis=1) > 2))


def _is_sideband(
    path: PathEstimate, statics: list[PathEstimate], series: Complex, reference: Reference
) -> bool:
    """Whether a change in the radio's own gain or phase explains a mover.

    Such a change puts equal lines on both sides of every static path, each in proportion to it.

    Args:
        series: The strongest static path's, along slow time.
    """
    strongest = max(statics)
    reach = reference.pulse.width / 4 + _SIGMAS * path.delay_std
    beside = sum(static.power for static in statics if abs(static.delay - path.delay) < reach)
    if path.power > _STRONGEST_SIDEBAND * beside:
        return False
    time, window = slow_time(reference.rows), np.hanning(reference.rows + 2)[1:-1]
    tone = np.exp(1j * path.step_rad * np.arange(reference.rows))

    def power(signal: Complex, probe: Complex) -> float:
        # A straight line may be the synthesisers' offset, and so says nothing.
        bent = signal - signal.mean() - time * (signal @ time) / (time @ time)
        return float(abs(np.vdot(probe, bent * window) / window.sum()) ** 2)

    sides = power(series, tone), power(series, tone.conj())
    # On a wall, what tracking left may be on one side only, but is no more than was there before.
    is_even = max(sides) < _ALIKE * min(sides) or beside < strongest.power
    expected = max(sides) * beside / strongest.power
    return bool(is_even and path.power * power(tone, tone) < _ALIKE * expected)


def _is_image(
    path: PathEstimate,
    movers: list[PathEstimate],
    statics: list[PathEstimate],
    reference: Reference,
) -> bool:
    """Whether a mover is a product of a stronger one, m, and the static channel, s.

    Compression makes s^2 m*, which is m reflected about s in both range and velocity, and m^2 s*.
    It also lets m swing the gain, which puts its Doppler shift on every wall.
    An IQ imbalance makes m*, which is a peak if the frame resembles its own conjugate, and a row
    of them if its symbols are all alike.
    """
    strongest, width = max(statics), reference.pulse.width

    def lies_at(step_rad: float, std_rad: float, delay: float, reach: float) -> bool:
        error_rad = abs((path.step_rad - step_rad + np.pi) % (2 * np.pi) - np.pi)
        slack_rad = 2 * np.pi * _SAME_CYCLES / reference.rows
        in_doppler = error_rad < slack_rad + _SIGMAS * (std_rad + path.step_std_rad)
        return bool(in_doppler and abs(path.delay - delay) < reach + _SIGMAS * path.delay_std)

    for mover in movers:
        if path.power > _STRONGEST_IMAGE * mover.power:
            continue
        step_rad, std_rad = mover.step_rad, mover.step_std_rad
        behind = mover.delay - strongest.delay
        reach = width + abs(behind) / 2
        # The products decorrelate from the frame as the mover leaves the direct path.
        swing = _STRONGEST_IMAGE * mover.power / strongest.power
        swing *= float(reference.pulse.envelope(behind / 3))
        for static in statics:
            if path.power < swing * static.power and any(
                lies_at(sign * step_rad, std_rad, static.delay + sign * behind / 2, reach)
                for sign in ((-1,) if static is strongest else (-1, 1))
            ):
                return True
        if path.power * strongest.power < _STRONGEST_IMAGE * mover.power**2 and lies_at(
            2 * step_rad, 2 * std_rad, mover.delay + behind, width
        ):
            return True
        spread = np.inf if reference.repeats else width
        if (reference.is_improper or reference.repeats) and lies_at(
            -step_rad, std_rad, mover.delay, spread
        ):
            return True
    return False

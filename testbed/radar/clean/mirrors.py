"""Movers that the radio makes itself: the sidebands of hum, and images of real movers."""

import numpy as np

from drivers.radio import Samples
from testbed.radar.clean.path_fit import PathFitter
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.estimates import PathEstimate
from testbed.radar.front_end.reference import Reference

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
    echoes: Samples,
    fitter: PathFitter,
    reference: Reference,
) -> tuple[list[PathEstimate], list[PathEstimate]]:
    """The sidebands and the images among `movers`. `echoes` is without the static channel."""
    if not statics:
        return [], []
    sidebands = [path for path in movers if _is_sideband(path, statics, echoes, fitter, reference)]
    others = [path for path in movers if path not in sidebands]
    return sidebands, [path for path in others if _is_image(path, others, statics, reference)]


def _is_sideband(
    path: PathEstimate,
    statics: list[PathEstimate],
    echoes: Samples,
    fitter: PathFitter,
    reference: Reference,
) -> bool:
    """Whether a change in the radio's own gain or phase explains a mover.

    Such a change puts equal lines on both sides of every static path, each in proportion to it.
    """
    strongest = max(statics)
    reach = reference.pulse.width / 4 + _SIGMAS * path.delay_std
    beside = sum(static.power for static in statics if abs(static.delay - path.delay) < reach)
    if path.power > _STRONGEST_SIDEBAND * beside:
        return False
    window = np.hanning(reference.rows + 2)[1:-1]
    series = fitter.series(echoes, np.array([strongest.delay]))[0]
    # A straight line may be the synthesisers' offset, and so says nothing.
    time = slow_time(reference.rows)
    series = (series - time * (series @ time) / (time @ time)) * window / window.sum()
    tone = np.exp(-1j * path.step_rad * np.arange(reference.rows))
    same, opposite = abs(series @ tone) ** 2, abs(series @ tone.conj()) ** 2
    straight = tone.mean() + time * (tone @ time) / (time @ time)
    seen = path.power * abs((tone - straight) * tone.conj() @ window / window.sum()) ** 2
    is_even = max(same, opposite) < _ALIKE * min(same, opposite)
    return bool(is_even and seen < _ALIKE * same * beside / strongest.power)


def _is_image(
    path: PathEstimate,
    movers: list[PathEstimate],
    statics: list[PathEstimate],
    reference: Reference,
) -> bool:
    """Whether a mover is a product of a stronger one, m, and the static channel, s.

    Compression makes s^2 m*, which is m reflected about s in both range and velocity, and m^2 s*.
    It also lets m swing the gain, which puts its Doppler shift on every wall.
    With a frame that resembles its own conjugate, an IQ imbalance makes m* too.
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
        if reference.is_improper and lies_at(-step_rad, std_rad, mover.delay, width):
            return True
    return False

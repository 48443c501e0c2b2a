"""Movers that the radio makes itself: the sidebands of hum, and images of real movers."""

import numpy as np
from numpy.typing import NDArray

from testbed.radar.clean.movers import Movers
from testbed.radar.clean.path_fit import PathFitter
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
_STRONGEST_IN_A_ROW = 10 ** (-40 / 10)
_STRONGEST_SIDEBAND = 10 ** (-25 / 10)
# Powers within this factor are the same, give or take the noise at the threshold.
_ALIKE = 3.0
_ONE_SIDED = 10.0
_DRIFT_CYCLES = 2.5
_LARGEST_DRIFT = 10 ** (-40 / 10)


def radios_own(
    found: list[PathEstimate],
    statics: list[PathEstimate],
    movers: Movers,
    fitter: PathFitter,
    reference: Reference,
) -> tuple[list[PathEstimate], list[PathEstimate]]:
    """The sidebands and the images among the movers that were `found`."""
    if not statics:
        return [], []
    sidebands = Sidebands(statics, movers, fitter, reference)
    others = [path for path in found if not sidebands.explain(path)]
    images = [path for path in others if _is_image(path, others, statics, reference)]
    return [path for path in found if path not in others], images


def in_a_row(paths: Paths, reference: Reference) -> NDArray[np.bool_]:
    """Which paths may be one tone: against identical symbols, it fills a row of the map."""
    together = np.abs(paths.cycles[:, None] - paths.cycles) < 2 * _SAME_CYCLES
    alike = np.abs(np.log10(paths.power[:, None] / paths.power)) < 1
    return np.asarray(reference.repeats & ((together & alike).sum(axis=1) > 2))


class Sidebands:
    """A change in the radio's own gain or phase puts equal lines on both sides of every static
    path, each in proportion to it."""

    def __init__(
        self, statics: list[PathEstimate], movers: Movers, fitter: PathFitter, reference: Reference
    ) -> None:
        self._movers, self._fitter, self._reference = movers, fitter, reference
        self._strongest = max(statics)
        self._time = slow_time(reference.rows)
        window = np.hanning(reference.rows + 2)[1:-1]
        self._window = window / window.sum()

    def explain(self, path: PathEstimate) -> bool:
        strongest, reference = self._strongest, self._reference
        # Walls too close together to be resolved count too, so this is read from the profile.
        near = np.abs(reference.lags - path.delay) <= max(reference.pulse.width / 2, 0.5)
        static = float(np.max(np.abs(self._movers.profile[near]) ** 2, initial=0))
        if path.power > _STRONGEST_SIDEBAND * static:
            return False
        tone = np.exp(1j * path.step_rad * np.arange(reference.rows))
        # A straight line on the strongest path may be the synthesisers' offset: it says nothing.
        weaker, stronger = self._sides(self._bent(self._series(strongest.delay)), tone)
        power = path.power * self._sides(self._bent(tone), tone)[1]
        apart = abs(path.delay - strongest.delay)
        if apart < 2 * reference.pulse.width:
            is_on_it = apart < reference.pulse.width / 4 + _SIGMAS * path.delay_std
            return bool(is_on_it and max(stronger, power / _ALIKE) < _ALIKE * weaker)
        # What tracking leaves on a wall may be on one side, but is no more than was there before.
        swing = stronger if stronger < _ONE_SIDED * weaker else weaker
        if power < _ALIKE * swing * static / strongest.power:
            return True
        # The direct path's drift is fitted as a straight line, and its error is on every wall.
        cycles = abs(path.step_rad) * reference.rows / (2 * np.pi)
        if cycles > _DRIFT_CYCLES or path.power > _LARGEST_DRIFT * static:
            return False
        weaker, stronger = self._sides(self._series(path.delay), tone)
        return stronger < _ONE_SIDED * weaker

    def _series(self, delay: float) -> Complex:
        """Along slow time, less the mean, and without the range sidelobes of movers further off."""
        fit, pulse = self._movers.fit, self._reference.pulse
        near = fit.paths[np.abs(fit.paths.delay - delay) < pulse.width]
        overlaps = pulse.responses(near.delay - delay, np.zeros(1, int))[0, :, 0]
        series = self._fitter.series(fit.residual, np.array([delay]))[0]
        series += overlaps @ self._fitter.tones(near)
        return np.asarray(series - series @ self._window)

    def _bent(self, series: Complex) -> Complex:
        lever = self._time * self._window
        centred = series - series @ self._window
        return np.asarray(centred - self._time * (centred @ lever) / (self._time @ lever))

    def _sides(self, series: Complex, tone: Complex) -> list[float]:
        """The powers at the tone's Doppler shift and at its opposite, the weaker first."""
        return sorted(float(abs(series * self._window @ t) ** 2) for t in (tone, tone.conj()))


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
        reach = (width + abs(behind)) / 2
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
        # An IQ image is one peak, or is shared among a row of them.
        if reference.is_improper and lies_at(-step_rad, std_rad, mover.delay, width):
            return True
        is_faint = path.power < _STRONGEST_IN_A_ROW * mover.power
        if reference.repeats and is_faint and lies_at(-step_rad, std_rad, mover.delay, np.inf):
            return True
    return False

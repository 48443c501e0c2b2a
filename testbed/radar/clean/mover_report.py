"""From fitted movers to estimates: which are targets, and which estimator suits each."""

import math

import numpy as np

from testbed.radar.clean.movers import Movers
from testbed.radar.clean.path_fit import PathFitter
from testbed.radar.clean.paths import Paths
from testbed.radar.dsp import doppler
from testbed.radar.dsp.doppler import slow_time
from testbed.radar.estimates import PathEstimate
from testbed.radar.front_end.reference import Reference
from testbed.radar.result import Estimator
from testbed_base.arrays import Real

# Below this SNR in one symbol, wrapped increments take the differential estimator off the bound.
_DIFFERENTIAL_SNR = 10 ** (12 / 10)
# Another path shares the range bin when it puts this share of a path's own power there.
_SHARED_BIN = 0.01
# Slower than this, in turns a CPI, only a high SNR tells a mover from the static channel.
_CREEP_CYCLES = 0.6
_RESOLVED_AMPLITUDE_ERROR = 0.03
_CREEP_SIGMAS = 4.0
# A mover passing a wall disturbs the wall's phase by about this much.
_STILL_CYCLES = 0.01
_SIDEBAND_CYCLES = 1.0
_SIDEBAND_RATIO = 6.0
_SIDEBAND_OVERLAP = 0.75


class MoverReport:
    """Sorts one CPI's movers.

    Attributes:
        resolved: The movers that can be told from the static channel. The others creep: they are
            measured as static paths, and lend those their velocity.
    """

    def __init__(
        self, reference: Reference, fitter: PathFitter, movers: Movers, noise: float
    ) -> None:
        self._reference, self._fitter, self._movers, self._noise = reference, fitter, movers, noise
        self._time = slow_time(reference.rows)
        fit = movers.fit
        self._rest = fitter.series(fit.residual, fit.paths.delay)
        # Phase noise and the like raise the floor at one range only, so measure it there.
        local = np.vecdot(self._rest, self._rest).real / (reference.rows * (reference.rows - 2))
        self._noises = np.maximum(local, noise / 2)
        self._variances = fit.variances * self._noises
        self._is_resolved = (np.abs(fit.paths.cycles) >= _CREEP_CYCLES) | (
            self._variances[0] < _RESOLVED_AMPLITUDE_ERROR**2 * fit.paths.power
        )
        self.resolved = fit.paths[self._is_resolved]
        self._tones = fitter.tones(fit.paths)

    def static_doubt(self, threshold: float) -> Real:
        """For each lag, how much of the resolved movers may be left in the static profile."""
        paths, pulse = self.resolved, self._reference.pulse
        error = np.maximum(self._variances[0] - self._noises, 0)[self._is_resolved]
        misfit = 0.01 * paths.power / np.maximum(np.pi * np.abs(paths.cycles), 1) ** 2
        lobes = pulse.main_lobe((self._reference.lags[:, None] - paths.delay) / 1.5)
        return lobes @ (threshold * error + misfit)

    def estimates(self, statics: Paths) -> list[PathEstimate]:
        """The resolved movers, and creeping ones where no static path stands for them."""
        paths, pulse = self._movers.fit.paths, self._reference.pulse
        everything = self.resolved + statics
        in_bin = pulse.main_lobe(paths.delay[:, None] - everything.delay) * everything.power
        static_power = in_bin[:, len(self.resolved) :].sum(axis=1)
        other_power = in_bin.sum(axis=1) - paths.power
        estimates = []
        for index, power in enumerate(paths.power.tolist()):
            if not self._is_resolved[index]:
                if self._static_beside(index, statics) is None:
                    estimates.append(self._estimate(index, shared=True))
            elif not (static_power[index] > 10 * power and self._is_phase_noise(index)):
                estimates.append(self._estimate(index, other_power[index] > _SHARED_BIN * power))
        return estimates

    def with_creep(self, statics: Paths, estimates: list[PathEstimate]) -> list[PathEstimate]:
        """Give each static path the velocity of its creep, if that is clear of the noise."""
        fit, rows = self._movers.fit, self._reference.rows
        rest = self._fitter.series(fit.residual, statics.delay)
        noises = np.maximum(np.vecdot(rest, rest).real / rows**2, self._noise)
        for index in np.flatnonzero(~self._is_resolved).tolist():
            if (beside := self._static_beside(index, statics)) is not None:
                rest[beside] += self._tones[index] - self._tones[index].mean()
        # The part of the slope that turns the path, against that slope's own noise.
        slopes = (rest @ self._time * (12 / rows) * statics.amplitude.conj()).imag
        creeping = slopes**2 > _CREEP_SIGMAS**2 * 6 * noises * statics.power
        creeping &= np.abs(slopes) > 2 * np.pi * _STILL_CYCLES * statics.power

        estimates = list(estimates)
        for index in np.flatnonzero(creeping).tolist():
            step_rad = float(doppler.periodogram_step_rad(statics.amplitude[index] + rest[index]))
            cycles = step_rad * rows / (2 * np.pi)
            if abs(cycles) < _CREEP_CYCLES:
                still, gain = estimates[index], 1 / float(np.sinc(cycles)) ** 2
                estimates[index] = still._replace(
                    power=still.power * gain,
                    snr=still.snr * gain,
                    step_rad=step_rad,
                    estimator="periodogram",
                )
        return estimates

    def overflow_estimates(self) -> list[PathEstimate]:
        """The peaks that the fit had no room for, as the map shows them."""
        peaks, rows = self._movers.overflow, self._reference.rows
        estimates = []
        for power, delay, cycles in zip(peaks.power, peaks.delay, peaks.cycles, strict=True):
            variance_rad2 = self._movers.floor / (2 * power)
            estimates.append(
                PathEstimate(
                    power=power,
                    snr=power / self._noise,
                    delay=delay,
                    delay_std=self._reference.pulse.width * math.sqrt(variance_rad2),
                    step_rad=2 * np.pi * cycles / rows,
                    step_std_rad=math.sqrt(doppler.step_variance_rad2(rows * variance_rad2, rows)),
                    estimator="periodogram",
                )
            )
        return estimates

    def _estimate(self, index: int, shared: bool) -> PathEstimate:
        paths, rows = self._movers.fit.paths, self._reference.rows
        power = abs(paths.amplitude[index]) ** 2
        snr = power / self._noises[index]
        # The fit's own Doppler is the periodogram's peak, with the other paths taken out.
        step_rad = 2 * np.pi * paths.cycles[index] / rows
        step_std_rad = 2 * np.pi * math.sqrt(self._variances[1, index]) / rows
        estimator: Estimator = "periodogram"
        can_wrap = abs(step_rad) + 5 * math.sqrt(rows / snr) > np.pi
        if snr / rows >= _DIFFERENTIAL_SNR and not shared and not can_wrap:
            estimator = "differential"
            step_rad = doppler.differential_step_rad(self._tones[index] + self._rest[index])
        return PathEstimate(
            power=power,
            snr=snr,
            delay=paths.delay[index],
            delay_std=math.sqrt(self._variances[2, index]),
            step_rad=float(step_rad),
            step_std_rad=step_std_rad,
            estimator=estimator,
        )

    def _static_beside(self, index: int, statics: Paths) -> int | None:
        distances = np.abs(statics.delay - self._movers.fit.paths.delay[index])
        if distances.min(initial=np.inf) > 1.5 * self._reference.pulse.width:
            return None
        return int(distances.argmin())

    def _is_phase_noise(self, index: int) -> bool:
        """A mover beats against a static path in amplitude too; phase noise only turns it."""
        paths, pulse = self._movers.fit.paths, self._reference.pulse
        overlap = np.sqrt(pulse.main_lobe(paths.delay - paths.delay[index]))
        # Its other sideband is as strong and as far, at the opposite Doppler shift. The rest would
        # only leak in.
        overlap *= overlap > _SIDEBAND_OVERLAP
        overlap *= paths.power < _SIDEBAND_RATIO * paths.power[index]
        overlap *= np.abs(np.abs(paths.cycles) - abs(paths.cycles[index])) < _SIDEBAND_CYCLES
        series = overlap @ self._tones + self._rest[index]
        profile = self._movers.profile.astype(np.complex64)[None]
        static = self._fitter.series(profile, paths.delay[index : index + 1])[0, 0]
        beat = (series - series.mean()) * static.conjugate()
        probe = np.exp(-2j * np.pi * paths.cycles[index] * self._time)
        return bool(abs(beat.real @ probe) < 0.4 * abs(beat.imag @ probe))

"""The clean receiver: cancel what is strong, detect down to the noise, put clean peaks back."""

import math
from functools import partial

import numpy as np

from testbed.radar.clean.canceller import Canceller
from testbed.radar.clean.cfar import Cfar
from testbed.radar.clean.mirrors import in_a_row, radios_own
from testbed.radar.clean.mover_report import MoverReport
from testbed.radar.clean.movers import Movers, MoverSearch
from testbed.radar.clean.path_fit import PathFit
from testbed.radar.clean.paths import NO_PATHS, Paths
from testbed.radar.clean.static_paths import StaticSearch
from testbed.radar.dsp import doppler
from testbed.radar.estimates import DetectorOutput, Leftovers, PathEstimate
from testbed.radar.front_end.doppler_map import DopplerMap, Power, floor_power
from testbed.radar.front_end.int16 import AnySamples
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.settings import ReceiverSettings


class CleanDetector:
    """Movers first, since their sidelobes would otherwise be taken for the static channel."""

    def __init__(
        self, matched: MatchedFilter, doppler_map: DopplerMap, settings: ReceiverSettings
    ) -> None:
        self._matched, self._map, self._settings = matched, doppler_map, settings
        self._reference = reference = matched.reference
        self._statics = StaticSearch(reference, settings.pfa)
        if reference.rows > 1:
            cfar = Cfar(
                (doppler_map.bins, len(reference.lags)),
                reference.pulse.noise_lags,
                reference.frames_per_cpi,
                settings.pfa,
                settings.cfar,
            )
            self._canceller = Canceller(matched)
            self._movers = MoverSearch(
                reference,
                self._canceller,
                doppler_map,
                cfar,
                settings.pfa,
                settings.sync == "remote",
            )

    def detect(
        self,
        samples: AnySamples,
        sync: Synchronisation,
        migration_per_cycle: float,
        direct_path: bool,
    ) -> DetectorOutput:
        if self._reference.rows == 1:
            return self._detect_in_one_symbol(samples, sync)
        fitter = self._movers.fitter
        search = partial(self._movers.search, samples, sync, migration_per_cycle, direct_path)
        movers = search(NO_PATHS)
        report, statics, floor = self._separate(movers)
        if len(late := self._late_paths(statics.paths, movers.floor)):
            movers = search(late)
            report, statics, floor = self._separate(movers)
        at_rest = report.with_creep(statics.paths, self._static_estimates(statics, floor))
        echoes = fitter.add_echoes(movers.fit.residual, movers.fit.paths, gaps=False)
        found, overflow = report.estimates(statics.paths), report.overflow_estimates()
        sidebands, images = radios_own(found + overflow, at_rest, movers, fitter, self._reference)
        paths = [path for path in found if path not in sidebands + images] + at_rest
        leftovers = self._leftovers(movers, report.resolved, paths, hum=len(sidebands) > 2)

        shown = [path for path in paths if not path.is_at_rest(self._reference.rows)]
        power = movers.power
        if not self._settings.hide_static:
            echoes += movers.profile.astype(np.complex64)
            shown = paths
            # Whatever of the static channel is not a point path, noise included, stays in view.
            rest = np.abs(statics.residual) ** 2
            power += self._map.main_lobe(self._map.cycles).astype(np.float32)[:, None] * rest
        else:
            echoes += fitter.mean_profile(report.resolved).astype(np.complex64)
        power += self._peaks(shown)
        paths += [path for path in overflow if path not in sidebands + images]
        if direct_path:
            paths = self._from_direct_path(paths, at_rest)
        return DetectorOutput(
            paths, echoes, power, movers.floor, movers.sync.offset_rad, leftovers, movers.fit.slip
        )

    def _leftovers(
        self, movers: Movers, resolved: Paths, reported: list[PathEstimate], hum: bool
    ) -> Leftovers:
        reference, fitted = self._reference, movers.fit.paths
        # What was resolved but not reported is the radio's doing, and is left for the repair.
        is_reported = np.isclose(fitted.power[:, None], [path.power for path in reported], atol=0)
        doubted = in_a_row(fitted, reference)
        # So is a creep of the direct path, which the fit confounds with its drift.
        creeps = ~np.isin(fitted.power, resolved.power) & (fitted.delay > reference.pulse.width)
        real = fitted[(is_reported.any(axis=1) | creeps) & ~doubted]
        # The mean counts sidelobes that gather in a few rows; the median leaves out ridges.
        floor = float(np.median(movers.power.mean(axis=0))) / self._map.noise_gain
        return Leftovers(
            floor=floor * reference.rows / reference.noise_gain,
            mover_power=reference.mean_power * float(real.power @ (1 - np.sinc(real.cycles) ** 2)),
            suspect=hum or bool(doubted.any()),
            mover_echoes=partial(self._canceller.echo_maker.in_capture, real, movers.sync),
        )

    def _separate(self, movers: Movers) -> tuple[MoverReport, PathFit, float]:
        """Sort the movers, then find the static paths in what they leave, and their floor."""
        fitter = self._movers.fitter
        report = MoverReport(self._reference, fitter, movers, movers.floor / self._map.noise_gain)
        profile = movers.profile - fitter.mean_profile(report.resolved)
        doubt = report.static_doubt(-math.log(self._settings.pfa))
        return report, *self._statics.search(profile, self._static_noise(movers), doubt)

    def _late_paths(self, statics: Paths, floor: float) -> Paths:
        """Static paths that reach into the next symbol's window by enough to raise the floor."""
        reference = self._reference
        late_share = np.maximum(statics.delay + 1 - reference.last_exact_lag, 0) / reference.window
        return statics[2 * late_share * statics.power * reference.sidelobe_level > floor / 10]

    def _detect_in_one_symbol(self, samples: AnySamples, sync: Synchronisation) -> DetectorOutput:
        echoes = self._matched.correlate(samples, sync)
        profile = echoes[0].astype(complex)
        statics, floor = self._statics.search(profile, None, np.zeros(len(profile)))
        paths = self._static_estimates(statics, floor)
        return DetectorOutput(
            paths, echoes, np.abs(statics.residual) ** 2 + self._peaks(paths), floor, 0
        )

    def _static_noise(self, movers: Movers) -> float:
        """What repeats with the frame is as strong at 0 Hz as at the frame rate's multiples."""
        floor = movers.floor
        frames = self._reference.frames_per_cpi
        if frames > 1 and self._reference.symbols > 2:
            harmonics = movers.power[self._map.zero_bin % frames :: frames]
            floor = max(floor, floor_power(harmonics))
        return floor / self._map.noise_gain

    def _static_estimates(self, statics: PathFit, floor: float) -> list[PathEstimate]:
        rows = self._reference.rows
        estimates = []
        for power, delay, delay_variance in zip(
            statics.paths.power.tolist(), statics.paths.delay, statics.variances[2], strict=True
        ):
            step_variance = doppler.step_variance_rad2(rows * floor / (2 * power), max(rows, 2))
            estimates.append(
                PathEstimate(
                    power=power,
                    snr=power / floor,
                    delay=delay,
                    delay_std=math.sqrt(delay_variance * floor),
                    step_rad=0.0,
                    step_std_rad=math.sqrt(step_variance),
                    estimator="static",
                )
            )
        return estimates

    def _from_direct_path(
        self, paths: list[PathEstimate], at_rest: list[PathEstimate]
    ) -> list[PathEstimate]:
        """Measure from the fitted direct path: a wall close behind it biases the coarse sync."""
        near = [path for path in at_rest if abs(path.delay) < self._reference.pulse.width]
        if not near:
            return paths
        zero = max(near, key=lambda path: path.power).delay
        return [path._replace(delay=path.delay - zero) for path in paths]

    def _peaks(self, paths: list[PathEstimate]) -> Power:
        """A map of the paths alone, without sidelobes."""
        reference = self._reference
        power, delay, step_rad = (
            np.array([(p.power, p.delay, p.step_rad) for p in paths]).reshape(-1, 3).T
        )
        cycles = step_rad * reference.rows / (2 * np.pi)
        in_doppler = power * self._map.main_lobe(self._map.cycles[:, None] - cycles)
        in_range = reference.pulse.main_lobe(reference.lags - delay[:, None])
        # Rounded to zero early, because arithmetic on denormal numbers is very slow.
        in_doppler[in_doppler < 1e-15 * power] = 0
        in_range[in_range < 1e-15] = 0
        return in_doppler.astype(np.float32) @ in_range.astype(np.float32)

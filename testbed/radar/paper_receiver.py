"""The paper's receiver: noncoherent detection in range, then differential Doppler."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, gammaincinv

from drivers.radio import Samples
from testbed.radar.dsp import doppler
from testbed.radar.dsp.interpolation import HALF_WIDTH, refine_peak, slope_at
from testbed.radar.estimates import DetectorOutput, PathEstimate
from testbed.radar.front_end.blanking import step_across_blanks
from testbed.radar.front_end.doppler_map import DopplerMap, floor_power
from testbed.radar.front_end.int16 import AnySamples
from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.front_end.reference import FEW_SYMBOLS, MARGIN_LAGS, ROUNDING_POWER
from testbed_base.arrays import Real, Single
from testbed_base.compiled import compiled_brief


class PaperDetector:
    """Peaks of the mean magnitude that stand above the floor and above stronger peaks' skirts."""

    def __init__(self, matched: MatchedFilter, doppler_map: DopplerMap, pfa: float) -> None:
        self._matched, self._map = matched, doppler_map
        reference = matched.reference
        self._weights = doppler.parabolic_weights(reference.rows)

        # The square of a mean of Rayleigh magnitudes is close to gamma distributed, and its ratio
        # to a floor taken from the median over lags, to F distributed.
        shape = 0.915 * reference.rows + 0.085
        floor_shape = 0.5 * shape * len(reference.lags) / reference.pulse.noise_lags
        quantile = betaincinv(floor_shape, shape, pfa)
        self._threshold = float(floor_shape / shape * (1 - quantile) / quantile)
        self._mean_over_median = float(shape / gammaincinv(shape, 0.5))
        self._power_over_square = 1 / (np.pi / 4 + (1 - np.pi / 4) / reference.rows)

        # The data's sidelobes are known: they are the frame's response to itself.
        frames = np.tile(reference.frame.ravel(), reference.frames_per_cpi)
        scatter = matched.correlate(frames, Synchronisation()).var(axis=0)[MARGIN_LAGS:]
        self._far_sidelobes = min(float(np.median(scatter)), 0.5)
        excess = np.pad(np.maximum(scatter - self._far_sidelobes, 0), (1, MARGIN_LAGS + 1))
        self._skirt = np.max([excess[:-2], excess[1:-1], excess[2:]], axis=0).tolist()
        # A peak between two samples is this much stronger than either.
        self._scalloping = math.exp((0.5 / reference.pulse.width) ** 2)
        offsets = np.arange(1.0 - len(reference.lags), len(reference.lags))
        self._coherent = np.sqrt(reference.pulse.envelope(offsets)).tolist()

    def detect(self, samples: AnySamples, sync: Synchronisation) -> DetectorOutput:
        echoes = self._matched.correlate(samples, sync)
        whole = sync.repairs.whole_rows if sync.repairs else None
        profile = np.square(_mean_magnitudes(echoes if whole is None else echoes[whole])).tolist()
        median = sorted(profile)[len(profile) // 2]
        floor = max(median * self._mean_over_median, ROUNDING_POWER * max(profile))
        noise = floor * self._power_over_square
        columns = self._peaks(profile, floor, 1 if whole is None else whole.mean())
        paths = [self._measure(echoes, column, noise, whole) for column in columns]
        if self._matched.reference.repeats and len(echoes) > 1:
            paths = self._without_coupling(paths)
        power = self._map.power(echoes)
        return DetectorOutput(paths, echoes, power, floor_power(power), sync.offset_rad)

    def _peaks(self, profile: list[float], floor: float, share_of_rows: float) -> list[int]:
        # A mean of fewer rows scatters more.
        factor = self._threshold ** (1 / math.sqrt(share_of_rows))
        threshold = factor * floor
        columns = [
            column
            for column in range(HALF_WIDTH, len(profile) - HALF_WIDTH)
            if profile[column] > threshold
            and profile[column - 1] < profile[column] >= profile[column + 1]
        ]
        accepted: list[int] = []
        for column in sorted(columns, key=profile.__getitem__, reverse=True):
            coherent = scattered = 0.0
            for stronger in accepted:
                power = profile[stronger] * self._scalloping
                coherent += math.sqrt(power) * self._coherent[column - stronger + len(profile) - 1]
                scattered += power * self._skirt[abs(column - stronger)]
            if math.sqrt(profile[column]) > coherent + math.sqrt(factor * (floor + scattered)):
                accepted.append(column)
        return accepted

    def _without_coupling(self, paths: list[PathEstimate]) -> list[PathEstimate]:
        """A Doppler shift moves a chirp's peak, and raises sidelobes that pass for paths."""
        kept = []
        sidelobes = np.zeros(len(self._matched.reference.lags))
        for path in paths:
            column = round(path.delay) + MARGIN_LAGS
            if math.sqrt(path.power) < 2 * sidelobes[column - 1 : column + 2].max():
                continue
            shift = self._response(path)[1] - path.delay
            kept.append(path._replace(delay=path.delay - shift))
            response = self._response(kept[-1])[0]
            sidelobes += math.sqrt(path.power) / response.max() * response
        return kept

    def _response(self, path: PathEstimate) -> tuple[Real, float]:
        """The magnitude of a path's response at each lag, and the delay of its peak."""
        delays, steps_rad = np.array([[path.delay], [path.step_rad]])
        response = self._matched.reference.mover_responses(delays, steps_rad)[0].astype(
            np.complex64
        )
        magnitude = np.abs(response[0]).astype(float)
        column = HALF_WIDTH + int(magnitude[HALF_WIDTH:-HALF_WIDTH].argmax())
        offset, _ = refine_peak(response[:, column - HALF_WIDTH : column + HALF_WIDTH + 1])
        return magnitude, column - MARGIN_LAGS + offset

    def _measure(
        self, echoes: Samples, column: int, noise: float, whole: NDArray[np.bool_] | None
    ) -> PathEstimate:
        """Measure a path on the `whole` rows, or with None, on all of them."""
        reference = self._matched.reference
        patch = echoes[:, column - HALF_WIDTH : column + HALF_WIDTH + 1]
        patch = patch if whole is None else patch[whole]
        rows = len(patch)
        offset, series = refine_peak(patch)
        total = float(np.vdot(series, series).real) / rows
        # The floor holds this path's own sidelobes, which are absent at its peak.
        power = max(total - noise, total / 10) / (1 - self._far_sidelobes)
        phase_variance_rad2 = noise / (2 * power)
        delay_variance = phase_variance_rad2 * reference.pulse.width**2
        step_rad = step_std_rad = 0.0
        if rows > 1:
            if whole is None:
                errors_rad = doppler.phase_increments_rad(series)
                step_rad = float(errors_rad @ self._weights)
                errors_rad -= step_rad
                variance_gain = doppler.step_variance_rad2(1.0, rows)
            else:
                step_rad, errors_rad, variance_gain = step_across_blanks(series, whole)
            if rows >= FEW_SYMBOLS:
                # Noise and sidelobes differ in spectrum, so measure what they do to each symbol.
                phase_variance_rad2 = max(
                    float(errors_rad @ errors_rad) / (2 * rows - 2), ROUNDING_POWER
                )
                slopes = (series.conj() * slope_at(patch, offset)).real
                scale = reference.pulse.width**2 / power
                delay_variance = float(slopes @ slopes) / rows * scale**2
            step_std_rad = math.sqrt(phase_variance_rad2 * variance_gain)
        return PathEstimate(
            power=power,
            snr=rows / (2 * phase_variance_rad2),
            delay=column - MARGIN_LAGS + offset,
            delay_std=math.sqrt(delay_variance / rows),
            step_rad=step_rad,
            step_std_rad=step_std_rad,
            estimator="differential",
        )


@compiled_brief
def _mean_magnitudes(echoes: Samples) -> Single:
    """Each lag's magnitude, averaged over the rows."""
    total = np.zeros(echoes.shape[1], np.float32)
    for row in range(echoes.shape[0]):
        cells = echoes[row]
        for lag in range(total.size):
            total[lag] += np.sqrt(cells[lag].real ** 2 + cells[lag].imag ** 2)
    for lag in range(total.size):
        total[lag] /= echoes.shape[0]
    return total

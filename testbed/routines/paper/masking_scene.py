"""The paper's masking scene: a weak target at 35 m beside a strong one at 20 m.

Their common Doppler is known and removed. The weak one counts as detected when the highest point
of the gate lies within half a range cell of it.
"""

from dataclasses import dataclass

import numpy as np

from calibration.metrics import oversample
from drivers.radio import Samples
from testbed.routines.paper import channel
from testbed.routines.paper.processing import Compressor
from testbed.routines.paper.setup import TABLE_I, StudySetup
from testbed.routines.paper.statistics import crossing
from testbed_base.arrays import Complex, Real

STRONG_M, WEAK_M = 20.0, 35.0
# The paper gives no gate. It calls a sidelobe at 27 m the largest around the weak target, so the
# higher one at 25.5 m lies outside its gate.
GATE_M = (26.0, 44.0)
SNR_DB = 6
LEVELS_DB = range(0, -56, -1)

_SHOWN_M = 60.0
# Between samples, so that the result does not hang on where the sidelobes fall on the grid.
_OVERSAMPLING = 4
_DRAWS = 16


def scene_lag(setup: StudySetup, paper_range_m: float) -> float:
    return paper_range_m / TABLE_I.metres_per_lag * setup.stretch


def fine_lags(setup: StudySetup) -> Real:
    return np.arange(0, scene_lag(setup, _SHOWN_M), 1 / _OVERSAMPLING)


def in_gate(setup: StudySetup, gate_m: tuple[float, float] = GATE_M) -> np.ndarray:
    lags = fine_lags(setup)
    return (lags >= scene_lag(setup, gate_m[0])) & (lags <= scene_lag(setup, gate_m[1]))


@dataclass(frozen=True, eq=False)
class Cuts:
    """Zero-Doppler cuts at `fine_lags`. `weak` is at 0 dB; it and `noise` have a row a draw."""

    setup: StudySetup
    strong: Complex
    weak: Complex
    noise: Complex

    def power(self, level_db: float) -> Real:
        return np.abs(self.strong + 10 ** (level_db / 20) * self.weak + self.noise) ** 2

    def detection_rates(self, gate_m: tuple[float, float] = GATE_M) -> list[float]:
        """At each of `LEVELS_DB`."""
        gate = in_gate(self.setup, gate_m)
        distances = np.abs(fine_lags(self.setup)[gate] - scene_lag(self.setup, WEAK_M))
        on_target = distances <= 0.5 / self.setup.b99
        return [on_target[self.power(level)[:, gate].argmax(axis=1)].mean() for level in LEVELS_DB]


def draw_cuts(
    setup: StudySetup, sent: Samples, reference: Samples, rng: np.random.Generator
) -> Cuts:
    """The noise is `SNR_DB` below a `sent` of unit power."""
    compress = Compressor(reference, setup.lag(256))
    strong, weak = (
        _between_samples(
            setup, compress(channel.echo(sent, scene_lag(setup, range_m))).mean(axis=0)
        )
        for range_m in (STRONG_M, WEAK_M)
    )
    draws = compress.integrated_noise(rng, _DRAWS)
    noise = np.array([_between_samples(setup, draw) for draw in draws])
    return Cuts(setup, strong, weak * channel.phasors(rng, len(noise)), noise / 10 ** (SNR_DB / 20))


def _between_samples(setup: StudySetup, cut: Samples) -> Complex:
    return oversample(cut, _OVERSAMPLING)[: len(fine_lags(setup))].astype(complex)


def half_detection_db(rates: Real) -> float:
    return crossing(LEVELS_DB, rates, 0.5)

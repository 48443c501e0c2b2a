"""Velocity errors on the paper's two-path scene, many draws from one frame.

The matched filter is linear, so the target, the interferer and the noise go through it once.
Symbols are independent, so each reordering of them is another frame, and the noise at each
well-separated lag is another noise. Draws from one frame are averaged within a trial, so the
error estimate, which is taken across trials, allows for what they share.
"""

from dataclasses import dataclass

import numpy as np

from testbed.radar.dsp import doppler
from testbed.routines.paper import channel
from testbed.routines.paper.processing import Compressor
from testbed.routines.paper.setup import StudySetup
from testbed.waveform.settings import WaveformKind
from testbed_base.arrays import Complex, Real

ESTIMATORS = ("parabolic", "uniform", "periodogram")
# Per symbol, after compression.
SNRS_DB = np.array([0, 2, 4, 6, 8, 10, 12, 14, 18, 22, 26, 30, 34, 38, 44, 50, 58, 66])
SNRS = 10 ** (SNRS_DB / 10)

_DRAWS = 32


@dataclass(frozen=True, eq=False)
class SlowTime:
    """The target's bin, shape (draws, symbols), scaled to a mean target power of 1.

    Attributes:
        in_order: Both paths as sent, shape (symbols,): reordering would hide any correlation.
        gain: The SNR in that bin over the SNR per sample: N, less the loss from being off-grid.
    """

    target: Complex
    interferer: Complex
    noise: Complex
    in_order: Complex
    gain: float

    def at_each_snr(self, with_interferer: bool = True) -> Complex:
        """Shape (len(SNRS) + 1, draws, symbols). The last has no noise, and gives the floor."""
        amplitudes = np.append(SNRS**-0.5, 0)[:, None, None]
        return self.target + with_interferer * self.interferer + amplitudes * self.noise


def draw_slow_time(setup: StudySetup, kind: WaveformKind, rng: np.random.Generator) -> SlowTime:
    sent = channel.unit_power(setup.frame(kind, rng).samples)
    target_bin = setup.lag(channel.TARGET_BIN)
    compress = Compressor(sent)
    target, interferer = (
        compress(path)[:, target_bin].astype(complex) for path in channel.two_paths(setup, sent)
    )
    power = np.mean(np.abs(target) ** 2)
    orders = rng.permuted(np.tile(np.arange(setup.symbols), (_DRAWS, 1)), axis=1)
    noise = compress.noise(rng)[:, :: setup.length // 2 // _DRAWS]
    target_turns = channel.rotation(channel.TARGET_STEP_RAD, setup.symbols) / power**0.5
    interferer_turns = channel.rotation(channel.INTERFERER_STEP_RAD, setup.symbols) / power**0.5
    return SlowTime(
        target=target[orders] * target_turns,
        interferer=interferer[orders] * interferer_turns * channel.phasors(rng, _DRAWS),
        noise=noise[:, :_DRAWS].T * setup.length**0.5,
        in_order=target * target_turns + interferer * interferer_turns,
        gain=float(power * setup.length),
    )


def squared_errors(setup: StudySetup, series: Complex, estimator: str) -> Real:
    """The mean over draws of an estimator's squared error, in (m/s)^2."""
    if estimator == "periodogram":
        step_rad = doppler.periodogram_step_rad(series)
    else:
        uniform = np.full(setup.symbols - 1, 1 / (setup.symbols - 1))
        step_rad = doppler.differential_step_rad(
            series, uniform if estimator == "uniform" else None
        )
    return np.mean((step_rad - channel.TARGET_STEP_RAD) ** 2, axis=-1) * setup.mps_per_step_rad**2


def data_phase_rad(series: Complex) -> Real:
    """What is left of a noiseless series' phase without the target's Doppler and mean phase."""
    still = series * channel.rotation(-channel.TARGET_STEP_RAD, series.shape[-1])
    return np.angle(still * still.mean().conj())

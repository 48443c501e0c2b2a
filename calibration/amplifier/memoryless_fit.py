"""Least-squares fits of the Rapp and Saleh models to aligned input and output."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from scipy.optimize import least_squares

from calibration.alignment import complex_gain
from calibration.amplifier.curves import transfer
from calibration.amplifier.models import Rapp, Saleh
from calibration.metrics import Signal
from testbed_base.arrays import Real

Memoryless = TypeVar("Memoryless", Rapp, Saleh)

# A model with no memory sees only the mean output at each amplitude, so fine bins lose nothing.
_BINS = 1024


def fit_rapp(sent: Signal, received: Signal) -> Rapp:
    peak, gain = np.abs(sent).max(), complex_gain(sent, received)

    def build(values: Real) -> Rapp:
        return Rapp(
            gain=abs(gain) * np.exp(values[0]),
            saturation=abs(gain) * peak * np.exp(values[1]),
            smoothness=np.exp(values[2]),
            phase_rad=np.angle(gain) + values[3],
        )

    starts = [(0, 0, 1, 0), (1, -1, 0, 0)]
    return _best(build, starts, [(-7, 7), (-7, 7), (-1.5, 4), (-4, 4)], sent, received)


def fit_saleh(sent: Signal, received: Signal) -> Saleh:
    peak_power, gain = np.abs(sent).max() ** 2, complex_gain(sent, received)

    def build(values: Real) -> Saleh:
        return Saleh(
            alpha_amplitude=abs(gain) * np.exp(values[0]),
            beta_amplitude=np.exp(values[1]) / peak_power,
            alpha_phase=values[2] / peak_power,
            beta_phase=np.exp(values[3]) / peak_power,
            phase_rad=np.angle(gain) + values[4],
        )

    starts = [(0, -1, 0, 0, 0), (0, 0, 3, 2, -0.2), (0, 0, -3, 2, 0.2)]
    limits = [(-7, 7), (-14, 7), (-1000, 1000), (-14, 7), (-4, 4)]
    return _best(build, starts, limits, sent, received)


def _best(
    build: Callable[[Real], Memoryless],
    starts: Sequence[Sequence[float]],
    limits: Sequence[tuple[float, float]],
    sent: Signal,
    received: Signal,
) -> Memoryless:
    curve = transfer(sent, received, _BINS)
    weight = np.sqrt(curve.count) / np.linalg.norm(received)

    def errors(values: Real) -> Real:
        error = (build(values).amplify(curve.input_amplitude + 0j) - curve.output) * weight
        return np.concatenate([error.real, error.imag])

    fits = [least_squares(errors, start, bounds=np.transpose(limits)) for start in starts]
    return build(min(fits, key=lambda fit: fit.cost).x)

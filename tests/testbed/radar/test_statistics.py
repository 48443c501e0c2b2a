"""False-alarm rates and standard deviations against what is counted and measured."""

import numpy as np
import pytest

from testbed.radar.clean.cfar import Cfar
from testbed.radar.front_end.reference import Reference
from tests.scenes import SMALL, Echo, received, receiver_for


@pytest.mark.parametrize("kind", ["os", "ca"])
@pytest.mark.parametrize("pfa", [1e-2, 1e-3])
def test_cells_cross_at_the_rate_asked_for(kind, pfa):
    rng = np.random.default_rng(0)
    pulse = Reference(SMALL.frame, 88, 88, 1, starts_anywhere=False, ignore_dc=True).pulse
    cfar = Cfar((48, 89), pulse.noise_lags, 1, pfa, kind)
    rows, columns = np.indices((48, 89)).reshape(2, -1)
    crossed = detected = 0
    for _ in range(trials := 40):
        capture = received(SMALL, [Echo(0, 0, 0)], 35, rng)
        floor = receiver_for(SMALL, hide_static=True).process(capture)
        crossed += cfar.crosses(10 ** (floor.power_db / 10), rows, columns).sum()
        detected += len(receiver_for(SMALL, pfa=pfa, cfar=kind).process(capture).detections) - 1
    assert 0.5 < crossed / (pfa * trials * rows.size) < 2
    # Neighbouring crossings merge, a few to a detection.
    assert crossed / 6 < detected < crossed


@pytest.mark.parametrize(
    ("kind", "echoes"),
    [
        ("paper", [Echo(20.2, 90, 0)]),
        ("paper", [Echo(20.2, 90, -6), Echo(41.3, -50, 0)]),
        ("clean", [Echo(20.2, 90, -8), Echo(0, 0, 0)]),
        ("clean", [Echo(20.2, 90, -28), Echo(0, 0, 0)]),
        ("clean", [Echo(20.2, 40, -15), Echo(21.0, 0, 0)]),
        ("clean", [Echo(20.2, 0, -10), Echo(0, 0, 0)]),
    ],
)
def test_standard_deviations_match_the_scatter(kind, echoes):
    rng = np.random.default_rng(1)
    errors, predicted = [], []
    for _ in range(120):
        # Data sidelobes are fixed for one geometry, so it has to vary for them to scatter.
        first = echoes[0]
        truth = first._replace(
            range_m=first.range_m + rng.uniform(-0.3, 0.3),
            velocity_mps=first.velocity_mps * rng.uniform(1, 4),
        )
        result = receiver_for(SMALL, kind=kind).process(
            received(SMALL, [truth, *echoes[1:]], 5, rng)
        )
        found = min(
            result.detections,
            key=lambda d: np.hypot(d.range_m - truth.range_m, d.velocity_mps - truth.velocity_mps),
        )
        errors.append([found.range_m - truth.range_m, found.velocity_mps - truth.velocity_mps])
        predicted.append([found.range_std_m, found.velocity_std_mps])

    # A static path's velocity is 0 by definition, so only its range scatters.
    ratios = (np.square(errors).mean(0) / np.square(predicted).mean(0))[
        : 1 + bool(first.velocity_mps)
    ]
    assert np.abs(10 * np.log10(ratios)).max() < 2

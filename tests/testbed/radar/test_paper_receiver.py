import numpy as np
import pytest

from drivers.radio import Capture, RadioSettings
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from tests.scenes import FR2, SMALL, Echo, match, received, receiver_for


@pytest.mark.parametrize("kind", ["paper", "clean"])
@pytest.mark.parametrize("seed", range(5))
def test_three_movers_and_nothing_else(kind, seed):
    rng = np.random.default_rng(seed)
    ranges_m = rng.permutation(rng.uniform([3, 28, 56], [22, 50, 86]))
    echoes = list(map(Echo, ranges_m, rng.uniform(-60, 60, 3), [0, -8, -14]))
    result = receiver_for(FR2, kind=kind).process(received(FR2, echoes, 10, rng))
    found = match(result, echoes, 0.15, 0.2)
    assert [detection.level_db for detection in found] == pytest.approx([0, -8, -14], abs=1)
    assert result.warnings == ()


@pytest.mark.parametrize("kind", ["fm-ofdm", "ce-ofdm", "cp-ofdm"])
@pytest.mark.parametrize("guard", [88, 0])
def test_a_strong_paths_sidelobes_are_not_targets(kind, guard):
    grid = SMALL.with_waveform(kind=kind, guard_length=guard)
    rng = np.random.default_rng(1)
    for _ in range(10):
        echoes = [Echo(rng.uniform(0, 50), rng.uniform(-100, 100), 0)]
        match(
            receiver_for(grid, kind="paper").process(received(grid, echoes, 40, rng)),
            echoes,
            0.05,
            0.5,
        )


@pytest.mark.parametrize(("name", "echo_m", "clipped"), [("25", 37.4, True), ("28", 46.3, False)])
@pytest.mark.parametrize("kind", ["paper", "clean"])
def test_real_chirp_echoes(shared_data, kind, name, echo_m, clipped):
    folder = shared_data / "orca-chirp-echo"
    chirp = np.fromfile(folder / "chirp.sigmf-data", "<c8")[None]
    samples = np.fromfile(folder / f"echo-{name}.sigmf-data", "<c8")
    receiver = Receiver(chirp, 0, 56e6, ReceiverSettings(kind=kind, sync="leakage"))

    result = receiver.process(Capture(samples, RadioSettings(56e6, 325e6)))

    beyond = result.range_m > 24
    assert result.range_m[beyond][result.power_db[0, beyond].argmax()] == pytest.approx(
        echo_m, abs=2.67
    )
    strongest = next(detection for detection in result.detections if detection.range_m > 24)
    assert strongest.range_m == pytest.approx(echo_m, abs=0.5)
    assert strongest.velocity_mps is None
    assert result.clipped == clipped

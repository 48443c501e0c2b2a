import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim_backend.channel import Channel
from sim_backend.motion import Path
from tests.sim_backend.signals import C, power_db, probe


def exact_echo(period, rate_hz, carrier_hz, path, samples, start=0.0):
    """The Fourier series of the period, evaluated at each sample's own delay."""
    time_s = samples / rate_hz
    swing_m = path.swing_m * np.sin(2 * np.pi * (path.swing_hz * time_s + path.swing_turns))
    delay_s = 2 * (path.range_m - path.velocity_mps * time_s - swing_m) / C
    position = (samples + start - delay_s * rate_hz) % len(period)
    tones = np.exp(2j * np.pi * np.outer(position, np.fft.fftfreq(len(period))))
    signal = tones @ np.fft.fft(period.astype(complex)) / len(period)
    return path.amplitude * signal * np.exp(-2j * np.pi * carrier_hz * delay_s)


@given(
    length=st.integers(30, 700),
    n_samples=st.integers(200, 1500),
    range_m=st.floats(0, 2000),
    velocity_mps=st.one_of(st.just(0.0), st.floats(-30, 30)),
    start=st.integers(0, 10_000),
    advance=st.floats(-3, 3),
    carrier_hz=st.sampled_from([28e9, -28e9]),
)
def test_an_echo_matches_the_fourier_series(
    length, n_samples, range_m, velocity_mps, start, advance, carrier_hz
):
    period, path = probe(length), Path(range_m, 0.5j, velocity_mps)
    echo = Channel(period, 245.76e6, carrier_hz).echoes([path], n_samples, start, advance)
    exact = exact_echo(period, 245.76e6, carrier_hz, path, np.arange(n_samples), start + advance)
    assert power_db(echo - exact) - power_db(exact) < -90


@pytest.mark.parametrize(
    "path",
    [Path(50.0, 1.0, 30.0), Path(8.0, 1.0, 1.4, swing_m=0.24, swing_hz=0.93, swing_turns=0.1)],
)
def test_the_delay_migrates_through_a_long_capture(path):
    period, n_samples = probe(1000), 3_072_000
    echo = Channel(period, 30.72e6, 2.45e9).echoes([path], n_samples)
    picked = np.arange(0, n_samples, 2999)
    exact = exact_echo(period, 30.72e6, 2.45e9, path, picked)
    assert power_db(echo[picked] - exact) < -90


def test_paths_add_and_the_static_cache_follows_them():
    period = probe(300)
    channel = Channel(period, 1e8, 1e9)
    for paths in (
        [Path(3.0, 1.0), Path(20.0, 0.1, 5.0)],
        [Path(4.0, 1.0), Path(9.0, 0.3j), Path(20.0, 0.1, 5.0), Path(7.0, 0.2, -9.0)],
    ):
        exact = sum(exact_echo(period, 1e8, 1e9, path, np.arange(1000), 17) for path in paths)
        assert power_db(channel.echoes(paths, 1000, 17) - exact) < -90

"""The fast path against the definitions, summed lag by lag in float64."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.radar.front_end.matched_filter import MatchedFilter, Synchronisation
from testbed.radar.front_end.reference import Reference
from tests.scenes import FR2, Echo, received, receiver_for


def slow_circular(samples, frame, guard, lags, start):
    """Each whole symbol's N samples, from a little way back in its prefix."""
    period = frame.shape[1]
    length, skip = period - guard, guard - min(8, guard // 4)
    rows = []
    for symbol in range(-len(frame), len(samples) // period):
        first = start + symbol * period + skip
        if 0 <= first <= len(samples) - length:
            sent = frame[symbol % len(frame), skip : skip + length].astype(complex)
            rows.append([np.vdot(np.roll(sent, lag), samples[first:][:length]) for lag in lags])
    return np.array(rows) / np.sum(np.abs(frame[:, skip : skip + length]) ** 2) * len(frame)


def slow_linear(samples, frame, lags, start):
    """Each period of the capture against the frame as it runs on."""
    running = np.resize(frame.astype(complex), len(samples))
    products = [samples * np.roll(running, start + lag).conj() for lag in lags]
    sums = np.reshape(products, (len(lags), -1, frame.shape[1])).sum(axis=2).T
    return sums / np.sum(np.abs(frame) ** 2) * len(frame)


@given(
    length=st.sampled_from([100, 128, 191]),
    guard=st.sampled_from([0, 9, 32]),
    prefixed=st.booleans(),
    symbols=st.integers(1, 12),
    frames=st.integers(1, 3),
    start=st.floats(0, 0.999),
)
def test_any_frame_at_any_start_matches_the_sums(length, guard, prefixed, symbols, frames, start):
    rng = np.random.default_rng([length, guard, symbols])
    frame = rng.standard_normal((symbols, 2 * (guard + length))).view(complex).astype(np.complex64)
    frame[:, :guard] = frame[:, length:] if prefixed else 0
    samples = rng.standard_normal(2 * frames * frame.size).view(complex)
    start = int(start * frame.size)
    reference = Reference(frame, guard, guard or 20, frames, starts_anywhere=True, ignore_dc=False)

    fast = MatchedFilter(reference).correlate(samples, Synchronisation(start))

    assert reference.circular == bool(guard and prefixed and symbols * frames > 8)
    if reference.circular:
        slow = slow_circular(samples, frame, guard, reference.lags, start)[: symbols * frames - 1]
    else:
        slow = slow_linear(samples, frame, reference.lags, start)
    np.testing.assert_allclose(fast, slow, atol=2e-6)


def test_the_papers_receiver_matches_the_slow_version():
    truth = Echo(33 * 299_792_458 / 2 / FR2.sample_rate_hz, -21.0, 0)
    capture = received(FR2, [truth], 10, np.random.default_rng(0))
    result = receiver_for(FR2, kind="paper").process(capture)

    echoes = slow_circular(capture.samples, FR2.frame, 144, range(145), 0)[-112:]
    window = np.hanning(114)[1:-1, None]
    power = np.abs(np.fft.fftshift(np.fft.fft(echoes * window, axis=0), axes=0)) ** 2
    fast = 10 ** (result.power_db.astype(float) / 10)
    np.testing.assert_allclose(np.sqrt(fast / fast.max()), np.sqrt(power / power.max()), atol=2e-6)

    series = echoes[:, np.abs(echoes).mean(axis=0).argmax()]
    weights = [6 * u * (112 - u) / (112 * (112**2 - 1)) for u in range(1, 112)]
    doppler_hz = np.angle(series[1:] / series[:-1]) @ weights / (2 * np.pi * 2192 / 245.76e6)
    wavelength_m = 299_792_458 / 28e9
    assert result.detections[0].velocity_mps == pytest.approx(
        doppler_hz * wavelength_m / 2, abs=1e-4
    )
    expected_axis = np.fft.fftshift(np.fft.fftfreq(112, 2192 / 245.76e6)) * wavelength_m / 2
    assert result.velocity_mps == pytest.approx(expected_axis)

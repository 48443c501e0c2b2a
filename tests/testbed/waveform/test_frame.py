import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import signal

from testbed.waveform import bandwidth
from testbed.waveform.frame import make_frame
from testbed.waveform.settings import WaveformSettings
from testbed_base.errors import InputError

RATE_HZ = 245.76e6


def frame_of(**settings):
    return make_frame(WaveformSettings(**settings), RATE_HZ)


def welch_b99_hz(frame):
    frequency_hz, power = signal.welch(
        frame.samples.ravel(), RATE_HZ, nperseg=4096, detrend=False, return_onesided=False
    )
    order = np.argsort(frequency_hz)
    low, high = np.interp(
        [0.005, 0.995], np.cumsum(power[order]) / power.sum(), frequency_hz[order]
    )
    return high - low


def test_table_one():
    frame = frame_of(guard_length=0)
    assert frame.samples.shape == (112, 2048)
    assert frame.samples.dtype == np.complex64
    assert np.abs(frame.samples) == pytest.approx(1, abs=1e-6)
    assert frame.modulation_index == pytest.approx(0.07440, abs=1e-5)
    assert welch_b99_hz(frame) == pytest.approx(95.04e6, abs=1.5e6)
    assert frame.b99_hz == pytest.approx(welch_b99_hz(frame), abs=0.5e6)
    assert bandwidth.aliasing_index_bound() == pytest.approx(0.1941, abs=1e-4)
    assert bandwidth.wrap_index_bound(2048) == pytest.approx(0.1434, abs=1e-4)


def test_fm_symbols_follow_the_papers_equations():
    n, active, first, index = 64, 8, 2, 0.08
    frame = frame_of(
        symbol_length=n,
        guard_length=0,
        symbols=3,
        active_subcarriers=active,
        first_subcarrier=first,
        modulation_index=index,
    )
    for points, samples in zip(frame.points, frame.samples, strict=True):
        tones = np.exp(2j * np.pi * np.outer(np.arange(n), first + np.arange(active // 2)) / n)
        x = 2 * (tones @ points).real / np.sqrt(n)
        expected = np.exp(2j * np.pi * np.cumsum(index * np.sqrt(n / active) * x))
        assert samples == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("bandwidth_hz", "ce_index", "cp_subcarriers"), [(95.04e6, 0.645, 800), (49e6, 0.318, 412)]
)
def test_the_other_waveforms_match_the_bandwidth(bandwidth_hz, ce_index, cp_subcarriers):
    ce = frame_of(kind="ce-ofdm", guard_length=0, bandwidth_hz=bandwidth_hz)
    cp = frame_of(kind="cp-ofdm", guard_length=0, bandwidth_hz=bandwidth_hz)
    assert ce.modulation_index == pytest.approx(ce_index, rel=0.01)
    assert len(cp.subcarriers) == pytest.approx(cp_subcarriers, abs=4)
    assert [welch_b99_hz(ce), welch_b99_hz(cp)] == pytest.approx([bandwidth_hz] * 2, rel=0.01)
    assert np.abs(cp.samples).max() == pytest.approx(1)


@given(
    kind=st.sampled_from(["fm-ofdm", "ce-ofdm"]),
    guard=st.integers(0, 128),
    symbols=st.integers(1, 12),
    seed=st.integers(0, 2**32),
)
def test_the_prefix_is_a_copy_and_the_phase_runs_on(kind, guard, symbols, seed):
    frame = frame_of(
        kind=kind,
        symbol_length=128,
        guard_length=guard,
        symbols=symbols,
        active_subcarriers=8,
        modulation_index=0.05,
        seed=seed,
    )
    samples = frame.samples
    assert (samples[:, :guard] == samples[:, 128:]).all()
    # The step into each prefix against the step that the symbol itself takes at that sample.
    into_prefix = samples[:, 0] * np.roll(samples[:, -1], 1).conj()
    own = samples[:, 0] * samples[:, 127].conj()
    jumps_rad = np.angle(into_prefix * own.conj())
    assert np.abs(jumps_rad).max() <= np.pi / symbols + 1e-5
    assert np.exp(1j * jumps_rad) == pytest.approx(np.exp(1j * jumps_rad[0]), abs=1e-5)


def test_a_frame_is_computed_once_and_cannot_be_changed():
    assert frame_of(seed=5) is frame_of(seed=5)
    assert not np.allclose(frame_of(seed=5).samples, frame_of(seed=6).samples)
    with pytest.raises(ValueError, match="read-only"):
        frame_of(seed=5).samples[0, 0] = 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"modulation_index": 0.15}, "wrap"),
        ({"bandwidth_hz": 200e6}, "wrap"),
        ({"bandwidth_hz": 250e6}, "alias"),
        ({"bandwidth_hz": 5e6}, "too narrow"),
        ({"kind": "ce-ofdm", "modulation_index": 3.0}, "alias"),
        ({"kind": "cp-ofdm", "bandwidth_hz": 1e3}, "cannot occupy"),
    ],
)
def test_an_index_beyond_its_bounds_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        frame_of(**settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"active_subcarriers": 2048}, "do not fit"),
        ({"guard_length": 4096}, "longer than"),
        ({"symbols": 10**6}, "over the limit"),
        ({"bandwidth_hz": 1e6, "modulation_index": 0.1}, "give one"),
    ],
)
def test_an_impossible_grid_is_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        WaveformSettings(**settings)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.alignment import align
from calibration.metrics import nmse_db
from testbed_base.errors import InputError
from tests.calibration.signals import band_limited, noise, with_noise

COUNT = 4096


def signal(kind, delay=0.0):
    if kind == "ofdm":
        return band_limited(COUNT, delay=delay)
    return np.exp(3j * band_limited(COUNT, band=0.05, delay=delay).real)


@given(
    kind=st.sampled_from(["ofdm", "constant envelope"]),
    delay=st.floats(-900, 900),
    offset=st.floats(-0.2, 0.2),
    level=st.floats(-6, 6),
    phase_rad=st.floats(-3, 3),
    length=st.integers(2500, 3500),
)
def test_delay_offset_and_gain_are_recovered(kind, delay, offset, level, phase_rad, length):
    gain = 10**level * np.exp(1j * phase_rad)
    sent = signal(kind)[:3000]
    received = (gain * signal(kind, delay) * np.exp(2j * np.pi * offset * np.arange(COUNT)))[
        :length
    ]
    found = align(sent, received)
    assert found.delay_samples == pytest.approx(delay, abs=1e-3)
    assert found.frequency_offset == pytest.approx(offset, abs=1e-7)
    assert found.gain == pytest.approx(gain, rel=2e-3)
    reference, aligned = found.apply(sent, received)
    assert nmse_db(aligned, found.gain * reference) < -70


@pytest.mark.parametrize("length", [1000, 3 * COUNT + 7])
def test_a_repeating_signal_is_found_in_any_stretch_of_it(length):
    received = with_noise(np.resize(signal("ofdm", 3500.3), length), 20)
    found = align(signal("ofdm"), received, periodic=True)
    assert found.delay_samples % COUNT == pytest.approx(3500.3, abs=0.02)
    assert found.coherence == pytest.approx(0.99, abs=0.003)


def test_unrelated_records_have_no_coherence():
    assert align(noise(COUNT, 1), noise(COUNT, 2)).coherence < 0.02


def test_too_little_overlap_is_refused():
    with pytest.raises(InputError, match="share only 100 samples"):
        align(noise(100), noise(100))

"""Shaped CP-OFDM, DFT-s-OFDM and the chirp."""

import numpy as np
import pytest

from calibration.metrics import papr_at_db
from testbed.link import data_rate_bps, demodulate, message_capacity, message_frame, read_message
from testbed_base.errors import InputError
from tests.testbed.link.air import SAMPLE_RATE_HZ, frame_of, through_air

SHAPED = [("cp-ofdm", {"shaped": True}), ("dft-s-ofdm", {})]


@pytest.mark.parametrize(("kind", "keys"), SHAPED)
@pytest.mark.parametrize("seed", range(8))
def test_a_shaped_frame_is_clean_outside_its_channel_and_inside(kind, keys, seed):
    rng = np.random.default_rng(seed)
    length, width_hz = int(rng.choice([512, 1024, 2048])), rng.uniform(0.1, 0.3) * SAMPLE_RATE_HZ
    grid = {"symbol_length": length, "guard_length": length // int(rng.choice([4, 8, 14]))}
    frame = frame_of(kind, bandwidth_hz=width_hz, symbols=8, seed=seed, **grid, **keys)
    power = abs(np.fft.fft(frame.samples.ravel())) ** 2
    offset_hz = np.fft.fftfreq(power.size, 1 / SAMPLE_RATE_HZ)
    lower, own, upper = (
        power[abs(offset_hz - side * width_hz / 0.9504) < width_hz / 2].sum() for side in (-1, 0, 1)
    )
    assert 10 * np.log10(own / max(lower, upper)) > 60
    assert frame.b99_hz == pytest.approx(width_hz, rel=0.04)
    assert demodulate(through_air(frame, delay=rng.uniform(0, 5000)), frame).evm_db < -35


@pytest.mark.parametrize("order", [2, 16])
def test_dft_spreading_makes_a_single_carrier_of_the_points(order):
    # With M = N / 4, every fourth sample is a point, moved down by half of the M subcarriers.
    width_hz = 0.99 * SAMPLE_RATE_HZ / 4
    frame = frame_of("dft-s-ofdm", qam_order=order, bandwidth_hz=width_hz, shaped=False)
    carried = frame.samples[:, frame.settings.guard_length :: 4] * (-1) ** np.arange(512)
    turns = np.where(np.arange(512) % 2 * (order == 2), 1j, 1)
    ratio = carried / (frame.points * turns)
    assert ratio == pytest.approx(np.full(ratio.shape, abs(ratio[0, 0])), abs=1e-5)
    assert data_rate_bps(frame) == pytest.approx(512 * np.log2(order) * SAMPLE_RATE_HZ / 2192)


def test_each_step_towards_one_carrier_lowers_the_peaks():
    frames = [frame_of("cp-ofdm"), *(frame_of("dft-s-ofdm", qam_order=q) for q in (16, 4, 2))]
    assert all(np.diff([papr_at_db(frame.samples, 1e-3, 4) for frame in frames]) < -0.7)


@pytest.mark.parametrize(("kind", "keys"), SHAPED)
@pytest.mark.parametrize("order", [2, 4, 16])
def test_the_link_equalises_an_echo_and_carries_a_message(kind, keys, order):
    frame = frame_of(kind, qam_order=order, **keys)
    air = {"delay": 7000.3, "offset": 1e-3, "snr_db": 25, "echoes": [(5, 0.3)]}
    # Only 800 of 2048 bins hold signal, and undoing the echo raises the noise a little.
    expected_db = -25 - 10 * np.log10(2048 / 800) - 10 * np.log10(1 - 0.3**2)
    assert demodulate(through_air(frame, **air), frame).evm_db == pytest.approx(
        expected_db, abs=0.6
    )
    data = np.random.default_rng(order).bytes(message_capacity(frame))
    message = read_message(through_air(message_frame(frame, data), **air), frame)
    assert (message.data, message.checksum_ok) == (data, True)


@pytest.mark.parametrize("guard", [0, 144])
def test_a_chirp_rises_evenly_through_its_band(guard):
    frame = frame_of("chirp", guard_length=guard)
    assert abs(frame.samples) == pytest.approx(1, abs=1e-6)
    symbol = frame.samples[3, guard:].astype(complex)
    frequency_hz = np.diff(np.unwrap(np.angle(symbol))) / (2 * np.pi) * SAMPLE_RATE_HZ
    assert frequency_hz == pytest.approx(np.linspace(-47.52e6, 47.52e6, 2047), abs=1e6)
    assert frame.b99_hz == pytest.approx(95.04e6, rel=0.01)
    assert data_rate_bps(frame) == 0
    with pytest.raises(InputError, match="carries no data"):
        demodulate(through_air(frame), frame)

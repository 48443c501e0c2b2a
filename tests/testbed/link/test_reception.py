from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.link import data_rate_bps, demodulate
from testbed_base.errors import InputError
from tests.testbed.link.air import KINDS, SAMPLE_RATE_HZ, frame_of, through_air


@pytest.mark.parametrize("guard_length", [0, 144])
@pytest.mark.parametrize(("snr_db", "evm_db"), [(10, -37), (20, -47), (30, -57)])
def test_discriminator_evm_meets_the_reference_with_and_without_an_offset(
    guard_length, snr_db, evm_db
):
    frame = frame_of(symbols=112, guard_length=guard_length)
    still, shifted = (
        demodulate(through_air(frame, delay=70001.37, offset=offset, snr_db=snr_db), frame)
        for offset in (0, 0.01)
    )
    assert still.evm_db == pytest.approx(evm_db, abs=1.5)
    assert shifted.evm_db == pytest.approx(evm_db, abs=1.5)
    assert still.bit_errors == shifted.bit_errors == 0


@pytest.mark.parametrize("kind", KINDS)
def test_an_offset_changes_nothing_in_the_same_noise(kind):
    frame = frame_of(kind)
    samples = through_air(frame, delay=999.5, snr_db=10)
    shifted = samples * np.exp(2j * np.pi * 0.01 * np.arange(len(samples)))
    assert demodulate(shifted, frame).evm_db == pytest.approx(
        demodulate(samples, frame).evm_db, abs=0.02
    )


def test_ce_evm_matches_the_phase_noise_on_its_subcarriers():
    frame = frame_of("ce-ofdm")
    expected = 128 / (2 * 100 * 2048 * (2 * np.pi * frame.modulation_index) ** 2)
    reception = demodulate(through_air(frame, delay=5.2, snr_db=20), frame)
    assert reception.evm_db == pytest.approx(10 * np.log10(expected), abs=0.5)


@pytest.mark.parametrize("kind", ["fm-ofdm", "ce-ofdm"])
def test_a_phase_slip_is_undone(kind):
    frame = frame_of(kind)
    samples = through_air(frame)
    samples[9000:9002] *= np.exp(2j * np.pi * np.array([1, 2]) / 3)
    assert demodulate(samples, frame).evm_db < -45


def test_cp_bit_errors_match_the_qpsk_formula():
    frame = frame_of("cp-ofdm", qam_order=4, symbols=112)
    point_snr = 10**0.2 * 2048 / len(frame.subcarriers)
    reception = demodulate(through_air(frame, delay=5.2, offset=-0.01, snr_db=2), frame)
    assert reception.bit_error_rate == pytest.approx(NormalDist().cdf(-(point_snr**0.5)), rel=0.1)


def test_a_one_symbol_frame_cannot_fit_its_noise_away():
    frame = frame_of("cp-ofdm", symbols=1)
    reception = demodulate(through_air(frame, snr_db=20, extra=0), frame, max_symbols=1)
    assert reception.evm_db == pytest.approx(-20 + 10 * np.log10(800 / 2048), abs=1)


@given(
    kind=st.sampled_from(KINDS),
    guard_length=st.sampled_from([0, 5, 36]),
    order=st.sampled_from([4, 16, 64, 256]),
    place=st.floats(0, 1),
    offset=st.floats(-0.2, 0.2),
)
def test_any_start_and_offset_are_found(kind, guard_length, order, place, offset):
    frame = frame_of(
        kind, symbol_length=512, active_subcarriers=32, guard_length=guard_length, qam_order=order
    )
    period = frame.samples.size
    reception = demodulate(through_air(frame, delay=place * period, offset=offset), frame)
    assert reception.evm_db < -55
    assert reception.bit_errors == 0
    assert abs((reception.start_sample - place * period + 1) % period - 1) < 0.01
    assert reception.frequency_offset_hz == pytest.approx(offset * SAMPLE_RATE_HZ, abs=50)


def test_cp_equalises_echoes_within_its_guard():
    frame = frame_of("cp-ofdm", symbols=40)
    samples = through_air(frame, delay=321.4, echoes=[(17, 0.5j), (90, -0.2)])
    assert demodulate(samples, frame).evm_db < -50


@pytest.mark.parametrize("kind", KINDS)
def test_sample_clocks_that_differ_are_followed(kind):
    frame = frame_of(kind, symbols=40)
    spectrum = np.fft.fftshift(np.fft.fft(frame.samples.ravel()))
    fine = np.fft.ifft(np.fft.ifftshift(np.pad(spectrum, 7 * len(spectrum) // 2)))
    times = 8 * np.arange(frame.samples.size - 8) * (1 + 10e-6)
    assert demodulate(np.interp(times, np.arange(len(fine)), fine), frame).evm_db < -45


def test_a_live_view_reads_only_what_it_asks_for():
    frame = frame_of()
    reception = demodulate(through_air(frame, delay=30000.6, snr_db=20), frame, max_symbols=4)
    assert reception.points.shape == reception.sent.shape == (4, 64)
    assert reception.evm_db == pytest.approx(-47, abs=1.5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("fill", "cause"), [(0, "all zeros"), (np.nan, "NaN"), (None, "was not found")]
)
def test_a_capture_without_the_frame_warns(kind, fill, cause):
    frame = frame_of(kind)
    samples = through_air(frame, snr_db=-60)
    reception = demodulate(samples if fill is None else np.full_like(samples, fill), frame)
    assert cause in reception.warnings[0]
    assert reception.bit_error_rate == pytest.approx(0.5, abs=0.05)
    assert np.isfinite(reception.evm_db)


def test_too_few_samples_are_refused():
    with pytest.raises(InputError, match="no whole symbol"):
        demodulate(np.ones(3000, np.complex64), frame_of())


def test_data_rates():
    assert data_rate_bps(frame_of(guard_length=0)) == pytest.approx(30.72e6)
    assert data_rate_bps(frame_of()) == pytest.approx(30.72e6 * 2048 / 2192)
    assert data_rate_bps(frame_of("cp-ofdm", guard_length=0)) == pytest.approx(384e6, rel=0.01)

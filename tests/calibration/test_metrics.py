import numpy as np
import pytest
from scipy.signal import resample, welch

from calibration.metrics import ccdf, nmse_db, oversample, papr_at_db, papr_db
from calibration.spectrum import spectrum
from testbed_base.errors import InputError
from tests.calibration.signals import band_limited, noise


def test_gaussian_samples_follow_the_exponential_ccdf():
    samples = noise(400_000)
    assert papr_at_db(samples, 1e-2) == pytest.approx(6.63, abs=0.05)
    assert ccdf(samples, [0, 6.63, 8.39]) == pytest.approx([np.exp(-1), 1e-2, 1e-3], rel=0.12)


def test_oversampling_finds_a_peak_between_the_samples():
    between = np.cos(np.pi * (np.arange(64) + 0.5) / 2) + 0j
    assert papr_db(between) == pytest.approx(0, abs=1e-9)
    assert papr_db(between, oversampling=4) == pytest.approx(3.0103, abs=1e-4)


@pytest.mark.parametrize("count", [100, 101])
def test_oversampling_matches_scipy(count):
    samples = band_limited(count, band=0.9)
    np.testing.assert_allclose(oversample(samples, 3), resample(samples, 3 * count), atol=1e-12)


def test_nmse_is_error_energy_over_measured_energy():
    assert nmse_db(2 * noise(50), 1.8 * noise(50)) == pytest.approx(-20)


def test_spectrum_matches_scipy():
    samples = noise(70_000)
    frequency_hz, density = welch(samples, 8e6, nperseg=256, detrend=False, return_onesided=False)
    found = spectrum(samples, 8e6, 256)
    np.testing.assert_allclose(found.frequency_hz, np.fft.fftshift(frequency_hz))
    np.testing.assert_allclose(found.power, np.fft.fftshift(density) * 8e6 / 256)


def test_aclr_tells_the_sides_apart():
    tones = np.exp(2j * np.pi * np.outer(np.arange(20_000), [0.01, -0.26, 0.24]))
    measured = spectrum(tones @ [1, 0.1, 0.01], 100e6)
    aclr = measured.aclr(20e6, 25e6)
    assert (aclr.lower_db, aclr.upper_db, aclr.worst_db) == pytest.approx((20, 40, 20), abs=0.01)
    with pytest.raises(InputError, match="needs a span of 110 MHz"):
        measured.aclr(30e6, 40e6)


def test_aclr_of_the_real_amplifier(shared_data):
    path = shared_data / "opendpd-dpa-200mhz" / "train_output.csv"
    output = np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j]
    aclr = spectrum(output, 800e6, 2560).aclr(200e6, 200e6)
    assert (aclr.lower_db, aclr.upper_db) == pytest.approx((34.2, 32.0), abs=0.3)

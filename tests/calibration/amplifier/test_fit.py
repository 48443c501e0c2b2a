import numpy as np
import pytest
from scipy.signal import lfilter

from calibration.amplifier.fit import fit_amplifier
from calibration.amplifier.models import Saleh
from calibration.amplifier.normal_equations import NormalEquations
from testbed_base.errors import InputError
from tests.calibration.signals import band_limited, noise, rapp, with_noise

COUNT = 6000
SENT = band_limited(COUNT)


def scores(fit):
    return {name: scored.nmse_db for name, scored in fit.models.models.items()}


def test_normal_equations_match_plain_least_squares():
    signals, target = np.array([noise(300, 1), noise(300, 2)]), noise(300, 3)
    delays = [range(-3, 8), range(3)]
    columns = [np.roll(signals[b], m) for b, span in enumerate(delays) for m in span]
    expected = np.linalg.lstsq(np.transpose(columns)[9:-5], target[9:-5], rcond=None)[0]
    found = NormalEquations(signals, target, before=5, after=9).solve(delays, ridge=0)
    np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-12)


def test_a_rapp_amplifier_is_recovered_from_an_early_shifted_shorter_output():
    sent, early = (band_limited(COUNT, band=0.12, delay=delay) for delay in (0, -11.3))
    output = rapp(early, gain=30, saturation=50, smoothness=2)
    output = (output * np.exp(2j * np.pi * 0.004 * np.arange(COUNT) + 1j))[:-400]
    fit = fit_amplifier(1e-5 * sent, with_noise(output, 50), 1e6)
    model = fit.models.models["rapp"].model
    assert (model.gain, model.saturation, model.smoothness) == pytest.approx((3e6, 50, 2), rel=0.01)
    assert fit.alignment.delay_samples == pytest.approx(-11.3, abs=0.005)
    assert scores(fit)["rapp"] == pytest.approx(-50, abs=0.7)
    assert scores(fit)["memory_polynomial"] < -47


def test_a_saleh_amplifier_is_recovered_from_an_inverted_spectrum_with_a_dc_offset():
    fit = fit_amplifier(SENT / 3, with_noise(Saleh().amplify(SENT / 3), 50).conj() + 0.02, 1e6)
    found = fit.models.models["saleh"].model
    values, expected = (model.model_dump(exclude={"kind"}) for model in (found, Saleh()))
    assert values == pytest.approx(expected, rel=0.01, abs=2e-3)
    assert "inverted" in fit.warnings[0]
    assert "DC offset" in fit.warnings[1]


def test_memory_is_not_mistaken_for_a_fractional_delay_of_a_signal_that_fills_its_band():
    sent = noise(3000) / 4
    output = np.convolve(sent - 0.3 * sent * abs(sent) ** 2, [1, 0.3, 0.1j])[:3000]
    fit = fit_amplifier(sent, with_noise(output, 60), 1e6)
    assert fit.alignment.delay_samples == 0
    assert scores(fit)["memory_polynomial"] < -59


def test_long_memory_is_found_without_being_asked_for():
    sent = band_limited(12_000) / 3
    output = np.zeros_like(sent)
    for order, weight in ((1, 1), (3, -0.4 + 0.2j)):
        taps = np.r_[1, 0.15 * noise(45, order) * np.exp(-np.arange(45) / 25)]
        output += weight * np.convolve(sent * abs(sent) ** (order - 1), taps)[: len(sent)]
    output += 0.05 * np.roll(sent, 150)
    found = scores(fit_amplifier(sent, with_noise(output, 50), 1e6))
    assert found["memory_polynomial"] < -48
    assert found["rapp"] > -15


def test_a_gain_that_sags_with_recent_power_needs_the_generalised_model():
    heat = lfilter([0.02], [1, -0.98], abs(np.tile(SENT, 2)) ** 2)[COUNT:]
    found = scores(fit_amplifier(SENT, with_noise(SENT * (1 - 0.2 * heat), 50), 1e6))
    assert found["generalised_memory_polynomial"] < -45 < -32 < found["memory_polynomial"]


def test_the_scored_quarter_has_no_say_in_any_model():
    output = with_noise(rapp(SENT, 1, 2, 2), 40)
    spoiled = np.r_[output[:-1000], 0.5 * output[-1000:]]
    honest, other = (fit_amplifier(SENT, y, 1e6) for y in (output, spoiled))
    for name, predicted in honest.predicted.items():
        np.testing.assert_allclose(other.predicted[name], predicted, atol=1e-4)
    assert max(scores(honest).values()) < -30
    assert min(scores(other).values()) > -8


@pytest.mark.parametrize("fault", ["lost samples", "noise", None])
def test_a_poor_fit_names_its_likely_causes(fault):
    sent = SENT[:2000]
    output = with_noise(
        rapp(sent, gain=1, saturation=2, smoothness=2), 8 if fault == "noise" else 30
    )
    if fault == "lost samples":
        output = np.delete(output, np.s_[1600:1605])
    doubts = [each for each in fit_amplifier(sent, output, 1e6).warnings if each.code == "poor-fit"]
    assert len(doubts) == bool(fault)
    assert all("drift" in doubt and "lost" in doubt for doubt in doubts)


def test_a_constant_envelope_is_fitted_with_a_warning():
    sent = np.exp(3j * band_limited(2048, band=0.05).real)
    fit = fit_amplifier(sent, with_noise(2 * sent, 40), 1e6)
    assert "envelope is constant" in fit.warnings[0]
    assert list(scores(fit).values()) == pytest.approx([-40] * 4, abs=1)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (band_limited(COUNT, seed=5), "does not resemble the input"),
        (np.zeros(COUNT, complex), "never changes"),
        (np.r_[SENT[:700], np.nan], "sample 700 of the output is not a number"),
        (SENT[:100], "has 100 samples"),
    ],
)
def test_hopeless_records_are_explained(output, message):
    with pytest.raises(InputError, match=message):
        fit_amplifier(SENT, output, 1e6)


def test_the_real_amplifier_when_its_output_is_late_turned_and_scaled(shared_data):
    sent, output = (
        np.loadtxt(shared_data / "opendpd-dpa-200mhz" / name, delimiter=",", skiprows=1) @ [1, 1j]
        for name in ("train_input.csv", "train_output.csv")
    )
    taps = np.sinc(np.arange(129) - 64.37) * np.kaiser(129, 6)
    fit = fit_amplifier(sent, np.convolve(output, taps)[: len(output)] * 3e-3 * np.exp(2j), 800e6)
    assert fit.alignment.delay_samples == pytest.approx(64.37, abs=0.03)
    assert scores(fit)["memory_polynomial"] < -33.85

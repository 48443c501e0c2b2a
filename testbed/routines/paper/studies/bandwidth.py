"""Occupied bandwidth and the far sidelobe floor against the modulation index."""

from dataclasses import replace

import numpy as np

from calibration.metrics import db_array
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper.claims import MATCHES_DB, Cause, Claim, rounded, stated
from testbed.routines.paper.processing import autocorrelate, mean_spectrum
from testbed.routines.paper.setup import StudySetup, fm_symbols, predicted_b99
from testbed.routines.paper.statistics import Estimate, Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed.waveform.bandwidth import measure_b99
from testbed_base.arrays import Real

_SYMBOLS = 16


def _index_at(setup: StudySetup, zeta: float) -> float:
    return setup.fm.active_subcarriers / (4 * zeta * setup.length)


def _indices(setup: StudySetup) -> Real:
    """The operating point, then the sweep."""
    lowest = min(_index_at(setup, 2), 0.05)
    return np.append(setup.fm.modulation_index, np.geomspace(lowest, 0.24, 11))


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    message = setup.message(rng, _SYMBOLS, setup.fm)
    frames = [fm_symbols(message, index).astype(np.complex64) for index in _indices(setup)]
    far = slice(setup.length // 8, setup.length // 2)
    return {
        "b99": [measure_b99(symbols) for symbols in frames],
        "floor": np.mean(np.abs(autocorrelate(frames)[..., far]) ** 2, axis=(1, 2)),
        "spectrum": [mean_spectrum(symbols) for symbols in frames],
    }


def _equivalent_bandwidth(mean: Outcome) -> Real:
    return mean["spectrum"].mean(axis=1) ** 2 / np.mean(mean["spectrum"] ** 2, axis=1)


def _series_error_percent(setup: StudySetup, zetas: list[float]) -> Estimate:
    waveforms = [replace(setup.fm, modulation_index=_index_at(setup, zeta)) for zeta in zetas]
    return Estimate(
        max(100 * abs(predicted_b99(fm) / theory.numerical_b99(fm) - 1) for fm in waveforms)
    )


def report(setup: StudySetup, trials: Trials) -> Report:
    indices = _indices(setup)
    waveforms = [replace(setup.fm, modulation_index=index) for index in indices]
    predicted = np.array([predicted_b99(fm) for fm in waveforms])
    floors = np.array([theory.sidelobe_floor(fm) for fm in waveforms])
    valid = (indices >= _index_at(setup, 0.75)) & (indices < theory.wrap_index_bound(setup.length))
    valid[0] = True
    claims = [
        Claim(
            "B99 series against the exact spectrum, worst error for zeta up to 0.5",
            0,
            _series_error_percent(setup, [0.2, 0.3, 0.4, 0.5]),
            "%",
            stated(0.5),
        ),
        Claim(
            "B99 series against the exact spectrum, error at zeta = 1",
            1.7,
            _series_error_percent(setup, [1]),
            "%",
            rounded(0.1),
            cause=Cause(
                3,
                "The first-order series overshoots sooner than the paper says: its error "
                "reaches 1.7 % near zeta = 0.8. The operating point is at 0.21.",
            ),
        ),
        Claim(
            "Measured B99 over the series, worst index from zeta = 0.75 to the wrap bound",
            0,
            trials.estimate(lambda mean: 100 * (mean["b99"] / predicted - 1)[valid]),
            "%",
            stated(1.7),
            any_bench=True,
        ),
        Claim(
            "Measured Be / B99",
            0.688,
            trials.estimate(lambda mean: (_equivalent_bandwidth(mean) / mean["b99"])[0]),
            allowance=rounded(0.001),
            cause=Cause(
                0.02,
                "0.688 is the Gaussian limit. The paper's own correction for the spectrum's "
                "tails widens B99 by 0.9 % here, and narrows Be.",
            ),
        ),
        Claim(
            "Far floor over 1 / (Be T), worst index from zeta = 0.75 to the wrap bound",
            0,
            trials.estimate(
                lambda mean: db_array(mean["floor"] * _equivalent_bandwidth(mean) * setup.length)[
                    valid
                ]
            ),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
    ]
    mean, sweep = trials.mean, indices[1:]
    law = sweep / theory.aliasing_index_bound()
    measured_floor = 1 / (_equivalent_bandwidth(mean) * setup.length)
    floor = [
        Curve("1 / (Be T), Be measured", sweep, db_array(measured_floor[1:]), "theory"),
        Curve("1 / (2√π m N)", sweep, db_array(floors[1:]), "guide", GREY),
        Curve("simulated", sweep, db_array(mean["floor"][1:]), "simulated"),
        Curve("operating point", indices[0], db_array(mean["floor"][:1]), "simulated", 2),
    ]
    width = [
        Curve("2ηm (1 + Cζ²)", sweep, predicted[1:], "theory"),
        Curve("2ηm", sweep, law, "guide", GREY),
        Curve("simulated", sweep, mean["b99"][1:], "simulated"),
    ]
    excess = [
        Curve("Cζ²", sweep, 100 * (predicted[1:] / law - 1), "theory"),
        Curve("simulated", sweep, 100 * (mean["b99"][1:] / law - 1), "simulated"),
    ]
    panels = [
        Subplot("Sidelobe floor of one symbol", "modulation index m", "level (dB)", floor, "x"),
        Subplot("Occupied bandwidth", "modulation index m", "B99 / sample rate", width, "xy"),
        Subplot("Bandwidth beyond 2ηm", "modulation index m", "excess (%)", excess, "x"),
    ]
    return Report(claims, [Figure("floor-and-bandwidth", panels)])


STUDY = Study("bandwidth", trial, report, quick_trials=12, full_trials=256)

"""The paper's section on the Doppler floor: the data's phase noise, and where it takes over."""

import numpy as np

from calibration.metrics import db, db_array
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper import channel
from testbed.routines.paper.claims import MATCHES_DB, Allowance, Cause, Claim, rounded, stated
from testbed.routines.paper.setup import StudySetup
from testbed.routines.paper.slow_time import (
    ESTIMATORS,
    SNRS,
    SNRS_DB,
    data_phase_rad,
    draw_slow_time,
    squared_errors,
)
from testbed.routines.paper.statistics import Estimate, Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study

# Two decades of the interferer's amplitude, up to the scene's.
_INTERFERER_SCALES = np.array([0.01, 0.1, 1])
_PARABOLIC, _UNIFORM, _PERIODOGRAM = range(3)
_OWN_SIMULATION = Allowance(
    0.42, "the paper's simulated figure, which it says is within 0.42 dB of its formula"
)


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    setup = setup.small_grid()
    slow = draw_slow_time(setup, "fm-ofdm", rng)
    series = slow.at_each_snr()
    phase_rad = data_phase_rad(slow.in_order)
    return {
        "error": [squared_errors(setup, series, estimator) for estimator in ESTIMATORS],
        "off_grid": np.mean(data_phase_rad(slow.target) ** 2),
        "variance": [
            np.mean(data_phase_rad(slow.target + scale * slow.interferer) ** 2)
            for scale in _INTERFERER_SCALES
        ],
        "lagged": [np.mean(phase_rad[p:] * phase_rad[:-p]) for p in range(1, 8)],
    }


def _crossover_db(mean: Outcome) -> float:
    """The SNR at which the variance is twice the floor."""
    errors = mean["error"][_PARABOLIC]
    return crossing(SNRS_DB, db_array(errors[:-1] / errors[-1] - 1), 0)


def _phase_claims(setup: StudySetup, trials: Trials) -> list[Claim]:
    level = theory.exact_sidelobe_level(setup.fm, setup.lag(channel.INTERFERER_BINS), circular=True)

    def formula_error_db(mean: Outcome) -> np.ndarray:
        predicted = [
            theory.slow_time_phase_variance(power, level, mean["off_grid"])
            for power in channel.INTERFERER_POWER * _INTERFERER_SCALES**2
        ]
        return db_array(mean["variance"] / predicted)

    return [
        Claim(
            "Sidelobe level at lag 91",
            -22.48,
            Estimate(db(float(level))),
            "dB",
            Allowance(0.5, "the paper's figure may be simulated, and it holds the two to 0.5 dB"),
        ),
        Claim(
            "Slow-time phase variance with the interferer, over 3.11e-4",
            0,
            trials.estimate(lambda mean: db(mean["variance"][-1] / 3.11e-4)),
            "dB",
            _OWN_SIMULATION,
        ),
        Claim(
            "Slow-time phase variance off the grid alone, over 1.87e-6",
            0,
            trials.estimate(lambda mean: db(mean["off_grid"] / 1.87e-6)),
            "dB",
            _OWN_SIMULATION,
        ),
        Claim(
            "Slow-time phase variance over its formula, worst of two decades of interferer",
            0,
            trials.estimate(formula_error_db),
            "dB",
            stated(0.42),
            any_bench=True,
            cause=Cause(
                1,
                "The formula leaves out what the target loses by lying half a sample off the grid.",
            ),
        ),
        Claim(
            "Slow-time phase is white: its largest autocorrelation over lags 1 to 7",
            0,
            trials.estimate(lambda mean: mean["lagged"] / mean["variance"][-1]),
            allowance=stated(0.024),
        ),
    ]


def _estimator_claims(setup: StudySetup, trials: Trials) -> list[Claim]:
    grid = (setup.symbols, setup.symbol_period_s, setup.carrier_hz)

    def over_theory_db(mean: Outcome) -> np.ndarray:
        predicted = theory.velocity_std_mps(np.append(SNRS, np.inf), mean["variance"][-1], *grid)
        return db_array(mean["error"] / predicted**2)

    def excess_db(mean: Outcome, estimator: int, other: int) -> np.ndarray:
        return db_array(mean["error"][estimator] / mean["error"][other])

    def at(snr_db: int) -> int:
        return list(SNRS_DB).index(snr_db)

    return [
        Claim(
            "Velocity floor over its closed form",
            0,
            trials.estimate(lambda mean: over_theory_db(mean)[_PARABOLIC, -1]),
            "dB",
            stated(0.5),
            any_bench=True,
        ),
        Claim(
            "Crossover SNR by the closed form",
            32.1,
            trials.estimate(lambda mean: db(theory.crossover_snr(mean["variance"][-1]))),
            "dB",
            _OWN_SIMULATION,
        ),
        Claim(
            "Crossover SNR at which the variance doubles",
            32.4,
            trials.estimate(_crossover_db),
            "dB",
            stated(0.5),
        ),
        Claim(
            "Weight penalty at U = 64: uniform over parabolic",
            10.42,
            trials.estimate(lambda mean: excess_db(mean, _UNIFORM, _PARABOLIC)[at(22) :].mean()),
            "dB",
            rounded(0.01),
        ),
        Claim(
            "Differential estimator over the periodogram, the worst SNR above 12 dB",
            0,
            trials.estimate(lambda mean: excess_db(mean, _PARABOLIC, _PERIODOGRAM)[at(14) :]),
            "dB",
            stated(0.2),
            any_bench=True,
        ),
        Claim(
            "Periodogram over the bound at 2 dB SNR",
            0,
            trials.estimate(lambda mean: over_theory_db(mean)[_PERIODOGRAM, at(2)]),
            "dB",
            MATCHES_DB,
        ),
        Claim(
            "Differential estimator loses below 10 dB: over the periodogram at 6 dB",
            MATCHES_DB.size,
            trials.estimate(lambda mean: excess_db(mean, _PARABOLIC, _PERIODOGRAM)[at(6)]),
            "dB",
            relation=">=",
        ),
        Claim(
            "Uniform weights win below 5 dB: over parabolic ones at 2 dB",
            0,
            trials.estimate(lambda mean: excess_db(mean, _UNIFORM, _PARABOLIC)[at(2)]),
            "dB",
            relation="<=",
        ),
    ]


def report(setup: StudySetup, trials: Trials) -> Report:
    setup = setup.small_grid()
    grid = (setup.symbols, setup.symbol_period_s, setup.carrier_hz)
    predicted = theory.velocity_std_mps(SNRS, trials.mean["variance"][-1], *grid)
    penalised = predicted * theory.weight_penalty(setup.symbols) ** 0.5
    curves = [
        *(
            Curve(name, SNRS_DB, trials.mean["error"][n, :-1] ** 0.5, "simulated", n)
            for n, name in enumerate(ESTIMATORS)
        ),
        Curve("parabolic, theory", SNRS_DB, predicted, "theory", _PARABOLIC),
        Curve("uniform, theory", SNRS_DB, penalised, "theory", _UNIFORM),
        Curve("bound", SNRS_DB, theory.velocity_bound_mps(SNRS, *grid), "guide", GREY),
    ]
    title = f"The Doppler floor at N = {setup.length}, U = {setup.symbols}"
    panel = Subplot(title, "SNR per symbol after compression (dB)", "RMSE (m/s)", curves, "y")
    claims = _phase_claims(setup, trials) + _estimator_claims(setup, trials)
    return Report(claims, [Figure("doppler-floor", [panel])])


STUDY = Study("doppler-floor", trial, report, quick_trials=48, full_trials=1024)

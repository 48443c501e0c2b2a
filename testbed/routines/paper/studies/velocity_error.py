"""Velocity RMSE against SNR for the three waveforms, with and without the interferer."""

import numpy as np

from calibration.metrics import db
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper import channel
from testbed.routines.paper.claims import MATCHES_DB, Cause, Claim, stated
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.slow_time import (
    ESTIMATORS,
    SNRS,
    SNRS_DB,
    data_phase_rad,
    draw_slow_time,
    squared_errors,
)
from testbed.routines.paper.statistics import Estimate, Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed_base.arrays import Real


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    draws = [draw_slow_time(setup, kind, rng) for kind in KINDS]
    fm_series = draws[0].at_each_snr()
    return {
        "fm": [squared_errors(setup, fm_series, estimator) for estimator in ESTIMATORS],
        "two": [squared_errors(setup, slow.at_each_snr(), "parabolic") for slow in draws],
        "one": [squared_errors(setup, slow.at_each_snr(False), "parabolic") for slow in draws],
        "off_grid": np.mean(data_phase_rad(draws[0].target) ** 2),
        "gain": [slow.gain for slow in draws],
    }


def _predicted_mps(setup: StudySetup, mean: Outcome, snr: Real | float) -> Real:
    """Nothing is fitted: the off-grid term, which has no closed form, is measured apart."""
    lag = setup.lag(channel.INTERFERER_BINS)
    level = theory.exact_sidelobe_level(setup.fm, lag, circular=True)
    variance = theory.slow_time_phase_variance(channel.INTERFERER_POWER, level, mean["off_grid"])
    return theory.velocity_std_mps(
        snr, variance, setup.symbols, setup.symbol_period_s, setup.carrier_hz
    )


def _figure(setup: StudySetup, mean: Outcome) -> Figure:
    snrs_db = [SNRS_DB - db(gain) for gain in mean["gain"]]
    predicted = _predicted_mps(setup, mean, SNRS)
    penalised = predicted * theory.weight_penalty(setup.symbols) ** 0.5
    bound_mps = theory.velocity_bound_mps(
        SNRS, setup.symbols, setup.symbol_period_s, setup.carrier_hz
    )
    bound = Curve("bound", snrs_db[0], bound_mps, "guide", GREY)
    estimators = [
        *(
            Curve(name, snrs_db[0], mean["fm"][n, :-1] ** 0.5, "simulated", n)
            for n, name in enumerate(ESTIMATORS)
        ),
        Curve("parabolic, theory", snrs_db[0], predicted, "theory", 0),
        Curve("uniform, theory", snrs_db[0], penalised, "theory", 1),
    ]
    waveforms = []
    for n, kind in enumerate(KINDS):
        waveforms += [
            Curve(kind.upper(), snrs_db[n], mean["two"][n, :-1] ** 0.5, "joined", n),
            Curve(
                f"{kind.upper()}, one target", snrs_db[n], mean["one"][n, :-1] ** 0.5, "hollow", n
            ),
        ]
    axes = ("SNR per sample (dB)", "velocity RMSE (m/s)")
    return Figure(
        "velocity-rmse",
        [
            Subplot("Three estimators on FM-OFDM", *axes, [*estimators, bound], "y"),
            Subplot("Parabolic weights on three waveforms", *axes, [*waveforms, bound], "y"),
        ],
    )


def report(setup: StudySetup, trials: Trials) -> Report:
    def relief(kind: int) -> Estimate:
        return trials.estimate(lambda mean: db(mean["two"][kind, -1] / mean["one"][kind, -1]))

    claims = [
        Claim(
            "Saturated velocity RMSE over its closed form",
            0,
            trials.estimate(
                lambda mean: db(mean["fm"][0, -1] / _predicted_mps(setup, mean, np.inf) ** 2)
            ),
            "dB",
            stated(0.3),
            any_bench=True,
        ),
        Claim(
            "Measured weight penalty over U (U + 1) / 6 (U - 1)",
            0,
            trials.estimate(
                lambda mean: db(
                    mean["fm"][1, -1] / mean["fm"][0, -1] / theory.weight_penalty(setup.symbols)
                )
            ),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
        Claim(
            "Differential estimator's floor over the periodogram's",
            0,
            trials.estimate(lambda mean: db(mean["fm"][0, -1] / mean["fm"][2, -1])),
            "dB",
            stated(0.2),
            any_bench=True,
        ),
        *(
            Claim(
                f"Removing the interferer lowers {KINDS[n].upper()}'s velocity floor",
                MATCHES_DB.size,
                relief(n),
                "dB",
                relation=">=",
            )
            for n in range(2)
        ),
        Claim(
            "Removing the interferer leaves CP-OFDM's velocity floor: its fall",
            0,
            relief(2),
            "dB",
            MATCHES_DB,
            cause=Cause(
                3,
                "CP-OFDM's own data does set most of its floor, but the interferer's sidelobes "
                "are not negligible beside it. The paper does not give this figure's scene; ours "
                "is that of its Doppler-floor section.",
            ),
        ),
    ]
    return Report(claims, [_figure(setup, trials.mean)])


STUDY = Study("velocity", trial, report, quick_trials=12, full_trials=192)

"""How often the discriminator misreads a phase step."""

import numpy as np

from calibration.metrics import db_array
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper.claims import MATCHES_DB, Claim
from testbed.routines.paper.setup import StudySetup, fm_symbols
from testbed.routines.paper.statistics import Estimate, Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study
from testbed.waveform.bandwidth import measure_b99
from testbed.waveform.kinds.angle import discriminate

_INDICES = np.array([0.11, 0.125, 0.14, 0.155, 0.175, 0.2, 0.25, 0.3])
_SYMBOLS = 32


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    message = setup.message(rng, _SYMBOLS, setup.fm)
    rates, occupied = [], []
    for index in [setup.fm.modulation_index, *_INDICES]:
        symbols = fm_symbols(message, index).astype(np.complex64)
        error_rad = discriminate(symbols) - 2 * np.pi * index * message[:, 1:]
        rates.append(np.mean(np.abs(error_rad) > np.pi))
        occupied.append(measure_b99(symbols))
    return {"operating": rates[0], "rate": rates[1:], "b99": occupied[1:]}


def report(setup: StudySetup, trials: Trials) -> Report:
    bound = theory.wrap_index_bound(setup.length)
    common = theory.wrap_probability(_INDICES) > 1e-3

    def one_a_symbol_db(mean: Outcome) -> float:
        index = crossing(_INDICES, db_array(mean["rate"] * setup.length), 0)
        return 20 * np.log10(index / bound)

    claims = [
        Claim(
            "Wrap rate over 2Q(1/2m), the worst index with a rate above 0.001",
            0,
            trials.estimate(
                lambda mean: db_array(mean["rate"] / theory.wrap_probability(_INDICES))[common]
            ),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
        Claim(
            "Index that wraps once a symbol, over the wrap bound",
            0,
            trials.estimate(one_a_symbol_db),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
        Claim("Wrap rate at the operating point", 0, Estimate(float(trials.mean["operating"]))),
    ]
    fine = np.linspace(0.1, 0.3, 81)
    law = 1 / theory.aliasing_index_bound()
    rate = [
        Curve("2Q(1/2m)", fine, theory.wrap_probability(fine), "theory"),
        Curve("simulated", _INDICES, trials.mean["rate"], "simulated"),
        Curve("one a symbol", fine[[0, -1]], 1 / setup.length, "guide", GREY),
    ]
    occupancy = [
        Curve("η/ξ", law * fine, law * fine, "theory"),
        Curve("simulated", law * _INDICES, trials.mean["b99"], "simulated"),
    ]
    panels = [
        Subplot("Wrap rate", "modulation index m", "wraps per sample", rate, "y"),
        Subplot("Occupancy", "η/ξ = 5.15 m", "B99 / sample rate", occupancy),
    ]
    return Report(claims, [Figure("wrap-rate", panels)])


STUDY = Study("wraps", trial, report, quick_trials=16, full_trials=512)

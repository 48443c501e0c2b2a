"""The ambiguity function, and its zero-delay cut, which the data cannot change."""

import numpy as np

from calibration.metrics import db, db_array
from testbed import theory
from testbed.export.figures import Curve, Figure, Image, Subplot
from testbed.routines.paper.claims import Allowance, Claim
from testbed.routines.paper.processing import Compressor
from testbed.routines.paper.setup import StudySetup, fm_symbols
from testbed.routines.paper.statistics import Estimate, Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed.waveform import modulators
from testbed_base.arrays import Complex

_SYMBOLS = 32
_CYCLES_PER_SYMBOL = np.linspace(-6, 6, 97)
_ORDER = Allowance(1, 'the paper says "of order": one decade')


def _doppler_turns(setup: StudySetup) -> Complex:
    time = np.arange(setup.length) / setup.length
    return np.exp(2j * np.pi * np.outer(_CYCLES_PER_SYMBOL, time))


def _dirichlet(setup: StudySetup) -> Complex:
    return theory.mean_ambiguity(setup.fm, 0, _CYCLES_PER_SYMBOL / setup.length)


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    setup = setup.small_grid()
    fm = fm_symbols(setup.message(rng, _SYMBOLS, setup.fm), setup.fm.modulation_index)
    subcarriers = setup.frame("cp-ofdm", rng).subcarriers
    points = setup.points(rng, _SYMBOLS, len(subcarriers))
    cp = modulators.linear_symbols(points, subcarriers, setup.length)
    # In float64, because the claim is about rounding error.
    cuts = np.abs([fm, cp]) ** 2 @ _doppler_turns(setup).T / setup.length
    return {
        "spread": np.ptp(np.abs(cuts), axis=1).max(axis=1),
        "dirichlet_error": np.abs(cuts[0] - _dirichlet(setup)).max(),
    }


def _figure(setup: StudySetup) -> Figure:
    symbol = setup.frame("fm-ofdm", np.random.default_rng(0)).samples[:1]
    shifted = (symbol * _doppler_turns(setup)).astype(np.complex64)
    reach = setup.lag(32)
    late = Compressor(np.repeat(symbol, len(shifted), axis=0), circular=False)(shifted)[
        :, : reach + 1
    ]
    # |A(-p, -nu)| = |A(p, nu)|
    surface_db = db_array(np.abs(np.hstack([late[::-1, :0:-1], late])) ** 2)
    image = Image("dB", np.arange(-reach, reach + 1), _CYCLES_PER_SYMBOL, surface_db, (-40, 0))
    cut = [
        Curve("Dirichlet kernel", _CYCLES_PER_SYMBOL, np.abs(_dirichlet(setup)), "theory"),
        Curve("simulated", _CYCLES_PER_SYMBOL, np.abs(late[:, 0]), "simulated"),
    ]
    axis = "Doppler (cycles a symbol)"
    return Figure(
        "ambiguity",
        [
            Subplot("Ambiguity function of one symbol", "lag (samples)", axis, image=image),
            Subplot("Zero-delay cut", axis, "magnitude over the peak", cut),
        ],
    )


def report(setup: StudySetup, trials: Trials) -> Report:
    claims = [
        Claim(
            "Zero-delay cut is the Dirichlet kernel: largest error",
            0,
            Estimate(float(trials.mean["dirichlet_error"])),
            allowance=Allowance(1e-12, "exact, to the precision of a long sum in float64"),
            any_bench=True,
        ),
        Claim(
            "Zero-delay cut is data-independent: log10 of FM-OFDM's spread",
            -16,
            trials.estimate(lambda mean: db(mean["spread"][0]) / 10),
            allowance=_ORDER,
        ),
        Claim(
            "Zero-delay cut depends on the data: log10 of CP-OFDM's spread",
            -1,
            trials.estimate(lambda mean: db(mean["spread"][1]) / 10),
            allowance=_ORDER,
        ),
    ]
    return Report(claims, [_figure(setup.small_grid())])


STUDY = Study("ambiguity", trial, report, quick_trials=8, full_trials=64)

"""The zero-Doppler cut of one symbol, for three modulation indices."""

from dataclasses import replace

import numpy as np

from calibration.metrics import db_array
from testbed import theory
from testbed.export.figures import Curve, Figure, Subplot
from testbed.routines.paper.claims import Cause, Claim, stated
from testbed.routines.paper.processing import autocorrelate
from testbed.routines.paper.setup import StudySetup, fm_symbols
from testbed.routines.paper.statistics import Outcome, Trials
from testbed.routines.paper.study import Report, Study

_SYMBOLS = 128


def _waveforms(setup: StudySetup) -> list[theory.FmOfdm]:
    """On the paper's grid, m = 0.1, 0.3 and 0.6 over 2 pi."""
    index = setup.fm.modulation_index
    return [replace(setup.fm, modulation_index=index * share) for share in (1 / 6, 1 / 2, 1)]


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    setup = setup.small_grid()
    message = setup.message(rng, _SYMBOLS, setup.fm)
    frames = [fm_symbols(message, fm.modulation_index) for fm in _waveforms(setup)]
    return {"level": np.mean(np.abs(autocorrelate(frames, circular=False)) ** 2, axis=1)}


def report(setup: StudySetup, trials: Trials) -> Report:
    setup = setup.small_grid()
    lags = np.unique(np.geomspace(1, setup.length // 2 - 1, 28).round().astype(int))
    fine = np.unique(np.append(np.geomspace(1, lags[-1], 200).round().astype(int), lags))
    waveforms = _waveforms(setup)
    exact = np.array([theory.exact_sidelobe_level(fm, lags) for fm in waveforms])
    claim = Claim(
        "Zero-Doppler cut over the exact sidelobe level, the worst lag and index",
        0,
        trials.estimate(lambda mean: db_array(mean["level"][:, lags] / exact)),
        "dB",
        stated(0.5),
        any_bench=True,
        cause=Cause(
            2,
            "The formula takes the phase to be Gaussian. At a low index a few low subcarriers "
            "dominate it, and their QAM points are not Gaussian.",
        ),
    )
    curves = []
    for n, fm in enumerate(waveforms):
        name = f"m = {fm.modulation_index:.3g}"
        exact_db = db_array(theory.exact_sidelobe_level(fm, fine))
        approximate_db = db_array(theory.approximate_sidelobe_level(fm, fine))
        curves += [
            Curve(name, lags, db_array(trials.mean["level"][n, lags]), "simulated", n),
            Curve(f"{name}, exact", fine, exact_db, "theory", n, in_legend=False),
            Curve(f"{name}, approximate", fine, approximate_db, "guide", n, in_legend=False),
        ]
    title = "Zero-Doppler cut: simulated, exact and approximate (dashed)"
    panel = Subplot(title, "lag (samples)", "mean level (dB)", curves, "x")
    return Report([claim], [Figure("zero-doppler-cut", [panel])])


STUDY = Study("sidelobes", trial, report, quick_trials=16, full_trials=256)

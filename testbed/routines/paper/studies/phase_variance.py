"""The variance of the phase change over a lag, and what raising k0 does to it."""

from dataclasses import replace

import numpy as np

from calibration.metrics import db, db_array
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper.claims import MATCHES_DB, Claim, Observation, about
from testbed.routines.paper.processing import autocorrelate, floor_lags
from testbed.routines.paper.setup import StudySetup, fm_symbols
from testbed.routines.paper.statistics import Estimate, Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study
from testbed.waveform import modulators
from testbed_base.arrays import Indices

_SYMBOLS = 16
# The paper speaks of an admissible range without giving it. Here the plateau is still six times
# ln(Be T), which is the paper's condition.
_ADMISSIBLE = 16


def _waveforms(setup: StudySetup) -> list[theory.FmOfdm]:
    return [replace(setup.fm, first_subcarrier=first) for first in (1, 4, _ADMISSIBLE, 32, 64)]


def _lags(setup: StudySetup) -> Indices:
    return np.unique(np.geomspace(1, setup.length // 2, 20).round().astype(np.int64))


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    variances, frames = [], []
    for fm in _waveforms(setup):
        message = setup.message(rng, _SYMBOLS, fm)
        phase_rad = modulators.fm_phase_rad(message, fm.modulation_index)
        variances.append([np.var(phase_rad[:, p:] - phase_rad[:, :-p]) for p in _lags(setup)])
        frames.append(fm_symbols(message, fm.modulation_index).astype(np.complex64))
    floors = np.mean(np.abs(autocorrelate(frames)[..., floor_lags(setup)]) ** 2, axis=(1, 2))
    return {"variance": variances, "floor": floors}


def report(setup: StudySetup, trials: Trials) -> Report:
    waveforms, lags = _waveforms(setup), _lags(setup)
    predicted = np.array([theory.phase_variance(fm, lags) for fm in waveforms])
    plateaus = [theory.phase_variance_plateau(fm) for fm in waveforms]
    skirt_rad2 = float(-np.log(theory.sidelobe_floor(setup.fm)))
    claims = [
        Claim(
            "Phase variance over its closed form, the worst lag and k0",
            0,
            trials.estimate(lambda mean: db_array(mean["variance"] / predicted)),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
        Claim(
            "Lag at which the main lobe's skirt ends",
            5,
            trials.estimate(lambda mean: crossing(lags, mean["variance"][0], skirt_rad2)),
            "samples",
            about(1),
        ),
        Claim(
            f"Raising k0 to {_ADMISSIBLE} divides the plateau by more than ten",
            10,
            Estimate(plateaus[0] / plateaus[2]),
            relation=">=",
        ),
        Claim(
            f"Raising k0 to {_ADMISSIBLE} does not move the floor",
            0,
            trials.estimate(lambda mean: db(mean["floor"][2] / mean["floor"][0])),
            "dB",
            MATCHES_DB,
        ),
    ]
    finding = Observation(
        f"Rise of one symbol's floor at k0 = {waveforms[-1].first_subcarrier}",
        trials.estimate(lambda mean: db(mean["floor"][-1] / mean["floor"][0])),
        "dB",
    )
    every = np.arange(1, lags[-1] + 1)
    curves = [Curve("ln(Be T)", every[[0, -1]], skirt_rad2, "guide", GREY)]
    for n, fm in enumerate(waveforms):
        name = f"k0 = {fm.first_subcarrier}"
        curves += [
            Curve(f"{name}, theory", every, theory.phase_variance(fm, every), "theory", n, False),
            Curve(f"{name}, plateau", every[[0, -1]], plateaus[n], "guide", n, False),
            Curve(name, lags, trials.mean["variance"][n], "simulated", n),
        ]
    title = "Phase variance: simulation, theory and plateau"
    panel = Subplot(title, "lag (samples)", "variance (rad²)", curves, "xy")
    return Report(claims, [Figure("phase-variance", [panel])], [finding])


STUDY = Study("phase-variance", trial, report, quick_trials=12, full_trials=256)

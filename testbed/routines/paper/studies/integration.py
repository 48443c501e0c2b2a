"""The far sidelobe floor against the number of symbols integrated, at two bandwidths."""

from functools import partial

import numpy as np

from calibration.metrics import db_array
from testbed import theory
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper import channel
from testbed.routines.paper.claims import MATCHES_DB, Allowance, Claim, Observation, about, stated
from testbed.routines.paper.processing import autocorrelate, floor_lags
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study
from testbed_base.arrays import Real
from testbed_base.errors import InputError

_NARROW_SHARE = 49 / 95.04
_OTHER_WINDOWS = [(10, 64), (30, 256), (100, 1024)]
_FM, _CE, _CP = range(3)


def _setups(setup: StudySetup) -> list[StudySetup]:
    narrow_hz = _NARROW_SHARE * setup.b99 * setup.sample_rate_hz
    narrow = setup.changed(bandwidth_hz=narrow_hz, modulation_index=None)
    active = setup.fm.active_subcarriers
    try:
        theory.index_for_b99(narrow.b99, setup.length, active)
    except InputError:
        # A bench whose subcarriers alone would fill the narrow band.
        narrow = narrow.changed(active_subcarriers=max(2, active // 4 * 2))
    return [setup, narrow]


def _counts(setup: StudySetup) -> list[int]:
    return [2**n for n in range((setup.symbols - 1).bit_length())] + [setup.symbols]


def _levels(setup: StudySetup, sent: np.ndarray) -> list[Real]:
    """The mean power at each lag, for each number of symbols summed."""
    cuts = autocorrelate(sent)
    groups = (cuts[: len(cuts) // n * n].reshape(-1, n, cuts.shape[1]) for n in _counts(setup))
    return [np.mean(np.abs(group.mean(axis=1)) ** 2, axis=0) for group in groups]


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    """`level` has shape (bandwidths, waveforms, counts, lags)."""
    return {
        "level": [
            [_levels(setup, channel.unit_power(each.frame(kind, rng).samples)) for kind in KINDS]
            for each in _setups(setup)
        ]
    }


def _floors_db(mean: Outcome, lags: slice) -> Real:
    return db_array(mean["level"][..., lags].mean(axis=-1))


def _claims(setup: StudySetup, trials: Trials) -> list[Claim]:
    floors_db = partial(_floors_db, lags=floor_lags(setup))
    counts = _counts(setup)
    predicted_db = db_array([theory.sidelobe_floor(each.fm, counts) for each in _setups(setup)])

    def gap_db(mean: Outcome, higher: int, lower: int, band: int = 0) -> Real:
        return floors_db(mean)[band, higher] - floors_db(mean)[band, lower]

    def over_theory_db(mean: Outcome) -> Real:
        return floors_db(mean)[:, _FM] - predicted_db

    return [
        Claim(
            "One symbol: CP-OFDM's floor below FM-OFDM's",
            6,
            trials.estimate(lambda mean: gap_db(mean, _FM, _CP)[0]),
            "dB",
            about(1),
        ),
        Claim(
            "One symbol: CP-OFDM's floor below CE-OFDM's",
            6,
            trials.estimate(lambda mean: gap_db(mean, _CE, _CP)[0]),
            "dB",
            about(1),
        ),
        Claim(
            "Whole frame: FM-OFDM's floor below CP-OFDM's",
            5,
            trials.estimate(lambda mean: gap_db(mean, _CP, _FM)[-1]),
            "dB",
            about(1),
        ),
        Claim(
            "Symbols at which the two floors cross",
            32,
            trials.estimate(lambda mean: 2 ** crossing(np.log2(counts), gap_db(mean, _FM, _CP), 0)),
            "symbols",
            Allowance(8, 'the paper says "about" of a sweep in doublings: half the step below'),
        ),
        Claim(
            "FM-OFDM's floor over 1 / (Be T U), the worse end of the sweep",
            0,
            trials.estimate(lambda mean: over_theory_db(mean)[0, [0, -1]]),
            "dB",
            stated(0.2),
            any_bench=True,
        ),
        Claim(
            "Full bandwidth: CE-OFDM's floor over FM-OFDM's, whole frame",
            0,
            trials.estimate(lambda mean: gap_db(mean, _CE, _FM)[-1]),
            "dB",
            MATCHES_DB,
        ),
        Claim(
            "Half bandwidth: CE-OFDM's floor stops above FM-OFDM's",
            MATCHES_DB.size,
            trials.estimate(lambda mean: gap_db(mean, _CE, _FM, band=1)[-1]),
            "dB",
            relation=">=",
        ),
        Claim(
            "Half bandwidth: FM-OFDM's floor over 1 / (Be T U), whole frame",
            0,
            trials.estimate(lambda mean: over_theory_db(mean)[1, -1]),
            "dB",
            MATCHES_DB,
        ),
    ]


def _window_finding(setup: StudySetup, trials: Trials, first: int, last: int) -> Observation:
    lags = slice(setup.lag(first), min(setup.lag(last), setup.length // 2) + 1)
    return Observation(
        f"Whole frame, lags {lags.start} to {lags.stop - 1}: FM-OFDM's floor below CP-OFDM's",
        trials.estimate(lambda mean: np.subtract(*_floors_db(mean, lags)[0, [_CP, _FM], -1])),
        "dB",
    )


def report(setup: StudySetup, trials: Trials) -> Report:
    counts = _counts(setup)
    panels = []
    floors_db = _floors_db(trials.mean, floor_lags(setup))
    for each, band_db in zip(_setups(setup), floors_db, strict=True):
        predicted_db = db_array(theory.sidelobe_floor(each.fm, counts))
        curves = [
            *(Curve(kind.upper(), counts, band_db[n], "joined", n) for n, kind in enumerate(KINDS)),
            Curve("1 / (Be T U)", counts, predicted_db, "guide", GREY),
        ]
        title = f"Far sidelobe floor at {each.b99 * each.sample_rate_hz / 1e6:.4g} MHz"
        panels.append(Subplot(title, "symbols integrated, U", "mean level (dB)", curves, "x"))

    edges = np.unique(np.geomspace(setup.lag(8), setup.length // 2, 15).astype(int))
    sums = np.add.reduceat(trials.mean["level"][0, :, -1], edges[:-1], axis=-1)
    centres = np.sqrt(edges[:-1] * edges[1:])
    by_lag = [
        Curve(kind.upper(), centres, db_array(sums[n] / np.diff(edges)), "joined", n)
        for n, kind in enumerate(KINDS)
    ]
    window = Subplot(
        "A whole frame's floor against lag", "lag (samples)", "level (dB)", by_lag, "x"
    )
    return Report(
        _claims(setup, trials),
        [Figure("floor-against-symbols", panels), Figure("beyond-floor-against-lag", [window])],
        [_window_finding(setup, trials, *lags) for lags in _OTHER_WINDOWS],
    )


STUDY = Study("integration", trial, report, quick_trials=10, full_trials=128)

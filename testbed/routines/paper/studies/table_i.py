"""Table I's derived values, and the equal bandwidth that every comparison rests on."""

import numpy as np

from calibration.metrics import papr_db
from testbed import theory
from testbed.radar.geometry import coverage
from testbed.radar.settings import ReceiverSettings
from testbed.routines.paper.claims import Allowance, Claim, rounded, stated
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Estimate, Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed.waveform.frame import make_frame


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    frames = [setup.frame(kind, rng) for kind in KINDS]
    return {"b99_hz": [frame.b99_hz for frame in frames], "papr_db": papr_db(frames[0].samples)}


def report(setup: StudySetup, trials: Trials) -> Report:
    budget_hz = setup.b99 * setup.sample_rate_hz
    covered = coverage(
        setup.symbols,
        setup.length,
        setup.guard_length,
        setup.sample_rate_hz,
        setup.carrier_hz,
        budget_hz,
        ReceiverSettings(),
    )
    index = make_frame(setup.waveform, setup.sample_rate_hz).modulation_index
    derived = [
        ("Modulation index from the channel", 0.0744, 0.0001, index, ""),
        ("Aliasing bound on the index", 0.194, 0.001, theory.aliasing_index_bound(), ""),
        ("Wrap bound on the index", 0.143, 0.001, theory.wrap_index_bound(setup.length), ""),
        ("Symbol duration", 8.33, 0.01, 1e6 * covered.cpi_s / setup.symbols, "us"),
        ("Range resolution", 1.58, 0.01, covered.range_resolution_m, "m"),
        ("Unambiguous range", 1250, 10, setup.length * setup.metres_per_lag, "m"),
        ("Unambiguous velocity", 321, 1, covered.max_velocity_mps, "m/s"),
    ]
    return Report(
        claims=[
            *(
                Claim(f"Table I: {text}", paper, Estimate(ours or np.nan), unit, rounded(digit))
                for text, paper, digit, ours, unit in derived
            ),
            Claim(
                "FM-OFDM's PAPR at the samples",
                0,
                Estimate(float(trials.mean["papr_db"])),
                "dB",
                Allowance(1e-5, "exact, to the precision of complex64"),
                any_bench=True,
            ),
            Claim(
                "FM-OFDM's measured B99 over the channel's bandwidth",
                0,
                trials.estimate(lambda mean: 100 * (mean["b99_hz"][0] / budget_hz - 1)),
                "%",
                stated(0.5),
                any_bench=True,
            ),
            Claim(
                "CE-OFDM's and CP-OFDM's B99 over FM-OFDM's, the worse",
                0,
                trials.estimate(lambda mean: 100 * (mean["b99_hz"][1:] / mean["b99_hz"][0] - 1)),
                "%",
                Allowance(1, "each is within the paper's 0.5 % of the channel"),
                any_bench=True,
            ),
        ]
    )


STUDY = Study("table-i", trial, report, quick_trials=8, full_trials=128)

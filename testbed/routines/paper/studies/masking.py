"""How weak a target can be beside a strong one. The Hann taper goes beyond the paper."""

import numpy as np

from calibration.metrics import db, db_array
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.routines.paper import channel, masking_scene
from testbed.routines.paper.claims import Allowance, Cause, Claim, Observation, rounded
from testbed.routines.paper.masking_scene import LEVELS_DB, STRONG_M, WEAK_M, half_detection_db
from testbed.routines.paper.processing import hann_filter
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Estimate, Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study

_NAMES = (*(kind.upper() for kind in KINDS), "CP-OFDM, Hann")
_FM, _CE, _CP, _HANN = range(4)
_CUT_LEVEL_DB = -35
_WIDER_GATE_M = (25.0, 45.0)
_OWN_SCATTER = Allowance(
    1,
    "the paper's own scatter: it gives FM-OFDM and CE-OFDM one floor, yet figures 1 dB apart",
)


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    cuts = []
    for kind in KINDS:
        frame = setup.frame(kind, rng)
        sent = channel.unit_power(frame.samples)
        cuts.append(masking_scene.draw_cuts(setup, sent, sent, rng))
    cuts.append(masking_scene.draw_cuts(setup, sent, hann_filter(sent, frame.subcarriers), rng))
    powers = np.array([each.power(_CUT_LEVEL_DB).mean(axis=0) for each in cuts])
    return {
        "rate": [each.detection_rates() for each in cuts],
        "wider_rate": cuts[_CP].detection_rates(_WIDER_GATE_M),
        "cut": powers / powers.max(axis=1, keepdims=True),
    }


def _half(trials: Trials, waveform: int) -> Estimate:
    return trials.estimate(lambda mean: half_detection_db(mean["rate"][waveform]))


def _claims(setup: StudySetup, trials: Trials) -> list[Claim]:
    gate = masking_scene.in_gate(setup)
    gate_m = masking_scene.fine_lags(setup)[gate] * setup.metres_per_lag

    def largest_m(waveform: int) -> Estimate:
        return trials.estimate(lambda mean: gate_m[mean["cut"][waveform, gate].argmax()])

    return [
        Claim("Two-target cut: FM-OFDM's largest response", 35, largest_m(_FM), "m", rounded(1)),
        Claim("Two-target cut: CE-OFDM's largest response", 35, largest_m(_CE), "m", rounded(1)),
        Claim("Two-target cut: CP-OFDM's largest, a sidelobe", 27, largest_m(_CP), "m", rounded(1)),
        Claim(
            "Two-target cut: that sidelobe above the weak target",
            10.7,
            trials.estimate(lambda mean: db(mean["cut"][_CP, gate].max()) - _CUT_LEVEL_DB),
            "dB",
            rounded(0.1),
            cause=Cause(
                2,
                "We use the weak target's own level. In any one draw the response at 35 m also "
                "holds a sidelobe, at a phase that the paper does not state.",
            ),
        ),
        Claim(
            "Masking: CP-OFDM's half detection",
            -23,
            _half(trials, _CP),
            "dB",
            _OWN_SCATTER,
            cause=Cause(
                2.5,
                "It depends on the gate, which the paper does not give: with the gate one "
                "sidelobe wider it is 3 dB higher.",
            ),
        ),
        Claim("Masking: FM-OFDM's half detection", -43, _half(trials, _FM), "dB", _OWN_SCATTER),
        Claim("Masking: CE-OFDM's half detection", -44, _half(trials, _CE), "dB", _OWN_SCATTER),
        Claim(
            "Masking: FM-OFDM's dynamic range beyond CP-OFDM's",
            20,
            trials.estimate(
                lambda mean: (
                    half_detection_db(mean["rate"][_CP]) - half_detection_db(mean["rate"][_FM])
                )
            ),
            "dB",
            Allowance(2, 'the paper says "about", of two figures that are each good to 1 dB'),
        ),
    ]


def _findings(setup: StudySetup, trials: Trials) -> list[Observation]:
    offsets = masking_scene.fine_lags(setup) - masking_scene.scene_lag(setup, STRONG_M)
    after = slice(np.argmax(offsets > 0) - 1, None)

    def main_lobe(waveform: int) -> Observation:
        width = trials.estimate(
            lambda mean: (
                2
                * setup.metres_per_lag
                * crossing(offsets[after], mean["cut"][waveform, after], 0.5)
            )
        )
        return Observation(f"Main lobe's 3 dB width: {_NAMES[waveform]}", width, "m")

    return [
        Observation(
            "Masking: half detection of CP-OFDM with a Hann taper", _half(trials, _HANN), "dB"
        ),
        Observation(
            "Masking: half detection of plain CP-OFDM with the gate one sidelobe wider",
            trials.estimate(lambda mean: half_detection_db(mean["wider_rate"])),
            "dB",
        ),
        *map(main_lobe, (_FM, _CP, _HANN)),
    ]


def _panels(setup: StudySetup, mean: Outcome, waveforms: list[int]) -> tuple[Subplot, Subplot]:
    range_m = masking_scene.fine_lags(setup) * setup.metres_per_lag
    truth_m = [masking_scene.scene_lag(setup, r) * setup.metres_per_lag for r in (STRONG_M, WEAK_M)]
    cuts = [Curve(_NAMES[n], range_m, db_array(mean["cut"][n]), "trace", n) for n in waveforms]
    cuts.append(Curve("targets", truth_m, [0, _CUT_LEVEL_DB], "simulated", GREY))
    rates = [Curve(_NAMES[n], LEVELS_DB, mean["rate"][n], "joined", n) for n in waveforms]
    return (
        Subplot("Two targets at zero Doppler", "range (m)", "mean level (dB)", cuts, "", (-55, 3)),
        Subplot("Masking", "weak target's level (dB)", "probability of detection", rates),
    )


def report(setup: StudySetup, trials: Trials) -> Report:
    cut, sweep = _panels(setup, trials.mean, [_FM, _CE, _CP])
    figures = [
        Figure("two-target-cut", [cut]),
        Figure("masking", [sweep]),
        Figure("beyond-hann", _panels(setup, trials.mean, [_FM, _CP, _HANN])),
    ]
    return Report(_claims(setup, trials), figures, _findings(setup, trials))


STUDY = Study("masking", trial, report, quick_trials=12, full_trials=256)

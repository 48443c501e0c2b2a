"""Beyond the paper: the three waveforms through one saturating amplifier (Rapp, p = 3)."""

import numpy as np

from calibration.amplifier.models import Rapp
from calibration.metrics import db, db_array, mean_power, oversample
from calibration.spectrum import spectrum
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.link import demodulate
from testbed.routines.paper import channel, masking_scene
from testbed.routines.paper.claims import Observation
from testbed.routines.paper.processing import hann_filter
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study
from testbed.waveform.frame import Frame

_AMPLIFIER = Rapp(smoothness=3)
# Mean input power over that which would saturate a linear amplifier.
_DRIVES_DB = np.array([-12, -8, -6, -4, -2, 1, 5, 15])
_SWEEP_SYMBOLS = 6
_CHANNEL_SPACING = 100 / 95.04
_ACLR_LIMIT_DB = 28
_CASES = ("equal peak power", "saturated")
_CP = KINDS.index("cp-ofdm")


def _oversampling(setup: StudySetup) -> int:
    """Enough for both neighbouring channels and the fifth-order regrowth."""
    return int(np.ceil(5 * setup.b99))


def _at_sample_rate(fine: np.ndarray, factor: int) -> np.ndarray:
    """Through the receiver's anti-alias filter."""
    bins = np.fft.fft(fine, norm="forward")
    count = len(fine) // factor
    kept = np.concatenate([bins[: (count + 1) // 2], bins[-(count // 2) :]])
    return np.fft.ifft(kept, norm="forward").astype(np.complex64)


def _quality(setup: StudySetup, output: np.ndarray, frame: Frame) -> tuple[float, float, float]:
    """Power over saturation, the mean leakage into the two neighbours, and the squared EVM."""
    factor = _oversampling(setup)
    aclr = spectrum(output, factor).aclr(setup.b99, setup.b99 * _CHANNEL_SPACING)
    leakage = (10 ** (-aclr.lower_db / 10) + 10 ** (-aclr.upper_db / 10)) / 2
    reception = demodulate(_at_sample_rate(output, factor), frame, _SWEEP_SYMBOLS)
    return mean_power(output), leakage, reception.evm_percent**2


def _measure(setup: StudySetup, frame: Frame, rng: np.random.Generator) -> Outcome:
    """The drive sweep, and masking in each of `_CASES`. The noise is fixed against saturation."""
    factor = _oversampling(setup)
    at_peak = oversample(frame.samples, factor)
    at_mean = channel.unit_power(at_peak)
    head = at_mean[: (_SWEEP_SYMBOLS + 2) * setup.length * factor]
    outputs = [_AMPLIFIER.amplify(head * 10 ** (drive_db / 20)) for drive_db in _DRIVES_DB]
    saturated = _AMPLIFIER.amplify(at_mean * 10 ** (_DRIVES_DB[-1] / 20))
    reference = frame.samples
    if frame.settings.kind == "cp-ofdm":
        reference = hann_filter(reference, frame.subcarriers)
    rates = []
    for output in (_AMPLIFIER.amplify(at_peak), saturated):
        sent = _at_sample_rate(output, factor).reshape(reference.shape)
        rates.append(masking_scene.draw_cuts(setup, sent, reference, rng).detection_rates())
    return {
        "sweep": [_quality(setup, output, frame) for output in outputs],
        "saturated": _quality(setup, saturated, frame),
        "rate": rates,
    }


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    outcomes = [_measure(setup, setup.frame(kind, rng), rng) for kind in KINDS]
    return {name: [outcome[name] for outcome in outcomes] for name in outcomes[0]}


def _findings(trials: Trials) -> list[Observation]:
    def back_off_db(mean: Outcome) -> float:
        power, leakage, _ = mean["sweep"][_CP].T
        return crossing(-db_array(power), -db_array(leakage), _ACLR_LIMIT_DB)

    def saturated(kind: int) -> list[Observation]:
        name = f"Saturated amplifier: {KINDS[kind].upper()}'s"
        aclr = trials.estimate(lambda mean: -db(mean["saturated"][kind, 1]))
        evm = trials.estimate(lambda mean: mean["saturated"][kind, 2] ** 0.5)
        return [Observation(f"{name} ACLR", aclr, "dB"), Observation(f"{name} EVM", evm, "%")]

    def masking(kind: int, case: int) -> Observation:
        half = trials.estimate(
            lambda mean: masking_scene.half_detection_db(mean["rate"][kind, case])
        )
        name = KINDS[kind].upper() + " with a Hann taper" * (kind == _CP)
        return Observation(
            f"Half detection through the amplifier, {_CASES[case]}: {name}", half, "dB"
        )

    return [
        Observation(
            f"Output back-off that CP-OFDM needs for an ACLR of {_ACLR_LIMIT_DB} dB",
            trials.estimate(back_off_db),
            "dB",
        ),
        *(finding for kind in range(len(KINDS)) for finding in saturated(kind)),
        *(masking(kind, case) for case in range(len(_CASES)) for kind in range(len(KINDS))),
    ]


def report(setup: StudySetup, trials: Trials) -> Report:
    aclr = [Curve(f"{_ACLR_LIMIT_DB} dB", [0, 12], _ACLR_LIMIT_DB, "guide", GREY)]
    evm, masking = [], []
    for n, kind in enumerate(KINDS):
        name = kind.upper()
        power, leakage, squared_evm = trials.mean["sweep"][n].T
        aclr.append(Curve(name, -db_array(power), -db_array(leakage), "joined", n))
        evm.append(Curve(name, -db_array(power), squared_evm**0.5, "joined", n))
        name += ", Hann" * (n == _CP)
        equal_peak, saturated = trials.mean["rate"][n]
        masking += [
            Curve(f"{name}, {_CASES[0]}", masking_scene.LEVELS_DB, equal_peak, "trace", n),
            Curve(f"{name}, {_CASES[1]}", masking_scene.LEVELS_DB, saturated, "guide", n),
        ]
    panels = [
        Subplot("Adjacent-channel leakage", "output back-off (dB)", "ACLR (dB)", aclr),
        Subplot("Data errors", "output back-off (dB)", "EVM (%)", evm),
        Subplot("Masking", "weak target's level (dB)", "probability of detection", masking),
    ]
    return Report(figures=[Figure("beyond-amplifier", panels)], findings=_findings(trials))


STUDY = Study("amplifier", trial, report, quick_trials=2, full_trials=48)

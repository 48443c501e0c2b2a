"""Beyond the paper: the testbed's `clean` receiver on the masking scene.

Unlike the paper's test, it is not told where to look or the Doppler, and it holds its false
alarms to the default rate.
"""

from itertools import product

import numpy as np

from drivers.radio import Capture, RadioSettings, Samples
from testbed.export.figures import Curve, Figure, Subplot
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed.routines.paper import channel
from testbed.routines.paper.claims import Observation
from testbed.routines.paper.masking_scene import SNR_DB, STRONG_M, WEAK_M, scene_lag
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed.waveform.modulators import add_prefix

_SNRS_DB = (SNR_DB, 30)
# The strong and the weak target's phase steps.
_SCENES = {
    "one velocity": (0.0, 0.0),
    "two velocities": (channel.TARGET_STEP_RAD, channel.INTERFERER_STEP_RAD),
}
_HALVINGS = 6
_LEVELS_DB = np.linspace(-90, 0, 2**_HALVINGS + 1)


def _guard(setup: StudySetup) -> int:
    return setup.lag(144)


def _prefixed(setup: StudySetup, symbols: np.ndarray) -> Samples:
    return add_prefix(symbols, _guard(setup)).astype(np.complex64, copy=False)


def _stream(setup: StudySetup, sent: Samples, range_m: float, step_rad: float) -> Samples:
    delayed = _prefixed(setup, channel.echo(sent, scene_lag(setup, range_m)))
    turns = channel.rotation(step_rad / delayed.shape[1], delayed.shape[1])
    return np.ravel(delayed * turns * channel.rotation(step_rad, setup.symbols)[:, None])


def _weakest_found_db(
    setup: StudySetup, receiver: Receiver, rest: np.ndarray, weak: np.ndarray
) -> float:
    """By bisection, in one draw of data and noise."""
    radio = RadioSettings(setup.sample_rate_hz, setup.carrier_hz)
    weak_m = scene_lag(setup, WEAK_M) * setup.metres_per_lag
    half_cell_m = 0.5 * setup.metres_per_lag / setup.b99
    lost_db, found_db = float(_LEVELS_DB[0]), float(_LEVELS_DB[-1])
    for _ in range(_HALVINGS):
        level_db = (lost_db + found_db) / 2
        result = receiver.process(Capture(0.05 * (rest + 10 ** (level_db / 20) * weak), radio))
        if any(abs(found.range_m - weak_m) < half_cell_m for found in result.detections):
            found_db = level_db
        else:
            lost_db = level_db
    return (lost_db + found_db) / 2


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    weakest_db = np.empty((len(_SCENES), len(_SNRS_DB), len(KINDS)))
    for k, kind in enumerate(KINDS):
        sent = channel.unit_power(setup.frame(kind, rng).samples)
        reference = _prefixed(setup, sent)
        receiver = Receiver(
            reference, _guard(setup), setup.sample_rate_hz, ReceiverSettings(kind="clean")
        )
        noise = channel.noise(rng, (reference.size,))
        for s, (strong_rad, weak_rad) in enumerate(_SCENES.values()):
            strong = _stream(setup, sent, STRONG_M, strong_rad).astype(np.complex64)
            weak = _stream(setup, sent, WEAK_M, weak_rad) * channel.phasors(rng, 1)[0]
            for n, snr_db in enumerate(_SNRS_DB):
                weakest_db[s, n, k] = _weakest_found_db(
                    setup,
                    receiver,
                    strong + 10 ** (-snr_db / 20) * noise,
                    weak.astype(np.complex64),
                )
    return {"weakest_db": weakest_db, "found": weakest_db[..., None] <= _LEVELS_DB}


def report(setup: StudySetup, trials: Trials) -> Report:
    def finding(scene: int, snr: int, kind: int) -> Observation:
        return Observation(
            f"Weakest target that the clean receiver finds, {list(_SCENES)[scene]}, "
            f"SNR {_SNRS_DB[snr]} dB: {KINDS[kind].upper()}",
            trials.estimate(lambda mean: mean["weakest_db"][scene, snr, kind]),
            "dB",
        )

    panels = []
    for scene, found in zip(_SCENES, trials.mean["found"], strict=True):
        curves = [
            Curve(
                f"{kind.upper()}, SNR {snr_db} dB",
                _LEVELS_DB,
                found[n, k],
                "guide" if n else "trace",
                k,
            )
            for (n, snr_db), (k, kind) in product(enumerate(_SNRS_DB), enumerate(KINDS))
        ]
        title = f"The clean receiver, {scene}"
        panels.append(
            Subplot(title, "weak target's level (dB)", "probability of detection", curves)
        )
    return Report(
        figures=[Figure("beyond-clean-receiver", panels)],
        findings=[finding(*index) for index in np.ndindex(trials.mean["weakest_db"].shape)],
    )


STUDY = Study("clean", trial, report, quick_trials=2, full_trials=32)

"""The two receivers that the paper rejects, beside the matched filter, on its two-path scene."""

import numpy as np
from scipy import fft

from calibration.metrics import db, db_array
from drivers.radio import Samples
from testbed.export.figures import GREY, Curve, Figure, Subplot
from testbed.radar.dsp import doppler
from testbed.routines.paper import channel
from testbed.routines.paper.claims import MATCHES_DB, Allowance, Cause, Claim, rounded
from testbed.routines.paper.processing import Compressor, inverse_filter
from testbed.routines.paper.setup import StudySetup
from testbed.routines.paper.statistics import Outcome, Trials
from testbed.routines.paper.study import Report, Study
from testbed.waveform.frame import Frame
from testbed.waveform.kinds.angle import discriminate

# The paper states none for this scene; this is that of its masking test.
_SNR_DB = 6
_RECEIVERS = ("matched filter", "discriminator first", "spectral division")
_RATE = Allowance(0.05, "the paper says always or never: one trial in twenty")


def _demodulated_profiles(received: Samples, frame: Frame) -> np.ndarray:
    """Discriminator, division by the data and an inverse transform, as for CP-OFDM."""
    steps_rad = discriminate(np.concatenate([received[:, -1:], received], axis=1))
    response = np.zeros((len(received), received.shape[1] // 2 + 1), complex)
    response[:, frame.subcarriers] = fft.rfft(steps_rad)[:, frame.subcarriers] / frame.points
    # The mirror subcarriers carry the conjugates, so the profile is real.
    return fft.irfft(response, received.shape[1])


def _bins(setup: StudySetup) -> tuple[int, int]:
    near = setup.lag(channel.TARGET_BIN)
    return near, near + setup.lag(channel.INTERFERER_BINS)


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    setup = setup.small_grid()
    frame = setup.frame("fm-ofdm", rng)
    sent = frame.samples
    target, interferer = channel.two_paths(setup, sent)
    received = (
        target * channel.rotation(channel.TARGET_STEP_RAD, setup.symbols)[:, None]
        + interferer * channel.rotation(channel.INTERFERER_STEP_RAD, setup.symbols)[:, None]
        + 10 ** (-_SNR_DB / 20) * channel.noise(rng, sent.shape)
    ).astype(np.complex64)
    echoes = np.array(
        [
            Compressor(sent)(received),
            _demodulated_profiles(received, frame)[:, : setup.length // 2 + 1],
            Compressor(inverse_filter(sent))(received),
        ]
    )
    profiles = np.abs(fft.fft(echoes, 4 * setup.symbols, axis=1)).max(axis=1) ** 2
    profiles /= profiles.max(axis=1, keepdims=True)

    near, far = _bins(setup)
    lags, lobe = np.arange(profiles.shape[1]), setup.lag(12)
    elsewhere = profiles[:, (abs(lags - near) > lobe) & (abs(lags - far) > lobe)].max(axis=1)
    return {
        "profile": profiles,
        "both_found": profiles[:, [near, far]].min(axis=1) > elsewhere,
        "doppler_share": doppler.periodogram_step_rad(echoes[:2, :, near])
        / channel.TARGET_STEP_RAD,
        "b99_cells": frame.b99_hz / setup.sample_rate_hz * setup.length,
    }


def report(setup: StudySetup, trials: Trials) -> Report:
    setup = setup.small_grid()
    near, far = _bins(setup)

    def weaker_db(mean: Outcome, receiver: int) -> float:
        return db(mean["profile"][receiver, far] / mean["profile"][receiver, near : near + 2].max())

    claims = [
        Claim(
            "Discriminator first: share of the target's Doppler that survives",
            0,
            trials.estimate(lambda mean: mean["doppler_share"][1]),
            allowance=rounded(0.01),
            any_bench=True,
        ),
        Claim(
            "Discriminator first: an echo 10 dB down shows lower still",
            -10 - MATCHES_DB.size,
            trials.estimate(lambda mean: weaker_db(mean, 1)),
            "dB",
            relation="<=",
            any_bench=True,
        ),
        Claim(
            "Discriminator first: loss of resolution, B99 T / Na",
            3.9,
            trials.estimate(lambda mean: mean["b99_cells"] / setup.fm.active_subcarriers),
            allowance=rounded(0.1),
            cause=Cause(
                0.2, "3.9 is what B99 = 5.15 m gives, without the paper's own 2 % correction."
            ),
        ),
        Claim(
            "Spectral division: share of trials that show both targets",
            0,
            trials.estimate(lambda mean: mean["both_found"][2]),
            allowance=_RATE,
        ),
        Claim(
            "Matched filter: share of trials that show both targets",
            1,
            trials.estimate(lambda mean: mean["both_found"][0]),
            allowance=_RATE,
            any_bench=True,
        ),
        Claim(
            "Matched filter: share of the target's Doppler that survives",
            1,
            trials.estimate(lambda mean: mean["doppler_share"][0]),
            allowance=rounded(0.01),
            any_bench=True,
        ),
    ]
    profiles_db = db_array(trials.mean["profile"])
    range_m = np.arange(profiles_db.shape[1]) * setup.metres_per_lag
    truth_m = np.array([near + 0.5, far]) * setup.metres_per_lag
    curves = [
        *(Curve(name, range_m, profiles_db[n], "trace", n) for n, name in enumerate(_RECEIVERS)),
        Curve("targets", truth_m, [0, db(channel.INTERFERER_POWER)], "simulated", GREY),
    ]
    title = f"Three receivers for FM-OFDM at {_SNR_DB} dB SNR"
    panel = Subplot(title, "range (m)", "mean of the strongest Doppler bin (dB)", curves)
    return Report(claims, [Figure("failed-receivers", [panel])])


STUDY = Study("failed-receivers", trial, report, quick_trials=20, full_trials=256)

"""Range RMSE against SNR for three matched filters and CP-OFDM's division receiver."""

import numpy as np
from scipy import fft

from calibration.metrics import db, db_array
from drivers.radio import Samples
from testbed import theory
from testbed.export.figures import Curve, Figure, Subplot
from testbed.routines.paper import channel
from testbed.routines.paper.claims import MATCHES_DB, Cause, Claim, about, rounded
from testbed.routines.paper.processing import Compressor, inverse_filter, mean_spectrum, peak_lags
from testbed.routines.paper.setup import KINDS, StudySetup
from testbed.routines.paper.statistics import Estimate, Outcome, Trials, crossing
from testbed.routines.paper.study import Report, Study
from testbed_base.arrays import Real

# Over the whole frame, after compression and integration.
_SNRS_DB = np.array([2, 5, 8, 11, 14, 17, 20, 26, 32, 40, 48, 56, 64, 72, 80, 90])
_NOISE_LIMITED = (_SNRS_DB == 26) | (_SNRS_DB == 32)
_RECEIVERS = (*(kind.upper() for kind in KINDS), "CP-OFDM, division")
_FM, _CE, _CP, _DIVISION = range(4)
_DRAWS = 48


def _errors_m(
    setup: StudySetup, paths: tuple[Samples, Samples], reference: Samples, rng: np.random.Generator
) -> tuple[Real, Real]:
    """With the interferer at each SNR, shape (SNRs + 1, draws), and alone without noise.

    The target's Doppler is known and removed, so that the symbols add coherently.
    """
    compress = Compressor(reference, setup.lag(256))
    target, interferer = map(compress, paths)
    relative = channel.INTERFERER_STEP_RAD - channel.TARGET_STEP_RAD
    alone = target.mean(axis=0)
    other = channel.rotation(relative, setup.symbols) @ interferer / setup.symbols
    noise = compress.integrated_noise(rng, _DRAWS)
    amplitudes = np.append(np.sqrt(reference.size / 10 ** (_SNRS_DB / 10)), 0)[:, None, None]
    profiles = alone + channel.phasors(rng, len(noise)) * other + amplitudes * noise
    true_lag = setup.lag(channel.TARGET_BIN) + 0.5
    return (
        (peak_lags(profiles) - true_lag) * setup.metres_per_lag,
        (peak_lags(alone) - true_lag) * setup.metres_per_lag,
    )


def trial(setup: StudySetup, rng: np.random.Generator) -> Outcome:
    errors_m, bandwidths = [], []
    for kind in KINDS:
        frame = setup.frame(kind, rng)
        sent = channel.unit_power(frame.samples)
        paths = channel.two_paths(setup, sent)
        bandwidths.append(np.average(fft.fftfreq(setup.length) ** 2, weights=mean_spectrum(sent)))
        errors_m.append(_errors_m(setup, paths, sent, rng))
    errors_m.append(_errors_m(setup, paths, inverse_filter(sent, frame.subcarriers), rng))
    cell_m = setup.metres_per_lag / setup.b99
    return {
        "error": [np.mean(both**2, axis=1) for both, _ in errors_m],
        "alone": [alone**2 for _, alone in errors_m],
        "found": [np.mean(np.abs(both[:-1]) < cell_m, axis=1) for both, _ in errors_m],
        "squared_bandwidth": bandwidths,
        "inverse_power": np.mean(np.abs(frame.points) ** -2),
    }


def _bounds_m(setup: StudySetup, mean: Outcome) -> Real:
    """Shape (receivers, SNRs). Division has CP-OFDM's bound, less the SNR that it loses."""
    snrs, widths_hz = 10 ** (_SNRS_DB / 10), mean["squared_bandwidth"] ** 0.5 * setup.sample_rate_hz
    bounds_m = [theory.range_bound_m(snrs, width_hz) for width_hz in widths_hz]
    return np.array([*bounds_m, theory.range_bound_m(snrs / mean["inverse_power"], widths_hz[_CP])])


def _claims(setup: StudySetup, trials: Trials) -> list[Claim]:
    def gap(higher: int, lower: int) -> Estimate:
        def gap_db(mean: Outcome) -> float:
            errors = mean["error"][:, :-1][:, _NOISE_LIMITED]
            return db_array(errors[higher] / errors[lower]).mean()

        return trials.estimate(gap_db)

    def over_bounds_db(mean: Outcome) -> Real:
        ratios = mean["error"][:, :-1] / _bounds_m(setup, mean) ** 2
        return db_array(ratios[:, _NOISE_LIMITED].mean(axis=1))

    def thresholds_db(mean: Outcome) -> Real:
        return np.array([crossing(_SNRS_DB, found, 0.5) for found in mean["found"]])

    def relief(kind: int) -> Estimate:
        return trials.estimate(lambda mean: db(mean["error"][kind, -1] / mean["alone"][kind]))

    return [
        Claim(
            "CP-OFDM's range bound below FM-OFDM's, from their RMS bandwidths",
            3.6,
            trials.estimate(
                lambda mean: db(mean["squared_bandwidth"][_CP] / mean["squared_bandwidth"][_FM])
            ),
            "dB",
            rounded(0.1),
        ),
        Claim("CP-OFDM's range RMSE below FM-OFDM's", 3.6, gap(_FM, _CP), "dB", rounded(0.1)),
        Claim(
            "Division's range RMSE above the matched filter's",
            2.8,
            gap(_DIVISION, _CP),
            "dB",
            rounded(0.1),
        ),
        Claim(
            "Range RMSE over its bound above threshold, the worst receiver",
            0,
            trials.estimate(over_bounds_db),
            "dB",
            MATCHES_DB,
            any_bench=True,
        ),
        Claim(
            "CE-OFDM's and CP-OFDM's threshold SNR over FM-OFDM's, the worse",
            0,
            trials.estimate(
                lambda mean: thresholds_db(mean)[[_CE, _CP]] - thresholds_db(mean)[_FM]
            ),
            "dB",
            about(1),
            any_bench=True,
        ),
        Claim(
            "Division reaches threshold later than the matched filter",
            MATCHES_DB.size,
            trials.estimate(lambda mean: np.subtract(*thresholds_db(mean)[[_DIVISION, _CP]])),
            "dB",
            relation=">=",
        ),
        Claim(
            "Removing the interferer lowers CE-OFDM's range floor",
            MATCHES_DB.size,
            relief(_CE),
            "dB",
            relation=">=",
        ),
        Claim(
            "Removing the interferer leaves FM-OFDM's range floor: its fall",
            0,
            relief(_FM),
            "dB",
            MATCHES_DB,
            cause=Cause(
                4,
                "FM-OFDM has a floor of its own, as the paper says: Doppler within a symbol moves "
                "its peak by an amount that depends on the data. The interferer adds to it here. "
                "The paper does not give this figure's scene; ours is that of its Doppler floor.",
            ),
        ),
    ]


def report(setup: StudySetup, trials: Trials) -> Report:
    snrs_db = _SNRS_DB - db(setup.length * setup.symbols)
    bounds_m = _bounds_m(setup, trials.mean)
    curves = []
    for n, name in enumerate(_RECEIVERS):
        curves += [
            Curve(name, snrs_db, trials.mean["error"][n, :-1] ** 0.5, "joined", n),
            Curve(f"{name}, bound", snrs_db, bounds_m[n], "guide", n, in_legend=False),
        ]
    title = "Range error of one of two targets, with its bound (dashed)"
    panel = Subplot(title, "SNR per sample (dB)", "range RMSE (m)", curves, "y")
    return Report(_claims(setup, trials), [Figure("range-rmse", [panel])])


STUDY = Study("range", trial, report, quick_trials=10, full_trials=192)

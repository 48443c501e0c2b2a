"""What `fmofdm pa fit` checks before a fit, and prints and draws after it."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np

from calibration.amplifier.fit import MAX_SAMPLES, AmplifierFit
from calibration.amplifier.model_file import ScoredModel
from calibration.amplifier.models import MemoryPolynomial
from calibration.metrics import db_array
from calibration.spectrum import spectrum
from testbed.export.figures import GREY, Curve, Figure, Subplot, save_figure
from testbed.export.paths import check_writable
from testbed.files import SampleFile
from testbed.routines.sweep.plots import transfer_curves
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning

_SHORT_NAMES = {"memory_polynomial": "MP", "generalised_memory_polynomial": "GMP"}


def check_new(model_path: Path | None) -> None:
    if model_path is not None:
        check_writable(model_path)
        if model_path.is_file():
            raise InputError(f"{model_path} exists, and a bench may use it; name a new file")


def common_rate_hz(sent: SampleFile, received: SampleFile) -> float:
    """The sample rate of both files, once it is sure that they can be fitted."""
    for file in (sent, received):
        if file.n_samples > MAX_SAMPLES:
            raise InputError(
                f"{file.path} has {file.n_samples:,} samples, and a fit takes up to "
                f"{MAX_SAMPLES:,}; cut it shorter"
            )
    rate_hz = sent.sample_rate_hz or received.require_sample_rate()
    if not math.isclose(received.sample_rate_hz or rate_hz, rate_hz, rel_tol=1e-6):
        raise InputError(
            f"the input is at {rate_hz:.9g} S/s and the output at {received.sample_rate_hz:.9g}; "
            "resample one of them or, if a file is mislabelled, give --sample-rate"
        )
    return rate_hz


def file_warnings(sent: SampleFile, received: SampleFile) -> list[CodedWarning]:
    warnings = [*sent.warnings, *received.warnings]
    # Scales that the files state, such as an analyser's volts, are right to differ.
    is_guessed = any(file.is_scale_guessed and file.full_scale != 1 for file in (sent, received))
    if is_guessed and sent.datatype == received.datatype and sent.full_scale != received.full_scale:
        warnings.append(
            CodedWarning(
                Code.SCALES_DIFFER,
                f"the input was scaled by {sent.full_scale:g} and the output by "
                f"{received.full_scale:g}, so the gain is not that between their stored numbers; "
                "--full-scale scales both alike",
            )
        )
    return warnings


def describe(fit: AmplifierFit, sample_rate_hz: float) -> dict[str, Any]:
    return {
        "papr_in_db": fit.papr_in_db,
        "papr_out_db": fit.papr_out_db,
        "models": {name: _model(scored) for name, scored in fit.models.models.items()},
        "best": fit.models.best,
        "delay_samples": fit.alignment.delay_samples,
        "frequency_offset_hz": fit.alignment.frequency_offset * sample_rate_hz,
        "gain_db": 20 * math.log10(abs(fit.alignment.gain)),
        "phase_deg": math.degrees(cmath.phase(fit.alignment.gain)),
        "fitted_samples": fit.fitted_samples,
        "scored_samples": len(fit.scored_output),
    }


def lines(fit: AmplifierFit, sample_rate_hz: float) -> list[str]:
    facts = describe(fit, sample_rate_hz)
    text = [
        "PAPR: {papr_in_db:.2f} dB in, {papr_out_db:.2f} dB out",
        "Alignment: delay {delay_samples:z.3f} samples, offset {frequency_offset_hz:z.1f} Hz, gain "
        "{gain_db:z.2f} dB at {phase_deg:z.1f} deg",
        "NMSE, fitted on {fitted_samples:,} samples and scored on the last {scored_samples:,}:",
    ]
    text = [line.format(**facts) for line in text]
    for name, model in facts["models"].items():
        nmse_db = model.pop("nmse_db")
        details = ", ".join(
            f"{key} {value:z.4g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in model.items()
        )
        text.append(f"  {name:<30}{nmse_db:7.2f} dB   {details}")
    return text


def save_plots(fit: AmplifierFit, sample_rate_hz: float, folder: Path) -> None:
    """Of the scored samples."""
    sent, turn = fit.scored_input, np.exp(-1j * np.angle(fit.alignment.gain))
    measured = spectrum(fit.scored_output, sample_rate_hz, points=512)
    offset_mhz, peak = measured.frequency_hz / 1e6, measured.power.max()
    pairs = [transfer_curves("Measured", sent, fit.scored_output * turn, GREY)]
    spectra = [Curve("Output", offset_mhz, db_array(measured.power / peak), "trace", GREY)]
    for colour, (name, predicted) in enumerate(fit.predicted.items()):
        label = _SHORT_NAMES.get(name, name.capitalize())
        pairs.append(transfer_curves(label, sent, predicted * turn, colour, measured=False))
        error = spectrum(fit.scored_output - predicted, sample_rate_hz, points=512).power
        spectra.append(Curve(label, offset_mhz, db_array(error / peak), "trace", colour))
    amplitudes, phases = zip(*pairs, strict=True)
    panels = [
        Subplot("AM/AM", "Input amplitude", "Mean output amplitude", amplitudes),
        Subplot("AM/PM", "Input amplitude", "Phase, from the mean (degrees)", phases),
        Subplot("Output, and each model's error", "Offset (MHz)", "Density (dB)", spectra),
    ]
    save_figure(Figure("fit", panels), folder)


def _model(scored: ScoredModel) -> dict[str, Any]:
    model = scored.model
    if not isinstance(model, MemoryPolynomial):
        return {"nmse_db": scored.nmse_db, **model.model_dump(exclude={"kind"})}
    linear = model.branches[0]
    return {
        "nmse_db": scored.nmse_db,
        "order": max(
            branch.order
            for branch in model.branches
            if not (branch.envelope_lag or branch.envelope_memory)
        ),
        "delays": [linear.first_delay, linear.first_delay + len(linear.taps) - 1],
        "terms": sum(len(branch.taps) for branch in model.branches),
    }

"""From an amplifier's measured input and output to scored models of it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibration.alignment import Alignment, align, complex_gain, residual_offset
from calibration.amplifier.memoryless_fit import fit_rapp, fit_saleh
from calibration.amplifier.model_file import ModelFile, ScoredModel
from calibration.amplifier.models import Model
from calibration.amplifier.polynomial_fit import MAX_DELAY, fit_polynomials, fit_rough_polynomial
from calibration.metrics import Signal, db, mean_power, nmse_db, papr_db
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings

MIN_SAMPLES = 512
MAX_SAMPLES = 2**23
_FITTED_SHARE = 0.75
# More samples than these cost time and teach a model of a few hundred terms nothing.
_MOST_FITTED = 2**17
# Several times the longest memory of any model.
_CONTEXT = 8 * MAX_DELAY
_NEARLY_WHOLE = (1e-3, 0.3)
_CLEARLY_DB = 0.05
# A DC offset that is less of the error than this is left alone.
_DC_SHARE = 0.05
_CONSTANT_ENVELOPE_DB = 1.0
# Unrelated records of n samples reach a coherence of some tens over n, by chance.
_CHANCE_COHERENCE = 100
_LEAST_COHERENCE = 0.1
_CONVINCING_COHERENCE = 0.5
# An error above this is as large as the distortion that a model is there to predict.
_POOR_NMSE_DB = -20.0


@dataclass(frozen=True, eq=False)
class AmplifierFit:
    """The models, and the aligned samples that they were scored on.

    Attributes:
        predicted: Each model's output for `scored_input`.
    """

    models: ModelFile
    alignment: Alignment
    papr_in_db: float
    papr_out_db: float
    fitted_samples: int
    scored_input: Signal
    scored_output: Signal
    predicted: dict[str, Signal]
    warnings: Warnings


def fit_amplifier(sent: Signal, received: Signal, sample_rate_hz: float) -> AmplifierFit:
    """Fit on the first three quarters of what the records share, and score on the last.

    The fine alignment and each model's size are settled within those three quarters as well.
    """
    sent, received = _checked(sent, "input"), _checked(received, "output")
    warnings = []
    alignment = align(sent, received, share=_FITTED_SHARE)
    if alignment.coherence < _CONVINCING_COHERENCE:
        mirrored = align(sent, received.conj(), share=_FITTED_SHARE)
        if mirrored.coherence > max(2 * alignment.coherence, _LEAST_COHERENCE):
            alignment, received = mirrored, received.conj()
            warnings.append(
                CodedWarning(
                    Code.SPECTRUM_INVERTED,
                    "the output's spectrum is inverted (I and Q swapped, or a lower sideband), "
                    "so it was conjugated",
                )
            )
    index = alignment.shared(len(sent), len(received))
    split = int(_FITTED_SHARE * len(index))
    if alignment.coherence < max(_LEAST_COHERENCE, min(_CHANCE_COHERENCE / split, 0.5)):
        raise InputError(
            f"the output does not resemble the input (at best, {alignment.coherence:.0%} of its "
            "power follows it); check that both are of the same signal, at the same sample rate"
        )
    if (papr_in_db := papr_db(sent)) < _CONSTANT_ENVELOPE_DB:
        warnings.append(
            CodedWarning(
                Code.CONSTANT_ENVELOPE_INPUT,
                "the input's envelope is constant, so the models hold at this one drive only; "
                "measure with OFDM, or join records of several drives",
            )
        )

    fitted = _around_peak(np.abs(sent[index[:split]]))
    alignment, dc = _sharpened(alignment, sent, received, split, fitted)
    if dc:
        level_db = db(abs(dc) ** 2 / mean_power(received))
        warnings.append(
            CodedWarning(
                Code.DC_REMOVED,
                f"a DC offset, {-level_db:.0f} dB below the output, was taken out of it",
            )
        )
    aligned_in, aligned_out = alignment.apply(sent, received - dc)

    pair = aligned_in[fitted], aligned_out[fitted]
    plain, generalised = fit_polynomials(*pair, sample_rate_hz)
    models: dict[str, Model] = {
        "rapp": fit_rapp(*pair),
        "saleh": fit_saleh(*pair),
        "memory_polynomial": plain,
        "generalised_memory_polynomial": generalised,
    }
    predicted = {
        name: _predict(model, sent, index[split:], sample_rate_hz) for name, model in models.items()
    }
    scored = {
        name: ScoredModel(model=model, nmse_db=nmse_db(aligned_out[split:], predicted[name]))
        for name, model in models.items()
    }
    if (best_db := min(each.nmse_db for each in scored.values())) > _POOR_NMSE_DB:
        warnings.append(
            CodedWarning(
                Code.POOR_FIT,
                f"even the best model has an NMSE of {best_db:.1f} dB, so do not rely on it. "
                "Likely causes: the two sample clocks or carriers drift (lock them to one "
                "reference), samples were lost, the output is noisy, clipped or holds another "
                "signal, or a file was read with the wrong rate, datatype or columns",
            )
        )
    return AmplifierFit(
        ModelFile(models=scored),
        alignment,
        papr_in_db,
        papr_db(received),
        len(pair[0]),
        aligned_in[split:],
        aligned_out[split:],
        predicted,
        tuple(warnings),
    )


def _sharpened(
    first: Alignment, sent: Signal, received: Signal, split: int, fitted: slice
) -> tuple[Alignment, complex]:
    """A better alignment and the receiver's DC offset, from the first `split` shared samples.

    Distortion and memory are noise to the first estimates, and an error in frequency grows into
    the scored quarter. Against a rough model's output they are not.
    """
    # Memory drags a correlation peak off a delay that is really whole, and undoing a delay that
    # is not there costs a signal that fills its band hundreds of taps.
    candidates = [first]
    whole = round(first.delay_samples)
    if _NEARLY_WHOLE[0] < abs(first.delay_samples - whole) < _NEARLY_WHOLE[1]:
        candidates.append(replace(first, delay_samples=whole))
    trials = []
    for preference, candidate in enumerate(candidates):
        aligned_in, aligned_out = candidate.apply(sent, received)
        rough, cost_db = fit_rough_polynomial(aligned_in[fitted], aligned_out[fitted])
        trials.append((cost_db + preference * _CLEARLY_DB, candidate, rough, aligned_out[:split]))
    _, alignment, rough, measured = min(trials, key=lambda trial: trial[0])

    predicted = _predict(rough, sent, alignment.shared(len(sent), len(received))[:split], 1)
    constant = alignment.apply(sent, np.ones_like(received))[1][:split]
    dc = complex_gain(constant, measured - predicted)
    if abs(dc) ** 2 < max(_DC_SHARE, _CHANCE_COHERENCE / split) * mean_power(measured - predicted):
        dc = 0j
    offset = residual_offset(predicted, measured - dc * constant)
    return replace(alignment, frequency_offset=alignment.frequency_offset + offset), dc


def _checked(samples: Signal, name: str) -> Signal:
    if not MIN_SAMPLES <= samples.size <= MAX_SAMPLES:
        raise InputError(
            f"the {name} has {samples.size:,} samples; a fit needs from {MIN_SAMPLES} to "
            f"{MAX_SAMPLES:,}"
        )
    if not np.isfinite(samples).all():
        first = int(np.isfinite(samples).argmin())
        raise InputError(f"sample {first} of the {name} is not a number; remove or repair it")
    if (samples == samples.flat[0]).all():
        raise InputError(f"the {name} never changes; check that the signal was on")
    return samples.ravel().astype(complex)


def _around_peak(amplitude: NDArray[np.float64]) -> slice:
    """All of a record, or the stretch of a long one that holds its largest sample."""
    last_start = max(len(amplitude) - _MOST_FITTED, 0)
    start = int(np.clip(amplitude.argmax() - _MOST_FITTED // 3, 0, last_start))
    return slice(start, min(start + _MOST_FITTED, len(amplitude)))


def _predict(model: Model, sent: Signal, index: NDArray[np.int64], sample_rate_hz: float) -> Signal:
    """The output at these samples, given their real neighbours and zeros beyond the record."""
    context = np.pad(sent, _CONTEXT)[index[0] : index[-1] + 1 + 2 * _CONTEXT]
    return model.amplify(context, sample_rate_hz)[_CONTEXT:-_CONTEXT]

"""Names what holds a map's floor well above the noise, from the residual that the repairs left.

A receiver's filter colours its noise, so a floor above the spectrum's lowest level proves nothing.
Each cause needs evidence of its own, and without any there is no warning.
"""

import numpy as np

from drivers.radio import Samples
from testbed.radar.front_end.blanking import SEGMENT
from testbed.radar.front_end.reference import MARGIN_LAGS, Reference
from testbed.radar.front_end.repair.bursts import segment_powers
from testbed.radar.front_end.repair.echo_shares import EchoShares, echo_shares
from testbed.radar.front_end.repair.repairer import Repair
from testbed.radar.front_end.repair.residual import Residual
from testbed.radar.front_end.repair.tones import Real, mean_spectrum
from testbed_base.warning import Code, CodedWarning

_WELL_ABOVE = 4.0
_SPECTRUM_BINS = 128
_SPECTRUM_EXCERPTS = 256
# A cause must account for this share of the residual.
_MOST = 0.5
_SOME = 0.25
_CELLS = 40

_REMEDIES = {
    Code.LIMITED_BY_INTERFERENCE: (
        "interference that could not be removed",
        "move to a quieter carrier, which fmofdm survey finds",
    ),
    Code.LIMITED_BY_PHASE_NOISE: (
        "phase noise that is too fast or too large to track",
        "let less of the transmitter leak in, or use better or shared oscillators",
    ),
    Code.LIMITED_BY_DISTORTION: (
        "distortion that could not be fitted",
        "lower the transmit or the receive gain, or let less of the transmitter leak in",
    ),
}


def name_limit(
    repair: Repair, reference: Reference, floor: float, clipped: bool, metres_per_sample: float
) -> CodedWarning | None:
    """A warning that says what limits this CPI, if that is not noise.

    Args:
        floor: The map's floor, as the power of the white noise that would give it.
    """
    residual = repair.residual
    if not residual.kept.any():
        return None
    uneven = _uneven(residual)
    _drop_guards(residual, reference)
    firsts, excerpts = residual.excerpts(_SPECTRUM_BINS, _SPECTRUM_EXCERPTS)
    spectrum = mean_spectrum(excerpts)
    lowest = max(float(np.quantile(spectrum, 0.05)), 1e-7 * residual.static_power, 1e-30)
    static = residual.static_at(firsts, _SPECTRUM_BINS)
    signal = mean_spectrum(residual.at(reference.template, firsts, _SPECTRUM_BINS))
    in_band = float(spectrum @ signal / signal.sum())
    floor *= 1 - repair.blanked_share
    is_raised = min(floor, in_band) > _WELL_ABOVE * lowest

    within, beyond, lag = echo_shares(residual, reference) if is_raised else EchoShares()
    if floor > _WELL_ABOVE * in_band:
        lag = _static_beyond(residual, reference, floor)
    elif beyond < max(_MOST, 2 * within):
        lag = None
    if lag is not None:
        return CodedWarning(
            Code.PATH_BEYOND_GATE,
            f"a strong path at about {lag * metres_per_sample:.4g} m, beyond the map, raises the "
            "floor and may hide weak targets; raise receiver.max_range_m to include it",
        )
    if floor < 1e-7 * _WELL_ABOVE * residual.static_power:
        return None

    # What is as wide as the sampled band hides the noise, so it must be nearly all there is.
    needed = _SOME if is_raised else 1 - 1 / _WELL_ABOVE
    _, in_phase = residual.glance()
    if within > _MOST and abs(in_phase) < needed:
        return None  # Echoes that are not points, which the map shows for what they are.
    # The rounding of a noiseless capture repeats too, but is white.
    repeats = is_raised and floor > in_band / 2 and _repeating_share(residual) > _MOST
    if -in_phase > needed and not repeats:
        return limit_warning(Code.LIMITED_BY_PHASE_NOISE)
    if (
        repeats
        or (clipped and is_raised and not repair.blanked_share)
        or max(in_phase, _share_of(static, excerpts)) > needed
    ):
        return limit_warning(Code.LIMITED_BY_DISTORTION)
    if is_raised and _is_foreign(spectrum, signal, in_band):
        return limit_warning(Code.LIMITED_BY_INTERFERENCE)
    return uneven


def _drop_guards(residual: Residual, reference: Reference) -> None:
    """What the matched filter never reads cannot raise its floor."""
    first = reference.blocks(residual.start).first_sample
    for offset in range(reference.window, reference.period):
        residual.samples[(first + offset) % reference.period :: reference.period] = 0


def _share_of(static: Samples, excerpts: Samples) -> float:
    """The share of the residual's power that comes and goes with the signal's own value."""
    live = excerpts != 0
    signal, error = static[live], excerpts[live].astype(complex)
    if len(error) < 4 * _CELLS**2:
        return 0.0
    power = np.abs(error) ** 2
    # Distortion without memory is the same wherever the signal is.
    scaled = signal.view(np.float32) / np.abs(signal.view(np.float32)).max(initial=1e-30)
    cells = np.rint((scaled + 1) * (_CELLS - 1) / 2).astype(int).reshape(-1, 2) @ [_CELLS, 1]
    sums = np.bincount(cells, error.real) + 1j * np.bincount(cells, error.imag)
    counts = np.bincount(cells)
    steady = (np.abs(sums) ** 2 - np.bincount(cells, power)) @ (1 / np.maximum(counts - 1, 1))
    # With memory, it is still strongest at the signal's peaks.
    size = np.abs(signal)
    middle = (size > np.quantile(size, 0.2)) & (size <= np.quantile(size, 0.6))
    at_peaks = 1 - power[middle].mean() / power.mean() if middle.any() else 0.0
    return max(float(steady / power.sum()), float(at_peaks))


def limit_warning(code: Code) -> CodedWarning:
    cause, remedy = _REMEDIES[code]
    return CodedWarning(
        code,
        f"the floor is well above the noise, from {cause}, and may hide weak targets; {remedy}",
    )


def _uneven(residual: Residual) -> CodedWarning | None:
    """Traffic with so few pauses that it passed for the noise shows the true noise in them."""
    power = segment_powers(residual.samples)
    places = np.arange(len(power)) * SEGMENT % residual.period
    sending = np.abs(residual.static[places]) ** 2 > residual.static_power / 4
    power = power[residual.kept[: len(power)] & sending & (power > 0)]
    if len(power) < 16 or np.partition(power, 3)[3] * 5 * _WELL_ABOVE > np.median(power):
        return None
    return limit_warning(Code.LIMITED_BY_INTERFERENCE)


def _static_beyond(residual: Residual, reference: Reference, floor: float) -> int | None:
    """The lag of a path just beyond the gate, which the static filter took but the map did not."""
    lags = residual.filter.lags
    profile = np.abs(residual.filter.correlate(np.roll(residual.static, -residual.start))) ** 2
    power = profile / profile.max() * residual.static_power
    peaks = (power > np.roll(power, 1)) & (power > np.roll(power, -1))
    peaks &= lags > reference.lags[-1] - MARGIN_LAGS
    peaks &= power * reference.pulse.noise_lags * reference.frames_per_cpi > floor / 2
    peaks &= power > 30 * reference.sidelobe_level * residual.static_power
    # A frame with a carrier puts every path on a pedestal.
    peaks &= power > 10 * np.median(power)
    return int(lags[np.argmax(power * peaks)]) if peaks.any() else None


def _repeating_share(residual: Residual) -> float:
    indices = np.arange(
        0, residual.samples.size - residual.period, residual.samples.size // 4096 + 1
    )
    pairs = np.array([indices, indices + residual.period])
    now, later = residual.samples[pairs[:, residual.kept[pairs // SEGMENT].all(axis=0)]]
    return float(np.vdot(now, later).real / (np.vdot(now, now).real + 1e-30))


def _is_foreign(spectrum: Real, signal: Real, in_band: float) -> bool:
    """Whether the spectrum has a shape that neither the signal nor a receiver's filter gives."""
    mirrored = np.roll(spectrum[::-1], 1)
    band = signal > signal.max() / 30
    lopsided = (spectrum > _WELL_ABOVE * mirrored) & (signal < 2 * np.roll(signal[::-1], 1))
    lopsided &= spectrum > in_band / 2
    narrow = np.quantile(spectrum[band] / signal[band], 0.3) * _WELL_ABOVE < in_band / signal.max()
    return bool(lopsided.mean() > 0.03 or narrow)

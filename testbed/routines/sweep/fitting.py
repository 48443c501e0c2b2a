"""Fits a waveform to the limits before it is sent: its bandwidth, and where to clip it."""

import math

import numpy as np
from scipy import fft

from calibration.amplifier.crest import clipped, reduce_crest
from calibration.amplifier.predistortion import Predistorter
from calibration.metrics import Signal, amplitude, db, mean_power, oversample, papr_db
from calibration.spectrum import Spectrum
from testbed.routines.sweep.channel import SweepChannel
from testbed.waveform.frame import Frame, make_frame
from testbed_base.errors import InputError

# A short frame's ACLR moves by 2 dB with its data, so a constant envelope must comply with many.
FITTED_SEEDS = 20
_MOST_FITTED_SAMPLES = 2**21
_OVERSAMPLING = 4
_NARROWING_PER_DB = 0.012
_NARROWING_LIMITS = (0.004, 0.15)
_NARROWEST = 0.1
_CLIP_LEVELS_DB = np.arange(1.5, 8.1, 0.5)
_CLIP_SEARCH_SAMPLES = 2**15
_BISECTIONS = 8


def changed_frame(frame: Frame, **keys: object) -> Frame:
    return make_frame(frame.settings.model_copy(update=keys), frame.sample_rate_hz)


def fitted_frame(
    frame: Frame, channel: SweepChannel, min_aclr_db: float, margin_db: float
) -> Frame:
    """The widest that meets the ACLR and the mask with a margin, or else the narrowest there is."""
    if not frame.waveform.seeded:
        return frame
    constant = frame.waveform.constant_envelope
    # A flat spectrum ends at 1 / 0.99 of its B99.
    width_hz = channel.bandwidth_hz * (1 if constant else 0.99)
    frame = changed_frame(frame, bandwidth_hz=width_hz)
    seeds = min(FITTED_SEEDS, 1 + _MOST_FITTED_SAMPLES // frame.samples.size) if constant else 1
    try:
        for seed in range(frame.settings.seed, frame.settings.seed + seeds):
            while width_hz > _NARROWEST * channel.bandwidth_hz:
                short_db = margin_db - spare_db(
                    changed_frame(frame, seed=seed), channel, min_aclr_db
                )
                if short_db <= 0:
                    break
                width_hz *= 1 - float(np.clip(_NARROWING_PER_DB * short_db, *_NARROWING_LIMITS))
                frame = changed_frame(frame, bandwidth_hz=width_hz)
    except InputError:
        pass  # It can be no narrower on this grid, and the report will say what it misses.
    return frame


def spare_db(frame: Frame, channel: SweepChannel, min_aclr_db: float) -> float:
    """Over the ACLR and the mask. A constant envelope must also meet them through a limiter."""
    fine = oversample(frame.samples, _OVERSAMPLING)
    return min(
        _margin_db(each, _OVERSAMPLING * frame.sample_rate_hz, channel, min_aclr_db)
        for each in ([fine, clipped(fine, 1e-3)] if frame.waveform.constant_envelope else [fine])
    )


def best_clip_level_db(
    frame: Frame,
    band: float,
    amplifier: Predistorter,
    predistorted: bool,
    channel: SweepChannel,
    limits: tuple[float, float],
) -> float:
    """The level that gets the most out of the amplifier's learnt curve, within the limits.

    Args:
        band: What the clipping's error may occupy, as a share of the sample rate.
        predistorted: The amplifier is then taken to be linear up to saturation.
        limits: The least ACLR in dB, and the most EVM in percent.
    """
    samples = frame.samples[: 1 + _CLIP_SEARCH_SAMPLES // frame.samples.shape[1]]
    rate_hz, most = _OVERSAMPLING * frame.sample_rate_hz, amplifier.most_output()
    inside = np.abs(fft.fftfreq(_OVERSAMPLING * samples.size)) * _OVERSAMPLING <= band / 2
    wanted = fft.fft(oversample(samples, _OVERSAMPLING))[inside]
    drive, curve = amplifier.curve()

    def output(sent: Signal) -> Signal:
        if predistorted:
            return clipped(sent, most)
        held = clipped(sent, drive[-1])
        return held * np.interp(np.abs(held), drive[1:], curve[1:] / drive[1:])

    def complies(result: Signal) -> bool:
        bins = fft.fft(result)[inside]
        error = bins / (np.vdot(wanted, bins) / np.vdot(wanted, wanted)) - wanted
        evm_percent = 100 * np.linalg.norm(error) / np.linalg.norm(wanted)
        return evm_percent <= limits[1] and _margin_db(result, rate_hz, channel, limits[0]) >= 0

    def most_output_db(level_db: float) -> float:
        fine = oversample(reduce_crest(samples, level_db, band), _OVERSAMPLING)
        fine = (fine * most / mean_power(fine) ** 0.5).astype(np.complex64)
        best_db, drive_db, step_db = -math.inf, -8.0, 4.0
        for _ in range(_BISECTIONS):
            result = output(fine * amplitude(drive_db))
            passed = complies(result)
            best_db = db(mean_power(result)) if passed else best_db
            drive_db, step_db = drive_db + (step_db if passed else -step_db), step_db / 2
        return best_db

    # The first clips nothing, and wins a tie.
    unclipped_db = papr_db(frame.samples, _OVERSAMPLING) + 1
    levels_db = [unclipped_db, *_CLIP_LEVELS_DB[unclipped_db - 1 > _CLIP_LEVELS_DB]]
    return float(max(levels_db, key=most_output_db))


def _margin_db(period: Signal, rate_hz: float, channel: SweepChannel, min_aclr_db: float) -> float:
    """Over the ACLR limit or the mask, whichever is nearer."""
    power = fft.fftshift(np.abs(fft.fft(period)) ** 2).astype(float)
    lines = Spectrum(fft.fftshift(fft.fftfreq(len(period), 1 / rate_hz)), power)
    margin_db = lines.aclr(channel.bandwidth_hz, channel.spacing_hz).worst_db - min_aclr_db
    mask_db = channel.mask_margin_db(channel.spectrum(period, rate_hz)) if channel.mask else None
    return margin_db if mask_db is None else min(margin_db, mask_db)

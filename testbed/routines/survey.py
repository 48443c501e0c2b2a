"""Listens across a band with RF off, and finds the quietest carrier for the bench's waveform."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from drivers.description import Bands
from drivers.radio import Radio, RadioSettings, Samples
from testbed.bench.devices import open_devices
from testbed.bench.live import frame_for
from testbed.config.bands import is_allowed
from testbed.config.schema import BenchConfig
from testbed_base.arrays import Real
from testbed_base.errors import InputError
from testbed_base.warning import Code, CodedWarning, Warnings

# The ISM bands, and Europe's for short-range devices at 868 MHz.
_FREE_BANDS_HZ = (
    (433.05e6, 434.79e6),
    (863e6, 870e6),
    (902e6, 928e6),
    (2.4e9, 2.4835e9),
    (5.725e9, 5.875e9),
    (24e9, 24.25e9),
)
_MOST_TUNINGS = 2000
_LONGEST_CAPTURE = 2**20
# Each tuning gives this many strips of spectrum, across one B99.
_STRIPS = 16
_BINS_A_STRIP = 8
_SPECTRA_A_SLICE = 8
_BUSY = 4.0
# A burst anywhere in the sampled band is blanked, so what lies beside the signal counts a little.
_BESIDE = 0.01
# Carriers whose scores are within this factor are as good as each other.
_ALIKE = 1.1


@dataclass(frozen=True)
class SurveyedCarrier:
    """What was heard within the waveform's B99 of one carrier.

    Attributes:
        power_dbfs: The mean, noise included, at the bench's receive gain.
        busy_percent: The share of the time that its busiest part was 6 dB above the band's noise.
    """

    carrier_hz: float
    power_dbfs: float
    busy_percent: float


@dataclass(frozen=True)
class Survey:
    quietest: SurveyedCarrier
    carriers: tuple[SurveyedCarrier, ...]
    warnings: Warnings


def survey(
    config: BenchConfig,
    start_hz: float | None = None,
    stop_hz: float | None = None,
    dwell_s: float = 0.2,
) -> Survey:
    """Listen for `dwell_s` at each frequency. Of equally quiet carriers, the nearest wins."""
    if config.converter:
        raise InputError(
            "with RF off the converter has no LO, so it would hear nothing; survey the band with "
            "an analyser, or with a bench file that has no [converter]"
        )
    width_hz, rate_hz = frame_for(config).b99_hz, config.radio.sample_rate_hz
    carriers_hz = _candidates(config, start_hz, stop_hz, width_hz)
    # Tunings a B99 apart, the last moved back so as to stay within the band.
    hops = np.unique(np.floor((carriers_hz - carriers_hz[0]) / width_hz + [[0], [1]]))
    tunings_hz = np.unique(np.minimum(carriers_hz[0] + hops * width_hz, carriers_hz[-1]))
    with open_devices(config) as devices:
        devices.radio.mute()
        wanted = config.radio.settings(width_hz)
        strips_hz, slices, warnings = _listen(devices.radio, wanted, tunings_hz, width_hz, dwell_s)

    power = slices.mean(axis=1)
    noise = np.quantile(np.quantile(slices, 0.25, axis=1), 0.1)
    busy = np.mean(slices > _BUSY * noise, axis=1)
    distance_hz = np.abs(carriers_hz[:, None] - strips_hz)
    inside, sampled = distance_hz <= width_hz / 2, distance_hz <= rate_hz / 2
    in_band = _STRIPS * (inside @ power) / inside.sum(axis=1)
    carriers = tuple(
        SurveyedCarrier(carrier_hz, 10 * math.log10(max(level, 1e-20)), 100 * share)
        for carrier_hz, level, share in zip(
            carriers_hz.tolist(), in_band, (inside * busy).max(axis=1).tolist(), strict=True
        )
    )
    scores = in_band + _BESIDE * _STRIPS * (sampled @ power) / sampled.sum(axis=1)
    moves_hz = np.abs(carriers_hz - config.radio.carrier_hz)
    best = int(np.where(scores <= _ALIKE * scores.min(), moves_hz, np.inf).argmin())
    return Survey(carriers[best], carriers, warnings)


def _candidates(
    config: BenchConfig, start_hz: float | None, stop_hz: float | None, width_hz: float
) -> Real:
    """Round carriers, at most a tenth of a B99 apart, at which the signal may be sent."""
    allowed = config.radio.allowed_bands_hz
    if start_hz is None or stop_hz is None:
        low_hz, high_hz = _band(config.radio.carrier_hz, allowed)
        start_hz, stop_hz = start_hz or low_hz, stop_hz or high_hz
    if stop_hz - start_hz > _MOST_TUNINGS * width_hz:
        raise InputError(
            f"that band takes over {_MOST_TUNINGS} tunings; narrow it with --start and --stop"
        )
    decade_hz = 10 ** math.floor(math.log10(width_hz / 10))
    step_hz = decade_hz * max(n for n in (1, 2, 5) if n * decade_hz <= width_hz / 9.99)
    half_hz = width_hz / 2
    first, last = (start_hz + half_hz) / step_hz, (stop_hz - half_hz) / step_hz
    grid_hz = step_hz * np.arange(math.ceil(first), math.floor(last) + 1.0)
    carriers_hz = [hz for hz in grid_hz if is_allowed(allowed, hz - half_hz, hz + half_hz)]
    if not carriers_hz:
        raise InputError(
            f"a signal {width_hz / 1e6:.4g} MHz wide fits nowhere from {start_hz / 1e6:.8g} to "
            f"{stop_hz / 1e6:.8g} MHz{' within radio.allowed_bands_hz' if allowed else ''}; "
            "widen the band, or lower waveform.bandwidth_hz"
        )
    return np.array(carriers_hz)


def _band(carrier_hz: float, allowed: Bands | None) -> tuple[float, float]:
    """The free or allowed band that the carrier lies in, or else all that is allowed."""
    holding = [
        band for band in (*_FREE_BANDS_HZ, *(allowed or ())) if band[0] <= carrier_hz <= band[1]
    ]
    if allowed and not any(low < b and a < high for low, high in allowed for a, b in holding):
        holding = list(allowed)
    if not holding:
        raise InputError(
            f"{carrier_hz / 1e6:.8g} MHz is in no band that is known to be free; give the band "
            "with --start and --stop, or as radio.allowed_bands_hz"
        )
    return min(low for low, _ in holding), max(high for _, high in holding)


def _listen(
    radio: Radio,
    wanted: RadioSettings,
    tunings_hz: Iterable[float],
    width_hz: float,
    dwell_s: float,
) -> tuple[Real, Real, Warnings]:
    """Each strip's frequency, its power in each slice of time, and the radio's doubts."""
    strips_hz, slices = [], []
    doubts: dict[str, CodedWarning] = {}
    for tuning_hz in tunings_hz:
        settings = radio.configure(replace(wanted, carrier_hz=float(tuning_hz)))
        bins = round(_STRIPS * _BINS_A_STRIP * settings.sample_rate_hz / width_hz)
        total = max(dwell_s * settings.sample_rate_hz, 4 * _SPECTRA_A_SLICE * bins)
        count = math.ceil(total / _LONGEST_CAPTURE)
        heard = []
        for _ in range(count):
            capture = radio.capture(math.ceil(total / count))
            doubts |= {doubt.code: doubt for doubt in capture.warnings}
            heard.append(_strip_powers(capture.samples, bins))
        slices.append(np.concatenate(heard).T)
        strips_hz.append(
            settings.carrier_hz + ((np.arange(_STRIPS) + 0.5) / _STRIPS - 0.5) * width_hz
        )
    doubts.pop(Code.WEAK_SIGNAL, None)  # That is what a quiet band sounds like.
    return np.concatenate(strips_hz), np.concatenate(slices), tuple(doubts.values())


def _strip_powers(samples: Samples, bins: int) -> Real:
    """Shape (slices, _STRIPS). The receiver's own DC is left out."""
    from scipy import fft

    whole = samples.size - samples.size % (bins * _SPECTRA_A_SLICE)
    rows = (samples[:whole] - samples.mean()).reshape(-1, _SPECTRA_A_SLICE, bins)
    window = np.hanning(bins).astype(np.float32)
    used = np.arange(_STRIPS * _BINS_A_STRIP) - _STRIPS * _BINS_A_STRIP // 2
    power = np.abs(fft.fft(rows * window).take(used, axis=2, mode="wrap")) ** 2
    strips = power.mean(axis=1, dtype=float).reshape(-1, _STRIPS, _BINS_A_STRIP).sum(axis=2)
    return np.asarray(strips / (bins * (window @ window)))

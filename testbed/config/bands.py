"""Holds a transmitter to `radio.allowed_bands_hz`."""

import numpy as np

from drivers.description import Bands
from drivers.radio import RadioSettings, Samples
from testbed_base.errors import BadKeysError

_TAILS = (0.005, 0.995)


def is_allowed(bands_hz: Bands | None, low_hz: float, high_hz: float) -> bool:
    """Whether all of that span may be sent in. Bands that touch or overlap count as one."""
    if bands_hz is None:
        return True
    reached_hz = low_hz
    for start_hz, stop_hz in sorted(bands_hz):
        if start_hz <= reached_hz <= stop_hz:
            if high_hz <= stop_hz:
                return True
            reached_hz = stop_hz
    return False


def occupied_span_hz(samples: Samples, settings: RadioSettings) -> tuple[float, float]:
    """The ends of the B99 of repeating `samples`, in the air: 0.5 % of the power is beyond each.

    A lower sideband turns the spectrum over. Silence still leaks the carrier.
    """
    power = np.abs(np.fft.fftshift(np.fft.fft(np.ravel(samples)))) ** 2
    cumulative = np.cumsum(power, dtype=np.float64)
    if not cumulative[-1]:
        return settings.carrier_hz, settings.carrier_hz
    lines = np.searchsorted(cumulative, np.multiply(_TAILS, cumulative[-1])) - len(power) // 2
    offsets_hz = settings.doppler_sign * settings.sample_rate_hz * lines / len(power)
    return settings.carrier_hz + offsets_hz.min(), settings.carrier_hz + offsets_hz.max()


def check_bands(bands_hz: Bands | None, samples: Samples, settings: RadioSettings) -> None:
    if bands_hz is None or not np.size(samples):
        return
    if not is_allowed(bands_hz, *(span_hz := occupied_span_hz(samples, settings))):
        raise BadKeysError(
            f"the signal would occupy {_mhz(span_hz)}, outside radio.allowed_bands_hz "
            f"({', '.join(map(_mhz, bands_hz))}); move radio.carrier_hz, or narrow the signal",
            "carrier_hz",
            "allowed_bands_hz",
        )


def _mhz(span_hz: tuple[float, float]) -> str:
    return f"{span_hz[0] / 1e6:.8g} to {span_hz[1] / 1e6:.8g} MHz"

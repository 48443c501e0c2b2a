"""A float64 channel for a repeating frame, which shares no code with the link."""

import numpy as np

from testbed.waveform.frame import make_frame
from testbed.waveform.settings import WaveformSettings

SAMPLE_RATE_HZ = 245.76e6
KINDS = ["fm-ofdm", "ce-ofdm", "cp-ofdm"]


def frame_of(kind="fm-ofdm", **changes):
    return make_frame(WaveformSettings(kind=kind, **{"symbols": 24, **changes}), SAMPLE_RATE_HZ)


def through_air(frame, *, delay=0.0, offset=0.0, snr_db=None, echoes=(), extra=None, seed=0):
    """A frame and `extra` more samples. `echoes` are (delay, amplitude) after the main path."""
    sent = frame.samples.ravel().astype(complex)
    cycles = np.fft.fftfreq(sent.size)
    response = sum(a * np.exp(-2j * np.pi * cycles * (delay + d)) for d, a in [(0, 1), *echoes])
    count = sent.size + (2 * frame.samples.shape[1] if extra is None else extra)
    received = np.resize(np.fft.ifft(np.fft.fft(sent) * response), count)
    received *= np.exp(2j * np.pi * offset * np.arange(count) + 1.1j)
    if snr_db is not None:
        noise = np.random.default_rng(seed).standard_normal(2 * count).view(complex)
        received += noise * np.sqrt(np.mean(np.abs(sent) ** 2) / 2) * 10 ** (-snr_db / 20)
    return (0.05 * received).astype(np.complex64)

"""Test signals, and how to find them again."""

import numpy as np

from drivers.radio import RadioSettings
from sim_backend.chain import SimChain
from sim_backend.radio import SimRadio
from sim_backend.scene import Scene

C = 299_792_458.0


def probe(length=2048, seed=0):
    """A periodic constant-envelope signal that fills about half of its sample rate."""
    steps = np.convolve(np.random.default_rng(seed).normal(size=length + 7), np.ones(8), "valid")
    steps = 0.2 * (steps - steps.mean())
    return np.exp(1j * np.cumsum(steps)).astype(np.complex64)


def correlate(received, sent):
    """The complex gain at each circular lag, for one period."""
    spectrum = np.fft.fft(received[: len(sent)]) * np.fft.fft(sent).conj()
    return np.fft.ifft(spectrum) / np.vdot(sent, sent).real


def coherence(received, sent):
    """1 for a copy of `sent` at any whole lag, near 0 for anything else."""
    received = received[: len(sent)]
    size = np.linalg.norm(received) / np.linalg.norm(sent)
    return np.abs(correlate(received, sent)).max() / size if size else 0.0


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples.astype(complex)) ** 2))


def sending(samples, sample_rate_hz=30.72e6, carrier_hz=2.45e9, hooks=None, **scene):
    """A simulated radio that is sending `samples` at the default gains."""
    radio = SimRadio(SimChain(Scene(**scene), **(hooks or {})))
    radio.configure(RadioSettings(sample_rate_hz, carrier_hz))
    radio.transmit(samples)
    return radio

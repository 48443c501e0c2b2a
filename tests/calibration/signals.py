"""Test signals whose value is known at any time, so that no test delays one with the product."""

import numpy as np


def noise(count, seed=0):
    """Complex Gaussian samples of unit power."""
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)


def band_limited(count, band=0.25, seed=0, delay=0.0):
    """An OFDM-like periodic signal of unit power that fills `band` of the sample rate."""
    cycles = np.fft.fftfreq(count)
    bins = noise(count, seed) * (np.abs(cycles) < band / 2)
    bins /= np.linalg.norm(bins)
    return np.fft.ifft(bins * np.exp(-2j * np.pi * cycles * delay), norm="forward")


def with_noise(samples, snr_db, seed=99):
    return samples + noise(len(samples), seed) * np.std(samples) * 10 ** (-snr_db / 20)


def rapp(samples, gain, saturation, smoothness):
    power = np.abs(gain * samples / saturation) ** (2 * smoothness)
    return gain * samples / (1 + power) ** (1 / (2 * smoothness))

"""A waveform: chips of random phase. It carries no data, so it has no demodulator."""

import numpy as np
from pydantic import Field

from testbed.plugins import InputError, Modulated, Waveform, WaveformKeys


class PhaseCodeKeys(WaveformKeys):
    chip_phases: int = Field(default=4, ge=2, le=64, description="Phases that a chip may take")


class PhaseCode(Waveform[PhaseCodeKeys]):
    summary = "is a random phase code"
    keys = PhaseCodeKeys

    def modulate(self, keys: PhaseCodeKeys, sample_rate_hz: float, points: object) -> Modulated:
        if keys.bandwidth_hz is None:
            raise InputError("a phase code has no modulation index; give waveform.bandwidth_hz")
        half = max(1, round(keys.symbol_length * keys.bandwidth_hz / sample_rate_hz / 2))
        draws = np.random.PCG64(keys.seed).random_raw((keys.symbols, 2 * half))
        chips = np.exp(2j * np.pi * (draws % keys.chip_phases) / keys.chip_phases)
        # Interpolating the chips to the sample rate keeps them within the bandwidth.
        spectra = np.zeros((keys.symbols, keys.symbol_length), complex)
        spectra[:, np.r_[:half, -half:0]] = np.fft.fft(chips)
        symbols = np.fft.ifft(spectra)
        samples = np.hstack([symbols[:, keys.symbol_length - keys.guard_length :], symbols])
        return Modulated(samples / np.abs(samples).max())

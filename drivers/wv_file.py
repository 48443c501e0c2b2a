"""The waveform file that a Rohde & Schwarz generator plays: tags in braces, and 16-bit I and Q."""

import numpy as np

from drivers.radio import Samples

FULL_SCALE = 32767
_CHECKSUM_SEED = 0xA50F74FF


def checksum(data: bytes) -> int:
    words = np.frombuffer(data, "<u4", len(data) // 4)
    return int(np.bitwise_xor.reduce(words)) ^ _CHECKSUM_SEED


def encode(samples: Samples, sample_rate_hz: float) -> bytes:
    """The generator sets its level by the RMS and peak offsets, in dB below full scale."""
    counts = np.rint(samples.view(np.float32) * np.float64(FULL_SCALE))
    data = counts.clip(-FULL_SCALE, FULL_SCALE).astype("<i2").tobytes()
    power = np.abs(samples).astype(np.float64) ** 2
    rms_db, peak_db = (max(0, -10 * np.log10(each)) for each in (power.mean(), power.max()))
    tags = (
        f"{{TYPE: SMU-WV,{checksum(data)}}}"
        f"{{CLOCK: {sample_rate_hz:.14g}}}"
        f"{{SAMPLES: {len(samples)}}}"
        f"{{LEVEL OFFS: {rms_db:.4f},{peak_db:.4f}}}"
        f"{{WAVEFORM-{len(data) + 1}:#"
    )
    return tags.encode("ascii") + data + b"}"

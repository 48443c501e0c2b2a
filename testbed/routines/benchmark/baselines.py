"""What the receiver is timed against."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.radio import Samples
from testbed.radar.dsp.fft import Transform

GNURADIO_SCRIPT = Path(__file__).with_name("gnuradio_map.py")


def fftw_pair(shape: tuple[int, int]) -> Callable[[], object]:
    """One thread's bare forward and inverse transform of every symbol."""
    forward, inverse = Transform(shape), Transform(shape, inverse=True)
    forward.source[...] = inverse.source[...] = 1
    return lambda: (forward.run(), inverse.run())


def plain_numpy_receiver(
    samples: Samples, frame: Samples, guard_length: int
) -> tuple[int, float, NDArray[np.float64]]:
    """The paper's formulas as they are written: complex128, zero-padded to 2 N.

    Returns:
        The strongest lag, its phase step, and the map over the guard's lags.
    """
    received = samples.reshape(frame.shape)[:, guard_length:].astype(complex)
    sent = frame[:, guard_length:].astype(complex)
    n_symbols, length = sent.shape
    product = np.fft.fft(received, 2 * length) * np.conj(np.fft.fft(sent, 2 * length))
    correlation = np.fft.ifft(product)
    lag = int(np.abs(correlation).mean(axis=0)[: guard_length + 1].argmax())
    index = np.arange(1, n_symbols)
    weights = 6 * index * (n_symbols - index) / (n_symbols * (n_symbols**2 - 1))
    step_rad = weights @ np.angle(correlation[1:, lag] * np.conj(correlation[:-1, lag]))
    windowed = correlation[:, : guard_length + 1] * np.hanning(n_symbols)[:, None]
    return lag, float(step_rad), np.abs(np.fft.fftshift(np.fft.fft(windowed, axis=0), 0)) ** 2


def gnuradio_python() -> str | None:
    """GNU Radio lives in the interpreter that it was built for, seldom in ours."""
    tool = shutil.which("gnuradio-config-info")
    if tool is None:
        return None
    beside = Path(tool).parent
    for candidate in (beside / "python3", beside / "python", beside.parent / "python.exe"):
        if candidate.exists():
            probe = [str(candidate), "-c", "import gnuradio.fft"]
            if subprocess.run(probe, capture_output=True, check=False).returncode == 0:
                return str(candidate)
    return None

"""Echoes built from geometry in float64, independently of the simulator and the receiver."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import ZoomFFT

from drivers.radio import Capture, RadioSettings
from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed.waveform.frame import make_frame
from testbed.waveform.settings import WaveformSettings

C_MPS = 299_792_458.0


class Echo(NamedTuple):
    range_m: float
    velocity_mps: float
    level_db: float


class Grid(NamedTuple):
    sample_rate_hz: float
    carrier_hz: float
    waveform: WaveformSettings

    @property
    def frame(self):
        return make_frame(self.waveform, self.sample_rate_hz).samples

    def with_waveform(self, **changes):
        return self._replace(waveform=self.waveform.model_copy(update=changes))


FR2 = Grid(245.76e6, 28e9, WaveformSettings())
PLUTO = Grid(
    30.72e6,
    2.45e9,
    WaveformSettings(
        symbol_length=1024, guard_length=72, symbols=64, active_subcarriers=64, bandwidth_hz=12e6
    ),
)
SMALL = Grid(
    245.76e6,
    28e9,
    WaveformSettings(symbol_length=512, guard_length=88, symbols=48, active_subcarriers=32),
)


@cache
def receiver_for(grid, **settings):
    return Receiver(
        grid.frame, grid.waveform.guard_length, grid.sample_rate_hz, ReceiverSettings(**settings)
    )


def received(
    grid,
    echoes,
    snr_db,
    rng,
    *,
    frame=None,
    frames=1,
    start=0.0,
    offset_hz=0.0,
    clock_ppm=0.0,
    migrate=True,
    impair=None,
    bits=12,
):
    """A capture of `frames` repeats, in which the frame begins `start` samples in.

    Ranges hold at the middle of the capture. `impair` acts on the samples before noise is added.
    The transmitter's sample clock is fast by `clock_ppm`.
    """
    frame = (grid.frame if frame is None else frame).ravel().astype(complex)
    spectrum = fft.fft(frame / np.sqrt(np.mean(np.abs(frame) ** 2)))
    slope = -2j * np.pi * fft.fftfreq(frame.size)
    size = frames * frame.size
    time_s = ((np.arange(size) - (size - 1) / 2) / grid.sample_rate_hz).reshape(frames, -1)
    samples = np.zeros(time_s.shape, complex)
    for echo in echoes:
        delayed = spectrum * np.exp(
            slope * (start + 2 * echo.range_m / C_MPS * grid.sample_rate_hz)
        )
        path = fft.ifft(delayed)
        if clock_ppm:
            rate = 1 + 1e-6 * clock_ppm + 2 * echo.velocity_mps / C_MPS
            path = _read_at_rate(delayed, rate, size).reshape(time_s.shape)
        if echo.velocity_mps:
            shift = -2 * echo.velocity_mps * time_s / C_MPS * grid.sample_rate_hz
            term, order = 1.0, 0
            while migrate and not clock_ppm and np.abs(term).max() > 1e-4:
                order += 1
                term = term * shift / order
                path = path + term * fft.ifft(delayed * slope**order)
            doppler_hz = 2 * echo.velocity_mps * grid.carrier_hz / C_MPS
            path = path * np.exp(2j * np.pi * doppler_hz * time_s)
        samples += 10 ** (echo.level_db / 20) * np.exp(2j * np.pi * rng.random()) * path
    if offset_hz:
        samples *= np.exp(2j * np.pi * offset_hz * time_s)
    samples = samples.ravel() if impair is None else impair(samples.ravel())
    samples += rng.standard_normal(2 * size).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)
    samples *= 0.7 / np.abs(samples).max()
    if bits:
        samples = np.round(samples * 2 ** (bits - 1)) / 2 ** (bits - 1)
    return Capture(
        samples.astype(np.complex64), RadioSettings(grid.sample_rate_hz, grid.carrier_hz)
    )


def _read_at_rate(spectrum, rate, size):
    """A periodic signal's Fourier series, summed exactly at times that run fast by `rate`."""
    first = (size - 1) / 2 * (1 - rate)
    times = first + rate * np.arange(size)
    period = len(spectrum)
    zoom = ZoomFFT(period, [-first, -first - rate * size], size, fs=period)
    return (
        zoom(fft.fftshift(spectrum)) * np.exp(-2j * np.pi * (period // 2) / period * times) / period
    )


def match(result, echoes, range_m, velocity_mps):
    """Each echo's detection, asserting that there is exactly one for each and no other."""
    found = []
    for echo in echoes:
        near = [
            detection
            for detection in result.detections
            if abs(detection.range_m - echo.range_m) <= range_m
            and abs(detection.velocity_mps - echo.velocity_mps) <= velocity_mps
        ]
        assert len(near) == 1, f"{echo} in {brief(result)}"
        found += near
    assert len(result.detections) == len(echoes), f"ghosts beside {echoes}: {brief(result)}"
    return found


def brief(result):
    return [
        (round(d.range_m, 2), round(d.velocity_mps, 2), round(d.level_db, 1), d.estimator)
        for d in result.detections
    ]

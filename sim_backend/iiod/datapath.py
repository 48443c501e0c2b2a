"""What an emulated unit's settings do to its samples, on each side of the air."""

import numpy as np

from calibration.metrics import amplitude
from drivers.radio import Samples
from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.chip import Chip

_TONE_PERIOD = 1024
# Guesses: a transmitter calibrated for other settings, and a port that is not wired to the socket.
_STALE_IMAGE_DB = -25
_WRONG_PORT_DB = -50
_TO_TRANSMITTER, _TO_RECEIVER = 1, 2


def transmitted(chip: Chip, frame: Samples | None) -> Samples | None:
    """One period at the attenuator, or None for silence. With no frame, the DAC plays the DDS."""
    if chip.self_test[1] == _TO_TRANSMITTER:
        return _test_pattern(chip)
    # In RF loopback it repeats what it receives, which is not modelled.
    if chip.number(at.CHIP_DEBUG, "loopback") == 2:
        return None
    samples = _tones(chip) if frame is None else _filtered(chip, frame)
    if samples is None:
        return None
    samples = _corrected(chip, samples, at.TX_STREAM, at.TX_STREAM_Q) * _path_gain(chip, at.TX)
    if not chip.quadrature.holds:
        samples = samples + amplitude(_STALE_IMAGE_DB) * samples.conj()
    return samples.astype(np.complex64)


def received(chip: Chip, samples: Samples) -> Samples:
    """From the ADC to the DMA, at full scale 1.0."""
    if chip.self_test[1] == _TO_RECEIVER:
        samples = np.resize(_test_pattern(chip), len(samples))
    elif (gain := _path_gain(chip, at.RX)) != 1:
        samples = samples * gain
    if chip.number(at.RX, "bb_dc_offset_tracking_en"):
        samples = samples - samples.mean()
    return _corrected(chip, samples, at.RX_STREAM, at.RX_STREAM_Q)


def _path_gain(chip: Chip, side: Node) -> float:
    wired = at.PORTS[side][0]
    gain_db = 0 if chip.values[side].get("rf_port_select", wired) == wired else _WRONG_PORT_DB
    if chip.number(at.FIR, "voltage_filter_fir_en"):
        gain_db += chip.fir_gains_db[side]
    return float(amplitude(gain_db))


def _corrected(chip: Chip, samples: Samples, i: Node, q: Node) -> Samples:
    """The FPGA's correction: I' = calibscale (I + calibbias) + calibphase Q, and so for Q."""
    matrix = np.array(
        [
            [chip.number(i, "calibscale", 1), chip.number(q, "calibphase")],
            [chip.number(i, "calibphase"), chip.number(q, "calibscale", 1)],
        ],
        np.float32,
    )
    bias = np.array([chip.number(node, "calibbias") / 2**11 for node in (i, q)], np.float32)
    if not bias.any() and (matrix == np.eye(2)).all():
        return samples
    pairs = np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2)
    corrected: Samples = ((pairs + bias) @ matrix).view(np.complex64).ravel()
    return corrected


def _filtered(chip: Chip, frame: Samples) -> Samples:
    """The FIR filters' delay depends on the rate. The analogue ones are third-order."""
    rate_hz, cycles = chip.stream_rate_hz(at.TX_STREAM), np.fft.fftfreq(len(frame))
    response = np.exp(-2j * np.pi * cycles * (31.75 if rate_hz <= 20e6 else 63.5))
    if chip.model.analogue_filters:
        for corner, side in ((1.6, at.TX), (1.4, at.RX)):
            s = 1j * cycles * rate_hz / (corner * chip.number(side, "rf_bandwidth") / 2)
            response /= (s + 1) * (s**2 + s + 1)
    return np.fft.ifft(np.fft.fft(frame) * response).astype(np.complex64)


def _tones(chip: Chip) -> Samples | None:
    number, rate_hz = chip.number, chip.stream_rate_hz(at.TX_STREAM)
    samples = np.zeros(_TONE_PERIOD, np.complex64)
    for node, axis in zip(at.TONES, (1, 1, 1j, 1j), strict=True):
        if scale := number(node, "raw") * number(node, "scale"):
            cycles = round(number(node, "frequency") / rate_hz * _TONE_PERIOD)
            turns = cycles * np.arange(_TONE_PERIOD) / _TONE_PERIOD + number(node, "phase") / 360e3
            samples += axis * scale * np.sin(2 * np.pi * turns)
    return samples if samples.any() else None


def _test_pattern(chip: Chip) -> Samples:
    """The chip's own tone, at a 32nd of the rate, or its pseudo-random words."""
    turns = np.arange(_TONE_PERIOD) / 32
    if chip.self_test[0] == "bist_prbs":
        turns = np.random.default_rng(0).random(_TONE_PERIOD)
    return np.exp(2j * np.pi * turns).astype(np.complex64)

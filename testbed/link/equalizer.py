"""One tap a subcarrier, and what changes from symbol to symbol.

Arrays are (symbols, subcarriers). `sent` holds what is known to have been sent, and 0 elsewhere.
"""

import numpy as np

from testbed.waveform.frame import Frame
from testbed_base.arrays import Complex, Real

# With fewer known points than this on a subcarrier, its neighbours' are pooled with them.
_POINTS_PER_TAP = 32


def equalize(values: Complex, sent: Complex, frame: Frame) -> Complex:
    """The received points on the constellation's scale.

    No point takes part in the estimate of its own tap, so noise cannot be fitted away and
    a short capture does not flatter the EVM.
    """
    waveform, keys = frame.waveform, frame.keys
    if not waveform.precoded:
        return _equalized(values, sent, frame)
    # One unknown point hides every subcarrier of its symbol. The pilots among such a symbol's
    # points still give its phase, afterwards.
    whole = sent * sent.all(axis=1, keepdims=True)
    points = waveform.decode(keys, _equalized(values, waveform.precode(keys, whole), frame))
    return points * np.exp(-1j * np.angle(np.sum(points * sent.conj(), axis=1, keepdims=True)))


def _equalized(values: Complex, sent: Complex, frame: Frame) -> Complex:
    # FM and CE carry their data in phase differences, which the carrier's phase does not reach.
    if frame.waveform.coherent:
        values = values * np.exp(-1j * _common_phase_rad(values, sent))[:, None]
    values = values * np.exp(-1j * _clock_drift_rad(values, sent, frame))
    taps = _taps(values, sent)
    return np.divide(values, taps, out=np.zeros_like(values), where=taps != 0)


def _taps(values: Complex, sent: Complex) -> Complex:
    products, energy = values * sent.conj(), np.abs(sent) ** 2
    known_symbols = max(1, np.count_nonzero(sent, axis=0).min())
    reach = _POINTS_PER_TAP // known_symbols // 2

    def others(terms: np.ndarray) -> np.ndarray:
        pooled = np.convolve(terms.sum(axis=0), np.ones(2 * reach + 1))
        return pooled[reach : reach + terms.shape[1]] - terms

    return others(products) / np.maximum(others(energy), 1e-12)


def _common_phase_rad(values: Complex, sent: Complex) -> Real:
    """Each symbol's carrier phase: the oscillators' noise and what is left of the offset."""
    products = values * sent.conj()
    phase_rad = np.angle(products.sum(axis=1))
    channel = np.exp(-1j * phase_rad) @ products
    return np.angle(products @ channel.conj())


def _clock_drift_rad(values: Complex, sent: Complex, frame: Frame) -> Real:
    """The phase ramp that grows as the transmitter's and the receiver's sample clocks part."""
    products = values * sent.conj()
    turned = products * products.sum(axis=0).conj()
    weights = np.abs(turned)
    time = np.arange(len(values))[:, None]
    centre = (weights * time).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-30)
    ramp = (time - centre) * frame.subcarriers
    slope = np.sum(weights * ramp * np.angle(turned)) / max(np.sum(weights * ramp**2), 1e-30)
    return slope * (time - time.mean()) * frame.subcarriers

"""What our own waveforms share: the keys of those built on OFDM, and meeting a bandwidth."""

from collections.abc import Callable
from functools import lru_cache
from typing import Self

from pydantic import model_validator

from testbed.waveform import bandwidth
from testbed.waveform.description import KeysT, Modulated
from testbed.waveform.keys import WaveformKeys
from testbed_base.errors import BadKeysError, InputError

_MATCH_STEPS = 8
_MATCH_TOLERANCE = 1e-3
# Short frames have a coarse spectrum; beyond this the waveform cannot take the bandwidth.
_WORST_MATCH = 0.1


class OfdmKeys(WaveformKeys):
    @model_validator(mode="after")
    def _check_subcarriers(self) -> Self:
        highest = self.first_subcarrier + self.active_subcarriers // 2 - 1
        if 2 * highest >= self.symbol_length:
            raise BadKeysError(
                f"active_subcarriers {self.active_subcarriers} from first_subcarrier "
                f"{self.first_subcarrier} do not fit in symbol_length {self.symbol_length}; "
                "use fewer, or a longer symbol",
                "active_subcarriers",
                "first_subcarrier",
                "symbol_length",
            )
        return self


def wanted_b99(keys: WaveformKeys, sample_rate_hz: float) -> float:
    """As a fraction of the sample rate. An index stands for the B99 that FM-OFDM has with it."""
    if keys.bandwidth_hz is not None:
        return keys.bandwidth_hz / sample_rate_hz
    assert keys.modulation_index is not None
    return bandwidth.predict_b99(keys.modulation_index, keys.symbol_length, keys.active_subcarriers)


@lru_cache(maxsize=8)
def match_b99(
    build: Callable[[KeysT, float], Modulated],
    keys: KeysT,
    sample_rate_hz: float,
    guess: float,
) -> Modulated:
    """Scale a parameter that B99 is roughly proportional to until the measured B99 matches."""
    wanted_hz = wanted_b99(keys, sample_rate_hz) * sample_rate_hz

    def mismatch(frame: Modulated) -> float:
        return abs(frame.b99 * sample_rate_hz / wanted_hz - 1)

    best = latest = build(keys, guess)
    for _ in range(_MATCH_STEPS):
        if mismatch(best) < _MATCH_TOLERANCE:
            break
        guess *= wanted_hz / (latest.b99 * sample_rate_hz)
        latest = build(keys, guess)
        best = min(best, latest, key=mismatch)
    if mismatch(best) > _WORST_MATCH:
        raise InputError(
            f"{keys.kind} cannot occupy {wanted_hz / 1e6:.4g} MHz on this grid (the nearest is "
            f"{best.b99 * sample_rate_hz / 1e6:.4g} MHz); change waveform.bandwidth_hz, "
            "active_subcarriers or symbol_length"
        )
    return best

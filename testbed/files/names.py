"""Recognises I and Q, and what is not, in the names of columns and variables."""

import math
import re
from collections.abc import Sequence

_IN_PHASE = {"i", "re", "real", "inphase", "idata", "realteil"}
_QUADRATURE = {"q", "im", "imag", "imaginary", "quadrature", "quad", "qdata", "imaginärteil"}
_MAGNITUDE = "mag|magn|magnitude|abs|amplitude|ampl?|betrag|modulus|envelope|rho|linmag"
_ANGLE = "phase|phs|ph|angle|ang|arg|phi|theta|winkel|fase|φ|θ"
_DEGREES, _RADIANS = "deg|degs|degrees?|grad|°", "rads?|radians?"
_DB = "db(m|fs|c|v|w|mv|[uμ]v)?|logmag"
_FREQUENCY = "freq|frequency|frequenz|[kmg]?hz"
_OTHER = "power|pwr|level|pegel|gain|psd|time|current"


def _words(name: str) -> set[str]:
    name = re.sub("in[ _-]phase", "inphase", name, flags=re.IGNORECASE)
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", name.replace("dB", " db").replace("kHz", " khz"))
    return set(re.findall(r"[^\W\d_]+|°(?![cf])", name.lower()))


def _has(name: str, *patterns: str) -> bool:
    return any(re.fullmatch("|".join(patterns), word) for word in _words(name))


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of each I and its Q; none unless they pair off."""
    words = [_words(name) for name in names]
    i = [at for at, each in enumerate(words) if each & _IN_PHASE and not each & _QUADRATURE]
    q = [at for at, each in enumerate(words) if each & _QUADRATURE and not each & _IN_PHASE]
    return list(zip(i, q, strict=True)) if len(i) == len(q) else []


def is_other_quantity(name: str) -> bool:
    """`I amplitude` and `Q phase` are I and Q, but `I (dB)` is not."""
    if _words(name) & (_IN_PHASE | _QUADRATURE):
        return _has(name, _DB, _DEGREES, _RADIANS)
    return _has(name, _MAGNITUDE, _ANGLE, _DEGREES, _RADIANS, _DB, _FREQUENCY, _OTHER)


def is_angle(name: str) -> bool:
    return is_other_quantity(name) and _has(name, _ANGLE, _DEGREES, _RADIANS)


def is_magnitude(name: str) -> bool:
    return _has(name, _MAGNITUDE, _DB, "r") and not is_angle(name)


def is_db(name: str) -> bool:
    return _has(name, _DB)


def is_frequency(name: str) -> bool:
    return _has(name, _FREQUENCY) and not _has(name, "time|index|samples?")


def radians_per_unit(name: str) -> float | None:
    if _has(name, _DEGREES) == _has(name, _RADIANS):
        return None
    return math.pi / 180 if _has(name, _DEGREES) else 1.0

"""Recognises I and Q in the names of columns and variables."""

import re
from collections.abc import Sequence

_IN_PHASE = {"i", "re", "real", "inphase", "idata", "realteil"}
_QUADRATURE = {"q", "im", "imag", "imaginary", "quadrature", "quad", "qdata", "imaginärteil"}
_POLAR = {"mag", "magnitude", "abs", "amplitude", "amp", "phase", "angle", "arg", "db", "dbm"}


def _words(name: str) -> set[str]:
    name = re.sub("in[ _-]phase", "inphase", name, flags=re.IGNORECASE)
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The places of each I and its Q; none unless they pair off."""
    words = [_words(name) for name in names]
    i = [at for at, each in enumerate(words) if each & _IN_PHASE and not each & _QUADRATURE]
    q = [at for at, each in enumerate(words) if each & _QUADRATURE and not each & _IN_PHASE]
    return list(zip(i, q, strict=True)) if len(i) == len(q) else []


def is_polar(name: str) -> bool:
    return bool(_words(name) & _POLAR)

"""Numbers as people type them: 30.72e6, "30.72 MHz", "-3 dB", "5 km/h"."""

import math
import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from testbed_base.errors import InputError
from testbed_base.textfile import excerpt

# Longer suffixes come first, since _dbc_hz also ends in _hz.
_UNIT_BY_SUFFIX = {
    "dbc_hz": "dBc/Hz",
    "dbm_hz": "dBm/Hz",
    "hz": "Hz",
    "db": "dB",
    "dbm": "dBm",
    "dbc": "dBc",
    "dbi": "dBi",
    "dbfs": "dBFS",
    "m": "m",
    "mps": "m/s",
    "mps2": "m/s²",
    "s": "s",
    "v": "V",
    "a": "A",
    "w": "W",
    "deg": "deg",
    "rad": "rad",
    "ohm": "ohm",
    "percent": "%",
    "ppm": "ppm",
}
_LARGE = {"": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_SMALL = {"": 0, "m": -3, "µ": -6, "n": -9, "p": -12}
_PREFIXES = {"Hz": _LARGE, "s": _SMALL, "V": _SMALL, "A": _SMALL, "W": _SMALL}
_EXAMPLES = {"Hz": '2.45e9 or "2.45 GHz"', "s": '0.02 or "20 ms"', "": "12 or 0.5"}

_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>\d(?:[\d.,_']| (?=\d{3}))*|[.,]\d+)"
    r"(?:e(?P<exponent>[+-]?\d{1,3}))? *(?P<unit>\D.*)?",
    re.IGNORECASE | re.ASCII,
)


def _plain(spelling: str) -> str:
    return unicodedata.normalize("NFKC", spelling).replace("μ", "u").replace(" ", "").lower()


def _prefixed(prefixes: dict[str, int], *names: str) -> dict[str, Fraction]:
    return {
        _plain(prefix + name): Fraction(10) ** power
        for prefix, power in prefixes.items()
        for name in names
    }


# Letter case is ignored, so each unit takes either the large prefixes or the small ones.
_FACTORS: dict[str, dict[str, Fraction | int]] = {
    "Hz": {**_prefixed(_LARGE, "Hz", "S/s", "Sa/s", "sps", "")},
    "s": {**_prefixed(_SMALL, "s", "sec"), "min": 60, "h": 3600},
    "V": {**_prefixed(_SMALL, "V")},
    "A": {**_prefixed(_SMALL, "A")},
    "W": {**_prefixed(_SMALL, "W")},
    "m": {**_prefixed({"k": 3, "c": -2, "m": -3}, "m"), "ft": Fraction("0.3048")},
    "m/s": {"mps": 1, "km/h": Fraction(10, 36), "mph": Fraction("0.44704")},
    "m/s²": {"m/s^2": 1},
    "dB": {"dbc": 1, "dbi": 1},
    "dBc": {"db": 1},
    "dBi": {"db": 1},
    "dBFS": {"db": 1},
    "deg": {"°": 1, "degrees": 1},
    "ohm": {"ω": 1, "ohms": 1},
}


def unit_of(key: str) -> str:
    """The unit that a key's name ends in, or "" for a plain number."""
    if "_per_" in key:
        return ""
    return next((unit for end, unit in _UNIT_BY_SUFFIX.items() if key.endswith(f"_{end}")), "")


def parse_quantity(text: str, unit: str = "") -> float:
    """The value of `text` in `unit`, rounded once, so "30.72 MHz" equals 30.72e6 exactly."""
    shown = f'"{excerpt(text)}"'
    tidy = re.sub("[\u2212\u2013]", "-", unicodedata.normalize("NFKC", text)).strip()
    match = _NUMBER.fullmatch(tidy) if len(tidy) < 400 else None
    digits = match and _with_decimal_point(match["digits"], shown)
    if not match or not digits:
        example = _EXAMPLES.get(unit, f'3 or "3 {unit}"')
        raise InputError(f"{shown} is not a number; write it like {example}")
    value = Fraction(Decimal(f"{match['sign']}{digits}e{match['exponent'] or 0}"))
    try:
        return _converted(value, match["unit"] or "", unit, shown)
    except OverflowError:
        raise InputError(f"{shown} is too large; check its exponent") from None


def _with_decimal_point(digits: str, shown: str) -> str | None:
    digits = re.sub("[_' ]", "", digits)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"the comma in {shown} could mark decimals or thousands; "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        return digits.replace(",", ".")
    if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d*)?", digits):
        return digits.replace(",", "")
    if re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d*)?", digits):
        return digits.replace(".", "").replace(",", ".")
    return None


def _converted(value: Fraction, given: str, unit: str, shown: str) -> float:
    spelling = _plain(given)
    if given == "mHz":
        raise InputError(f"{shown} is in millihertz; write MHz, or give the value in Hz")
    if spelling in ("", _plain(unit)):
        return float(value)
    if spelling in _FACTORS.get(unit, {}):
        return float(value * _FACTORS[unit][spelling])
    if unit == "dBm" and spelling == "dbw":
        return float(value + 30)
    if unit == "dBm" and spelling in _FACTORS["W"]:
        milliwatts = float(value * _FACTORS["W"][spelling] * 1000)
        if milliwatts > 0:
            return 10 * math.log10(milliwatts)
    remedy = f"give it in {unit}" if unit else "give a plain number"
    raise InputError(f"{shown} has the wrong unit; {remedy}")


def engineering(value: float, powers: range = range(-300, 301, 3)) -> tuple[str, int]:
    """Digits and a power of ten from `powers` that together are exactly `value`."""
    exact = Decimal(repr(float(value)))
    power = min(max(exact.adjusted() // 3 * 3, powers[0]), powers[-1]) if exact else 0
    digits = exact.scaleb(-power).normalize()
    return format(digits, "f" if -7 < digits.adjusted() < 16 else "e"), power


def format_quantity(value: float, unit: str = "") -> str:
    """Text such as "2.45 GHz", which `parse_quantity` reads back exactly."""
    prefix_by_power = {power: prefix for prefix, power in _PREFIXES.get(unit, {"": 0}).items()}
    digits, power = engineering(value, range(min(prefix_by_power), max(prefix_by_power) + 1, 3))
    return f"{digits} {prefix_by_power[power]}{unit}".strip()

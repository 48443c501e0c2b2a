"""What Keysight's 89600 VSA and R&S's analysers state beside the samples, in .mat and in text."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Store
from testbed_base.warning import Code

# A VSA's keys end in the channel's number where there are several, and R&S's begin with it.
KEY = re.compile(
    r"(XDelta|XStart|XDomain|[XY]Unit|YScale|DataOverload|Input[A-Z][A-Za-z]+|FreqValid\w\w\w)\d*"
    r"|Ch\d+_(Clock|CFrequency)_Hz"
)
VSA_SAMPLES = re.compile(r"Y(\d{0,4})(?:_\d+)?")
RS_SAMPLES = re.compile(r"Ch(\d{1,4})_Data")
_TIME_DOMAINS = (0, 2)  # Unknown, and time.
_LEAST_DIGITS = 7


def vsa_contents(
    values: np.ndarray, keys: Mapping[str, Any], number: str, request: Request
) -> Contents:
    """`number` is the channel's, as its keys end in it. Samples come out in volts."""
    keys = {**keys, **{key.removesuffix(number): keys[key] for key in keys if key.endswith(number)}}
    if (request.positive(keys, "XDomain", "") or 0) not in _TIME_DOMAINS:
        raise request.error("is a trace that is not against time; save a recording or a time trace")
    if _is_true(keys.get("DataOverload", 0)):
        request.warn(Code.CLIPPED, "the analyser was overloaded; raise its range")
    interval_s, volts = request.positive(keys, "XDelta", "s"), request.positive(keys, "YScale", "")
    is_baseband = not _is_true(keys.get("InputZoom", 1))
    return Contents(
        Store.of_array(values),
        is_type_certain=True,
        sample_rate_hz=interval_s and _rate_hz(interval_s),
        carrier_hz=None if is_baseband else request.positive(keys, "InputCenter", "Hz"),
        full_scale=1 / volts if volts and volts != 1 else None,
    )


def rs_contents(
    values: np.ndarray, keys: Mapping[str, Any], number: str, request: Request
) -> Contents:
    def stated_hz(*names: str) -> float | None:
        key = next((key for name in names if (key := f"Ch{number}_{name}") in keys), "")
        return request.positive(keys, key, "Hz")

    return Contents(
        Store.of_array(values),
        is_type_certain=True,
        sample_rate_hz=stated_hz("Clock[Hz]", "Clock_Hz"),
        carrier_hz=stated_hz("CenterFrequency[Hz]", "CFrequency_Hz"),
    )


def vsa_keys(sample_rate_hz: float, carrier_hz: float) -> dict[str, Any]:
    """The header of a recording that the VSA recalls. Its span is the rate over 1.28."""
    half_span_hz = sample_rate_hz / 1.28 / 2
    return {
        "InputZoom": np.uint8(1),
        "InputCenter": carrier_hz,
        "InputRange": 1.0,
        "InputRefImped": 50.0,
        "XStart": 0.0,
        "XDelta": 1 / sample_rate_hz,
        "XDomain": np.int16(2),
        "XUnit": "Sec",
        "YUnit": "V",
        "FreqValidMax": carrier_hz + half_span_hz,
        "FreqValidMin": carrier_hz - half_span_hz,
    }


def _is_true(value: object) -> bool:
    return not re.fullmatch(r"false|falsch|faux|0([.,]0*)?", str(value), re.IGNORECASE)


def _rate_hz(interval_s: float) -> float:
    """The roundest rate that gives this interval to its last digit: 3.255208e-8 s is 30.72 MHz."""
    n_digits = max(_LEAST_DIGITS, len(np.format_float_scientific(interval_s).partition("e")[0]) - 1)
    for rate_digits in range(1, 16):
        rate_hz = float(f"{1 / interval_s:.{rate_digits}g}")
        if float(f"{1 / rate_hz:.{n_digits}g}") == interval_s:
            return rate_hz
    return 1 / interval_s

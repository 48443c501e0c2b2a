"""How samples are stored, in SigMF's names."""

import re
from dataclasses import dataclass

import numpy as np

from testbed.files.limits import MAX_CHANNELS

# What GNU Radio, UHD, SoapySDR and NumPy call them.
_ALIASES = {
    **dict.fromkeys(("fc32", "cfile", "complex", "complex64", "float", "float32"), "cf32"),
    **dict.fromkeys(("fc64", "complex128", "double", "float64"), "cf64"),
    **dict.fromkeys(("sc32", "cs32", "int32"), "ci32"),
    **dict.fromkeys(("sc16", "cs16", "short", "int16"), "ci16"),
    **dict.fromkeys(("sc8", "cs8", "int8"), "ci8"),
    "uint8": "cu8",
}
EXAMPLES = "cf32_le (GNU Radio), ci16_le (UHD, iio_readdev), cu8 (rtl_sdr) or ci8 (HackRF)"


@dataclass(frozen=True)
class Datatype:
    """`component` is the type of I and of Q; `channels` are interleaved sample by sample."""

    component: np.dtype
    is_complex: bool = True
    channels: int = 1

    @property
    def name(self) -> str:
        bits = 8 * self.component.itemsize
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.component.kind}{bits}{order}"

    @property
    def components(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def stride_bytes(self) -> int:
        """From one sample of a channel to its next."""
        return self.component.itemsize * self.components * self.channels


def parse_datatype(text: str) -> Datatype | None:
    """A name such as `ci16_le`, or `ci16_le:2` for two channels. Little-endian unless it says."""
    match = re.fullmatch(
        r"([a-z0-9]+?)(?:[_-]?(?<=[0-9_-])(le|be))?(?::([0-9]{1,9}))?", text.strip().lower()
    )
    kind = match and re.fullmatch(
        r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)", _ALIASES.get(match[1], match[1])
    )
    if not match or not kind or not 1 <= int(match[3] or 1) <= MAX_CHANNELS:
        return None
    order = ">" if match[2] == "be" else "<"
    component = np.dtype(f"{order}{kind[2][0]}{int(kind[2][1:]) // 8}")
    return Datatype(component, kind[1] == "c", int(match[3] or 1))


def signed(values: np.ndarray) -> np.ndarray:
    """Unsigned values with mid-scale moved to zero, exactly; any others as they are."""
    if values.dtype.kind != "u":
        return values
    size = values.dtype.itemsize
    return (values ^ np.array(1 << (8 * size - 1), f"u{size}")).view(f"i{size}")

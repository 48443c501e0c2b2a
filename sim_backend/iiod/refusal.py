"""How an emulated unit says no."""

import math

# Linux's numbers, which a unit sends whatever its client runs on.
ENOENT, EBADF, ENOMEM, EACCES, EFAULT, EBUSY, ENODEV, EINVAL = 2, 9, 12, 13, 14, 16, 19, 22
EOPNOTSUPP, ETIMEDOUT = 95, 110


class Refusal(Exception):
    """The unit answers with this error number."""


def parse_number(text: str, lowest: float = -math.inf, highest: float = math.inf) -> float:
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise Refusal(EINVAL) from None
    if not (math.isfinite(value) and lowest <= value <= highest):
        raise Refusal(EINVAL)
    return value

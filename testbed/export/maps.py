"""A range-Doppler map for NumPy or MATLAB."""

from pathlib import Path
from typing import Any

import numpy as np

from testbed.export.paths import file_format
from testbed.radar.result import Result
from testbed_base.atomic import replacing

MAP_FORMATS = ("npz", "mat")
_MAP_VERSION = 1


def save_map(result: Result, path: str | Path) -> None:
    """Write `power_db[velocity, range]`, its axes `range_m` and `velocity_mps`, and its origin."""
    kind = file_format(path, MAP_FORMATS)
    settings = result.capture.settings
    arrays: dict[str, Any] = {
        "power_db": result.power_db,
        "range_m": result.range_m,
        "velocity_mps": result.velocity_mps,
        "noise_db": result.noise_db,
        "cpi": result.cpi,
        "time_s": result.capture.time_s,
        "carrier_hz": settings.carrier_hz,
        "sample_rate_hz": settings.sample_rate_hz,
        "version": _MAP_VERSION,
    }
    with replacing(path) as temporary, temporary.open("wb") as file:
        if kind == "npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, arrays)

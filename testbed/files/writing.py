"""Writes samples for other people's instruments: an R&S generator, or Keysight's 89600 VSA."""

from pathlib import Path

import numpy as np

from drivers import wv_file
from drivers.radio import Samples
from testbed.files.instrument_keys import vsa_keys
from testbed_base.atomic import replacing

ENDINGS = (".wv", ".mat", ".csv")


def write_samples(path: Path, samples: Samples, sample_rate_hz: float, carrier_hz: float) -> None:
    """Write or replace `path`, in the format of its ending. `samples` are within full scale."""
    samples = np.ascontiguousarray(samples, np.complex64).ravel()
    keys = vsa_keys(float(sample_rate_hz), float(carrier_hz))
    ending = path.suffix.lower()
    with replacing(path) as temporary, temporary.open("wb") as file:
        if ending == ".wv":
            file.write(wv_file.encode(samples, sample_rate_hz))
        elif ending == ".mat":
            from scipy.io import savemat

            savemat(file, keys | {"Y": samples}, oned_as="column")
        else:
            lines = [f"{key},{value}" for key, value in (keys | {"InputZoom": "TRUE"}).items()]
            file.write("\r\n".join([*lines, "Y", ""]).encode())
            # Nine digits give back every float32.
            np.savetxt(file, samples.view(np.float32).reshape(-1, 2), "%.9g", ",", "\r\n")

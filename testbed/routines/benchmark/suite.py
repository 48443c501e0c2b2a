"""Runs the parts of the benchmark."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from testbed.routines.benchmark import commands, core
from testbed.routines.benchmark.metric import Metric
from testbed.routines.benchmark.workload import Workload
from testbed_base.errors import DeviceError, InputError

_PARTS = {
    "numpy": core.against_numpy,
    "process": commands.file_to_json,
    "gnuradio": core.against_gnuradio,
    "symbols": core.more_symbols,
    "recording": commands.longer_recording,
    "window": commands.window,
    "pluto": core.pluto_presets,
    "start": commands.start_up,
    "memory": commands.memory,
}


def run_benchmark(only: Sequence[str], rounds: int) -> Iterator[Metric]:
    """Each figure as it is measured. A part that lacks a library says so, and the rest go on."""
    if unknown := [name for name in only if name not in _PARTS]:
        raise InputError(
            f"--only: there is no part '{unknown[0]}'; choose from {', '.join(_PARTS)}"
        )
    with tempfile.TemporaryDirectory(prefix="fmofdm-benchmark-") as folder:
        work = Workload(Path(folder))
        for name in only or _PARTS:
            try:
                yield from _PARTS[name](work, rounds)
            except DeviceError as error:
                yield Metric(name, f"The {name} part", None, "", note=str(error))

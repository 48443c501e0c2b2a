"""Checks the libraries, a bench file and its devices, without changing any setting."""

from collections.abc import Iterator

from testbed.config.schema import BenchConfig
from testbed.routines.doctor.bench import check_devices, check_settings
from testbed.routines.doctor.diagnosis import Diagnosis
from testbed.routines.doctor.libraries import check_libraries

__all__ = ["Diagnosis", "examine"]


def examine(config: BenchConfig) -> Iterator[Diagnosis]:
    """Each diagnosis as it is made. A silent device holds the next one up for its time-out."""
    yield from check_libraries(config)
    yield from check_settings(config)
    yield from check_devices(config)

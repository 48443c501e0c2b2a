"""What a replay plays: CPIs stored in files, which can be fetched in any order."""

from collections.abc import Mapping
from typing import Protocol

from testbed.bench.acquisition.processing import Job
from testbed.config.load import with_overrides
from testbed.config.schema import BenchConfig
from testbed_base.errors import InputError
from testbed_base.warning import Warnings

Overrides = Mapping[str, object]


class StoredCpis(Protocol):
    """Called by one thread at a time. Its jobs may be read by any number at once."""

    warnings: Warnings

    def __len__(self) -> int: ...

    def job(self, index: int) -> Job: ...

    def with_overrides(self, overrides: Overrides) -> "StoredCpis":
        """The same samples under these processing settings, in place of any earlier ones."""

    def close(self) -> None: ...


def reprocessed(config: BenchConfig, overrides: Overrides) -> BenchConfig:
    """`config` with other processing. A key without a table belongs to [receiver]."""
    dotted = {key if "." in key else f"receiver.{key}": value for key, value in overrides.items()}
    for key in dotted:
        if not key.lower().startswith(("receiver.", "tracker.", "calibration.apply")):
            raise InputError(
                f"{key} cannot change once the samples are taken; only the keys of receiver and "
                "tracker can, and calibration.apply"
            )
    return with_overrides(config, dotted) if dotted else config

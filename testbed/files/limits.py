"""Sizes past which a file is refused before anything is allocated for it."""

from testbed_base.errors import InputError

MAX_READ_SAMPLES = 2**27
MAX_LOADED_BYTES = 2**30
MAX_METADATA_BYTES = 2**28
MAX_TABLE_BYTES = 2**27
MAX_ARRAY_HEADER_BYTES = 2**16
MAX_ARCHIVE_MEMBERS = 10_000
MAX_CHANNELS = 1024


def check_loadable(n_bytes: int, source: object) -> None:
    """For what cannot be read in place, such as compressed data."""
    if n_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{source}: would have to be loaded whole, and is over the limit of "
            f"{MAX_LOADED_BYTES >> 20} MiB for that; save it as uncompressed SigMF or raw samples"
        )

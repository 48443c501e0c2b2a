"""A transmitted frame, ours or anyone's, read from a file."""

from testbed.bench.acquisition.processing import ReferenceFrame
from testbed.files import SampleFile
from testbed.waveform.keys import MAX_FRAME_SAMPLES
from testbed_base.errors import InputError


def read_reference(file: SampleFile, symbol_length: int, guard_length: int) -> ReferenceFrame:
    """Cut the whole of `file` into symbols, each a guard followed by `symbol_length` samples."""
    if symbol_length < 1 or guard_length < 0:
        raise InputError(
            f"a symbol of {symbol_length} samples cannot have a guard of {guard_length}; "
            "give a --symbol-length above 0 and a --guard of 0 or more"
        )
    if file.n_samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"{file.path}: a frame of {file.n_samples:,} samples is over the limit of "
            f"{MAX_FRAME_SAMPLES:,}; --reference takes one period of what was transmitted"
        )
    if file.n_samples % (symbol_length + guard_length):
        raise InputError(
            f"{file.path}: its {file.n_samples:,} samples are not a whole number of symbols of "
            f"{symbol_length} + {guard_length}; check --symbol-length, which leaves out the "
            "guard, and --guard"
        )
    return ReferenceFrame(file.read().reshape(-1, symbol_length + guard_length), guard_length)

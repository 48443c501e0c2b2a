"""What the binary formats with a header share: its datatype and its count, against the bytes."""

from dataclasses import replace

from testbed.files.datatypes import Datatype
from testbed.files.raw import datatype_named, wants_real, whole_samples
from testbed.files.request import Request
from testbed_base.warning import Code


def as_i_and_q(datatype: Datatype, request: Request) -> Datatype:
    """Real channels in pairs, as a stereo recorder or an oscilloscope stores I and Q."""
    if datatype.is_complex or datatype.channels % 2 or wants_real(request):
        return datatype
    if datatype.channels > 2:
        request.warn(
            Code.FILE_LAYOUT_GUESSED,
            f"its {datatype.channels} real channels are taken in pairs, as I and Q",
        )
    return replace(datatype, is_complex=True, channels=datatype.channels // 2)


def stated_datatype(stated: Datatype, request: Request) -> Datatype:
    """The header's, whatever the flag says: that may be meant for another file of the command."""
    datatype = as_i_and_q(stated, request)
    if request.datatype and datatype_named(request.datatype, request).name != datatype.name:
        request.warn(
            Code.FLAG_IGNORED,
            f"states that it holds {datatype.name}, so {request.flag('datatype')} is ignored",
        )
    return datatype


def usable_samples(n_held: int, n_stated: int | None, request: Request) -> int:
    """The lesser of the samples that are there and those that the header announces."""
    if n_stated is None or n_stated == n_held:
        return n_held
    if n_held < n_stated:
        request.warn(
            Code.FILE_CUT_OFF,
            f"is cut off after {n_held:,} of its {n_stated:,} samples; those are read",
        )
    else:
        request.warn(
            Code.FILE_DAMAGED,
            f"announces {n_stated:,} samples and holds {n_held:,}; the rest are left out",
        )
    return min(n_held, n_stated)


def samples_in(n_bytes: int, n_stated: int | None, datatype: Datatype, request: Request) -> int:
    if n_stated is None:
        return whole_samples(n_bytes, datatype, request)
    return usable_samples(max(0, n_bytes) // datatype.stride_bytes, n_stated, request)

"""One transmit frame as a SigMF recording."""

import hashlib
import json
import re
from pathlib import Path

from testbed.bench.recording.format import (
    DATA_SUFFIX,
    META_SUFFIX,
    FrameHeader,
    global_fields,
    recording_files,
)
from testbed.waveform.frame import Frame
from testbed_base.atomic import replacing, write_atomic
from testbed_base.errors import InputError


def write_frame(frame: Frame, stem: str | Path, carrier_hz: float) -> Path:
    """Write or replace STEM.sigmf-data, as cf32_le, and STEM.sigmf-meta, which is returned."""
    name = re.sub(r"\.sigmf(-meta|-data)?$", "", Path(stem).name)
    if name in ("", ".."):
        raise InputError(f"'{stem}' names no file; give a stem such as frame")
    meta_path = Path(stem).expanduser().with_name(name + META_SUFFIX)
    if meta_path.exists():
        neighbours = recording_files(meta_path.parent)
        if meta_path in neighbours and any(file.stem.startswith("capture") for file in neighbours):
            raise InputError(f"{meta_path}: is part of a recording; choose another name")
    settings = frame.settings
    header = FrameHeader(
        symbol_length=settings.symbol_length,
        guard_length=settings.guard_length,
        b99_hz=frame.b99_hz,
        waveform=settings.model_dump(mode="json", exclude_none=True),
        modulation_index=frame.modulation_index,
    )
    description = f"One {settings.kind.upper()} frame of {settings.symbols} symbols, with guards"
    data = frame.samples.astype("<c8", copy=False).tobytes()
    meta = {
        "global": {
            **global_fields("cf32_le", frame.sample_rate_hz, description, header),
            "core:sha512": hashlib.sha512(data).hexdigest(),
        },
        "captures": [{"core:sample_start": 0, "core:frequency": float(carrier_hz)}],
        "annotations": [],
    }
    # Nested, so that a failure to write either leaves an old pair whole.
    with replacing(meta_path) as temporary:
        temporary.write_text(json.dumps(meta, indent=2, allow_nan=False) + "\n", "utf-8")
        write_atomic(meta_path.with_name(name + DATA_SUFFIX), data)
    return meta_path

"""What every command prints: strict JSON on standard output, remarks on standard error."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

_STRICT = json.JSONEncoder(allow_nan=False, check_circular=False)


def print_json(values: Mapping[str, Any]) -> None:
    """Print one line and flush it. NaN and infinity, which JSON lacks, become null."""
    try:
        line = _STRICT.encode(values)
    except (TypeError, ValueError):
        line = _STRICT.encode(_plain(values))
    sys.stdout.write(line + "\n")
    sys.stdout.flush()


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays, without importing it.
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value

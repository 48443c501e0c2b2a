"""The sigmf library, as the reader that is not ours."""

import json
import warnings

import numpy as np
import sigmf


def read_valid(meta_path):
    """Open with the checksum, validate, and treat an undeclared namespace as a failure."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    json.loads(meta_path.read_text("utf-8"), parse_constant=refuse)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opened = sigmf.fromfile(str(meta_path))
        opened.validate()
    return opened


def recorded_samples(folder):
    """All captures end to end, after validating every file in the folder."""
    files = {path.stem: read_valid(path) for path in sorted(folder.glob("[!.]*.sigmf-meta"))}
    assert "frame-0000" in files
    return np.concatenate([f.read_samples() for name, f in files.items() if "capture" in name])

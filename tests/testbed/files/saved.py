"""Signals, and ways of saving them, that the readers' tests share."""

import json

import numpy as np

from testbed.files import open_capture

COMPLEX_TYPES = [
    "ci8",
    "cu8",
    *(
        f"c{kind}_{order}"
        for kind in ("f32", "f64", "i16", "u16", "i32", "u32")
        for order in ("le", "be")
    ),
]


def signal(n=1024, seed=0, amplitude=0.5):
    """Constant envelope, a third of the band wide, on a grid that every datatype holds exactly."""
    phase = np.cumsum(np.random.default_rng(seed).normal(0, 0.6, n))
    return (np.round(128 * amplitude * np.exp(1j * phase)) / 128).astype(np.complex64)


def encode(samples, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    values = np.column_stack([samples.real, samples.imag]).astype(float)
    if kind != "f":
        half = 2 ** (bits - 1)
        values = np.clip(np.round(values * half), -half, half - 1) + (half if kind == "u" else 0)
    return values.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def metadata(datatype="cf32_le", captures=None, **core):
    info = {"datatype": datatype, "version": "1.2.5", "sample_rate": 1e6} | core
    captures = [{"sample_start": 0, "frequency": 2.45e9}] if captures is None else captures
    return {
        "global": _in_core(info),
        "captures": [_in_core(capture) for capture in captures],
        "annotations": [],
    }


def _in_core(fields):
    return {k if ":" in k else f"core:{k}": v for k, v in fields.items() if v is not None}


def save_sigmf(stem, content, datatype="cf32_le", captures=None, **core):
    """`content` is samples, or the data file's bytes."""
    data = content if isinstance(content, bytes) else encode(content, datatype)
    stem.with_name(f"{stem.name}.sigmf-data").write_bytes(data)
    path = stem.with_name(f"{stem.name}.sigmf-meta")
    path.write_text(json.dumps(metadata(datatype, captures, **core)))
    return path


def read_clean(path, **options):
    with open_capture(path, **options) as capture:
        assert capture.warnings == ()
        return capture.read()


def read_doubted(path, doubt, **options):
    with open_capture(path, **options) as capture:
        assert any(doubt in warning for warning in capture.warnings), capture.warnings
        return capture.read()

"""Appends captures to one SigMF pair, which is valid at every instant.

Samples go to the operating system before the metadata that names them. The metadata ends in a
stretch of blanks inside its list of captures. An entry overwrites some of them in one write that
stays within a page, which a kill cannot split and which needs no new room on the disk. When the
blanks run out the file is replaced, in one step, by one with more.
"""

import hashlib
import io
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from testbed.bench.recording.format import DATA_SUFFIX, META_SUFFIX
from testbed_base.atomic import write_atomic

_PAGE = 4096
_LEAST_BLANKS = 4 * _PAGE
_SEPARATOR = b",\n"
_ENDING = b"\n]}\n"


class PartWriter:
    """Raises OSError, or InputError for the metadata, when the disk will take no more."""

    def __init__(self, stem: Path, fields: dict[str, Any]) -> None:
        self.n_bytes = 0
        self._fields = fields
        self._entries: list[bytes] = []
        self._hash = hashlib.sha512()
        self._meta_path = stem.with_name(stem.name + META_SUFFIX)
        self._data_path = stem.with_name(stem.name + DATA_SUFFIX)
        self._data = io.FileIO(self._data_path, "x")
        self._blanks = range(0)

    def __len__(self) -> int:
        return len(self._entries)

    def append(self, samples: np.ndarray, entry: dict[str, Any]) -> None:
        """Add a capture. If this fails, `close` takes the remains away."""
        data = samples.view(np.uint8).data
        _write_all(self._data, data)
        text = json.dumps(entry, allow_nan=False).encode()
        if not self._write_over_blanks(_SEPARATOR + text):
            self._replace_meta(self._fields, [*self._entries, text], leave_blanks=True)
        self._entries.append(text)
        self._hash.update(data)
        self.n_bytes += len(data)

    def close(self) -> None:
        with self._data:
            self._data.truncate(self.n_bytes)
            with suppress(OSError):  # Not every file system can.
                os.fsync(self._data.fileno())
        if not self._entries:
            self._data_path.unlink()
            return
        fields = {**self._fields, "core:sha512": self._hash.hexdigest()}
        self._replace_meta(fields, self._entries, leave_blanks=False)

    def _write_over_blanks(self, text: bytes) -> bool:
        start = self._blanks.start
        if start % _PAGE + len(text) > _PAGE:
            start += -start % _PAGE
        if len(text) > _PAGE or start + len(text) > self._blanks.stop:
            return False
        with io.FileIO(self._meta_path, "r+") as meta:
            meta.seek(start)
            _write_all(meta, memoryview(text))
        self._blanks = range(start + len(text), self._blanks.stop)
        return True

    def _replace_meta(
        self, fields: dict[str, Any], entries: list[bytes], leave_blanks: bool
    ) -> None:
        header = json.dumps(fields, indent=1, allow_nan=False)
        text = f'{{"global": {header},\n"annotations": [],\n"captures": [\n'.encode()
        text += _SEPARATOR.join(entries)
        n_blanks = max(_LEAST_BLANKS, len(text)) if leave_blanks else 0
        write_atomic(self._meta_path, text + b" " * n_blanks + _ENDING)
        self._blanks = range(len(text), len(text) + n_blanks)


def _write_all(file: io.FileIO, data: memoryview) -> None:
    while data:
        data = data[file.write(data) :]

"""What every file that this package stores has in common: a format's name and its version."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ValidationError

from testbed_base.atomic import write_atomic
from testbed_base.errors import InputError
from testbed_base.section import Section
from testbed_base.textfile import read_json


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


class Stored(Section):
    """A versioned JSON document. A subclass names its format, and the remedy for a damaged one."""

    FORMAT: ClassVar[str]
    REMEDY: ClassVar[str]
    VERSION: ClassVar[int] = 1

    def to_json(self) -> dict[str, Any]:
        return {"format": self.FORMAT, "version": self.VERSION, **self.model_dump(mode="json")}

    @classmethod
    def from_json(cls, document: Mapping[str, Any], source: str = "the stored data") -> Self:
        fields = dict(document)
        if fields.pop("format", None) != cls.FORMAT:
            raise InputError(f'{source} is not in the "{cls.FORMAT}" format; {cls.REMEDY}')
        version = fields.pop("version", None)
        if not isinstance(version, int) or version < 1:
            raise InputError(f"{source} is damaged (its version is {version!r}); {cls.REMEDY}")
        if version > cls.VERSION:
            raise InputError(
                f"{source} has format version {version}, and this release reads version "
                f"{cls.VERSION}; upgrade fmofdm-testbed"
            )
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise InputError(
                f"{source} is damaged ({where}: {first['msg']}); {cls.REMEDY}"
            ) from None

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.from_json(read_json(path), str(path))

    def save(self, path: Path, *, make_folders: bool = False) -> None:
        text = json.dumps(self.to_json(), indent=1, allow_nan=False) + "\n"
        write_atomic(path, text, make_folders=make_folders)

"""The bench settings in a recording, which may name plug-ins and files that are absent here."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.description import RADIOS
from testbed.config.load import config_from_tables
from testbed.config.radio import RadioSection
from testbed.config.schema import BenchConfig
from testbed.waveform.description import WAVEFORMS
from testbed.waveform.settings import WaveformSettings
from testbed_base.errors import InputError
from testbed_base.section import Section
from testbed_base.textfile import excerpt
from testbed_base.warning import Code, CodedWarning

_PROCESSING_TABLES = ("waveform", "receiver", "tracker")


def stored_config(tables: dict[str, Any], path: Path) -> BenchConfig:
    """The recorded settings. Those that played no part in processing may fail to load here."""
    tables = tables | {
        "radio": _installed(tables.get("radio", {}), RadioSection, "driver", RADIOS.found),
        "waveform": _installed(
            tables.get("waveform", {}), WaveformSettings, "kind", WAVEFORMS.found
        ),
    }

    def load(names: Iterable[str]) -> BenchConfig:
        chosen = {name: tables[name] for name in names if name in tables}
        return config_from_tables(chosen, str(path), path.parent)

    for names in (tables, (*_PROCESSING_TABLES, "radio")):
        with suppress(InputError):
            return load(names)
    return load(_PROCESSING_TABLES)


def absent_plugins(tables: dict[str, Any]) -> Iterator[CodedWarning]:
    for table, selector, registry in (("radio", "driver", RADIOS), ("waveform", "kind", WAVEFORMS)):
        name = keys.get(selector) if isinstance(keys := tables.get(table), dict) else None
        if isinstance(name, str) and name not in registry.found:
            yield CodedWarning(
                Code.PLUGIN_ABSENT,
                f'it was recorded with the {table} "{excerpt(name)}", which is not installed, so '
                f"{table}.{selector} shows its default; the radar's results are not affected",
            )


def _installed(table: Any, section: type[Section], selector: str, names: Iterable[str]) -> Any:
    """A table without what came from plug-ins that are absent here: the samples need none."""
    if not isinstance(table, dict):
        return table
    known = {key: value for key, value in table.items() if key in section.model_fields}
    if known.get(selector) not in tuple(names):
        known.pop(selector, None)
    return known

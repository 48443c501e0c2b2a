"""Reads a bench: a preset or a TOML file, then any overrides."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from testbed.config.annotations import child_of, choices_of, fields_of, item_of
from testbed.config.coercion import means_unset, tidy
from testbed.config.errors import SettingError
from testbed.config.keys import Steps, dotted, folded, nearest, resolve
from testbed.config.schema import BenchConfig
from testbed.config.validation import validated
from testbed_base.errors import InputError
from testbed_base.textfile import excerpt, read_toml

PRESETS = Path(__file__).with_name("presets")

# Overriding a key on the left unsets its neighbour on the right.
_REPLACES = {
    "waveform.bandwidth_hz": "modulation_index",
    "waveform.modulation_index": "bandwidth_hz",
}


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def bench_path(bench: str | Path) -> Path:
    """The file behind a preset's name or a path. `./paper` is a file, `paper` the preset."""
    name = os.fspath(bench)
    path = os.path.expanduser(name)  # noqa: PTH111 (Path's raises for a name like ~x.toml)
    is_file = os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112 (never raise)
    presets = preset_names()
    for preset in presets:
        if folded(preset) == folded(name) and not (is_file and isinstance(bench, Path)):
            return PRESETS / f"{preset}.toml"
    if is_file:
        return Path(path)
    if os.path.lexists(f"{path}.toml"):
        return Path(f"{path}.toml")
    match = nearest(name.removesuffix(".toml"), presets, cutoff=0.7)
    remedy = f"did you mean {match}?" if match else f"the presets are {', '.join(presets)}"
    raise InputError(f'"{excerpt(name, 300)}" is neither a bench file nor a preset; {remedy}')


def load_config(bench: str | Path, overrides: Sequence[str] = ()) -> BenchConfig:
    """Read a preset or a file. Each override is `section.key=value`, as `--set` takes it."""
    path = bench_path(bench)
    source = f"preset {path.stem}" if path.parent == PRESETS else str(path)
    changes = [split_override(override) for override in overrides]
    return _build(read_toml(path), source, path.parent, changes, "--set")


def config_from_tables(
    tables: Mapping[str, Any], source: str, folder: Path | None = None
) -> BenchConfig:
    """Read settings that were stored some other way. `source` names them in messages."""
    return _build(tables, source, folder or Path(), [], "")


def with_overrides(config: BenchConfig, overrides: Mapping[str, Any]) -> BenchConfig:
    """A copy with some dotted keys changed. A value may be exact, or text such as "30 dB"."""
    return _build(config.model_dump(exclude_unset=True), "", Path(), overrides.items(), "")


def split_override(override: str) -> tuple[str, str]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise SettingError(
            excerpt(key), "write section.key=value, as in radio.rx_gain_db=30", "--set"
        )
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    return key, text


def _build(
    tables: Mapping[str, Any],
    source: str,
    folder: Path,
    changes: Iterable[tuple[str, Any]],
    changes_source: str,
) -> BenchConfig:
    blamed = source
    try:
        _check_version(tables)
        values = tidy(tables, BenchConfig, (), folder)
        blamed = changes_source
        changed = [_override(values, resolve(key), value) for key, value in changes]
    except SettingError as error:
        raise SettingError(error.key, error.problem, blamed) from None
    try:
        return validated(values, changed)
    except SettingError as error:
        if any(f"{error.key}.".startswith(f"{key}.") for key in changed):
            source = changes_source
        elif changed and changes_source:
            source = f"{source} with {changes_source}"
        raise SettingError(error.key, error.problem, source) from None


def _check_version(tables: Mapping[str, Any]) -> None:
    """Comes first, since a newer file's keys would otherwise be reported as misspelt."""
    version = tables.get("version") if isinstance(tables, Mapping) else None
    newest = max(choices_of(child_of(BenchConfig, "version")))
    if isinstance(version, int | float) and version > newest:
        raise SettingError(
            "version", f"{version} is newer than this program reads ({newest}); upgrade it"
        )


def _override(values: dict[str, Any], steps: Steps, value: Any) -> str:
    """Set one key in `values`, making the tables and the list item that lead to it."""
    container: Any = values
    annotation: Any = BenchConfig
    for depth, step in enumerate(steps, 1):
        annotation = child_of(annotation, step)
        empty: Any = [] if item_of(annotation) else {}
        if isinstance(step, int) and step > len(container):
            problem = f"no such item; the list has {len(container)}, counted from 0"
            raise SettingError(dotted(steps[:depth]), problem)
        if step == len(container):
            container.append(empty)
        elif isinstance(step, str) and container.get(step) is None:
            container[step] = empty
        if depth < len(steps):
            container = container[step]

    key, last = dotted(steps), steps[-1]
    if isinstance(last, int) and means_unset(value):
        del container[last]
        return key
    if isinstance(value, str) and (item_of(annotation) or fields_of(annotation)):
        value = _inline(value, key)
    container[last] = tidy(value, annotation, steps, Path())
    if key in _REPLACES and container[last] is not None:
        container.pop(_REPLACES[key], None)
    return key


def _inline(text: str, key: str) -> Any:
    if not text.lstrip().startswith(("[", "{")):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise SettingError(
            key,
            f'`{excerpt(text)}` is not TOML; write it like [{{range_m = 5, level_db = "-3 dB"}}]',
        ) from None

"""`fmofdm off`: turns a bench's RF and supplies off, as after a crash."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from testbed.cli import options
from testbed.cli.output import warn
from testbed_base.errors import InputError

if TYPE_CHECKING:
    from testbed.config.schema import BenchConfig

# Turning off needs none of these, and the first two may contradict each other.
_UNNEEDED_KEYS = ("tx_gain_db", "max_tx_gain_db", "reconnect_s")


def register(app: typer.Typer) -> None:
    app.command()(off)


def off(
    bench: options.BenchOption = options.DEFAULT_BENCH, overrides: options.SetOption = None
) -> None:
    """Turn off all RF and supplies of a bench, in a safe order."""
    from testbed.bench import devices
    from testbed.config.load import load_config

    try:
        config = load_config(bench, overrides or ())
    except InputError as error:
        try:
            config = _devices_alone(bench, overrides or ())
        except InputError:
            raise error from None
        if config.radio.description.simulated:
            raise
        warn(f"{error}. Its devices are turned off all the same")
    if config.radio.description.simulated:
        print(f"{bench} is simulated, so nothing was contacted; name a real bench with -b")
    devices.off(config, on_done=lambda name: print(f"Off: {name}", flush=True))


def _devices_alone(bench: str, overrides: Sequence[str]) -> "BenchConfig":
    """A mistake in some other table must not keep a transmitter on."""
    from testbed.config.keys import folded
    from testbed.config.load import bench_path, config_from_tables, split_override, with_overrides
    from testbed_base.textfile import read_toml

    path = bench_path(bench)
    tables = {folded(name): table for name, table in read_toml(path).items()}
    kept: dict[str, object] = {
        name: tables[name] for name in ("version", "instruments", "amplifier") if name in tables
    }
    if isinstance(radio := tables.get("radio"), dict):
        sound: dict[str, object] = {}
        kept["radio"] = sound
        for key, value in radio.items():
            if folded(key) not in map(folded, _UNNEEDED_KEYS):
                with suppress(InputError):
                    config_from_tables({"radio": {**sound, key: value}}, str(path), path.parent)
                    sound[key] = value
    config = config_from_tables(kept, str(path), path.parent)
    return with_overrides(config, dict(map(split_override, overrides)))

"""`fmofdm init`: a commented bench file to start from."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed_base.errors import InputError

_HEADING = """A bench for fmofdm, made from {bench}.
A key or table that is commented out is unset: remove its # to use it.
Check this file and its devices with `fmofdm doctor -b FILE`."""


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write. Default: bench.toml.")
    ] = None,
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
) -> None:
    """Write a commented bench file, starting from a preset. It never overwrites one."""
    import os
    import shlex

    from testbed.config.load import load_config
    from testbed.config.save import render_config
    from testbed_base.atomic import write_atomic

    if file and output:
        raise InputError(f"both {file} and {output} were given; name one file")
    path = (file or output or Path()).expanduser()
    if path.is_dir():
        path /= "bench.toml"
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; name another file, as in `fmofdm init new.toml`")
    config = load_config(bench, overrides or ())
    heading = _HEADING.format(bench=Path(bench).name)
    write_atomic(path, render_config(config, heading=heading, folder=path.absolute().parent))
    print(f"Wrote {path}")
    if not config.radio.description.simulated:
        needed = (
            ["radio.uri"] if config.radio.description.needs_uri and not config.radio.uri else []
        )
        tables = config.instruments.named()
        needed += [f"instruments.{role}.address" for role in tables if not tables[role].address]
        if needed:
            print(f"Fill in: {', '.join(needed)}")
    print(f"Check it with: fmofdm doctor -b {shlex.quote(str(path))}")

"""`fmofdm benchmark`: speed and memory beside their baselines."""

from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.output import print_json

_ROUNDS = 5


def register(app: typer.Typer) -> None:
    app.command()(benchmark)


def benchmark(
    only: Annotated[
        list[str] | None,
        typer.Option(
            "--only",
            metavar="PART",
            help="numpy, process, gnuradio, symbols, recording, window, pluto, start or memory. "
            "May be repeated.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="One round of each, and a short memory run.")
    ] = False,
    json: options.JsonOption = False,
) -> None:
    """Measure speed and memory beside their baselines. A missed target still exits with 0."""
    from testbed.routines.benchmark.suite import run_benchmark

    for figure in run_benchmark(only or (), 1 if quick else _ROUNDS):
        if json:
            print_json(figure.as_json())
        else:
            print(figure.as_text(), flush=True)

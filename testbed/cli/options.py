"""Options that several commands share."""

from typing import Annotated

import typer

DEFAULT_BENCH = "fr2-demo"

BenchOption = Annotated[
    str, typer.Option("--bench", "-b", metavar="B", help="A preset's name or a TOML bench file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="K=V", help="Override one key, as in radio.rx_gain_db=30."),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print strict JSON, one object a line, and nothing else.")
]

"""Options that several commands share."""

from pathlib import Path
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
PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="F.png", help="Draw the last CPI as PNG, SVG or PDF."),
]
SaveMapOption = Annotated[
    Path | None,
    typer.Option("--save-map", metavar="F.npz", help="Save the last CPI's map as .npz or .mat."),
]
SaveDetectionsOption = Annotated[
    Path | None,
    typer.Option("--save-detections", metavar="F.csv", help="Save every CPI's detections."),
]
SaveObjectsOption = Annotated[
    Path | None, typer.Option("--save-objects", metavar="F.csv", help="Save every CPI's objects.")
]
SaveTracksOption = Annotated[
    Path | None, typer.Option("--save-tracks", metavar="F.csv", help="Save every CPI's tracks.")
]
FramesOption = Annotated[
    int | None, typer.Option("--frames", metavar="N", help="Stop after N CPIs.")
]

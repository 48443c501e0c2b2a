"""The flags that settle what a capture file leaves open. The reader's messages name them."""

from typing import Annotated

import typer

from testbed.cli.quantities import quantity_option

SampleRateOption = Annotated[
    float | None,
    quantity_option("--sample-rate", "Hz", "As in 30.72e6 or 30.72MHz.", positive=True),
]
CarrierOption = Annotated[
    float | None, quantity_option("--carrier", "Hz", "As in 2.45e9 or 2.45GHz.", positive=True)
]
DatatypeOption = Annotated[
    str | None,
    typer.Option("--datatype", metavar="T", help="A raw file's samples: cf32_le, ci16_le, cu8..."),
]
ChannelOption = Annotated[
    int | None, typer.Option("--channel", metavar="N", help="Which of several, counted from 0.")
]
VariableOption = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="Which array of a .mat or .npz, recording of an archive, or columns of a table (I,Q).",
    ),
]
FullScaleOption = Annotated[
    float | None,
    quantity_option("--full-scale", "", "The stored value at which it clips.", positive=True),
]
ReferenceDatatypeOption = Annotated[
    str | None,
    typer.Option("--reference-datatype", metavar="T", help="As --datatype, for the reference."),
]
ReferenceChannelOption = Annotated[
    int | None,
    typer.Option("--reference-channel", metavar="N", help="As --channel, for the reference."),
]
ReferenceVariableOption = Annotated[
    str | None,
    typer.Option("--reference-variable", metavar="NAME", help="As --variable, for the reference."),
]

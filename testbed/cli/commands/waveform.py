"""`fmofdm waveform`: the transmit frame as a file."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.output import print_json


def register(app: typer.Typer) -> None:
    app.command()(waveform)


def waveform(
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="NAME",
            help="F.wv for R&S, F.mat or F.csv for Keysight's VSA, or a SigMF pair's stem.",
        ),
    ],
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    json: options.JsonOption = False,
) -> None:
    """Write one frame, guards included, as SigMF or for an instrument."""
    from calibration.metrics import papr_db
    from testbed.bench.recording.frame_file import write_frame
    from testbed.config.load import load_config
    from testbed.files.writing import ENDINGS, write_samples
    from testbed.waveform.frame import make_frame

    config = load_config(bench, overrides or ())
    frame = make_frame(config.waveform, config.radio.sample_rate_hz)
    if output.suffix.lower() in ENDINGS:
        path = output.expanduser()
        write_samples(path, frame.samples, frame.sample_rate_hz, config.radio.carrier_hz)
    else:
        path = write_frame(frame, output, config.radio.carrier_hz)
    settings, peak_db = frame.settings, papr_db(frame.samples.ravel())
    if json:
        print_json(
            {
                "path": path,
                "kind": settings.kind,
                "symbols": settings.symbols,
                "symbol_length": settings.symbol_length,
                "guard_length": settings.guard_length,
                "sample_rate_hz": frame.sample_rate_hz,
                "b99_hz": frame.b99_hz,
                "modulation_index": frame.modulation_index,
                "papr_db": peak_db,
            }
        )
        return
    index = "" if frame.modulation_index is None else f", index {frame.modulation_index:.4g}"
    print(
        f"{settings.kind.upper()}: {settings.symbols} symbols of {settings.symbol_length} + "
        f"{settings.guard_length} samples at {frame.sample_rate_hz / 1e6:.6g} MS/s\n"
        f"B99 {frame.b99_hz / 1e6:.4g} MHz, PAPR {peak_db:.2f} dB{index}\n"
        f"Saved {path}"
    )

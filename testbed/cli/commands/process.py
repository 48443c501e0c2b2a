"""`fmofdm process`: a recording, or anyone's capture, through the receiver."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli import capture_options, options
from testbed.cli.output import warn
from testbed.cli.quantities import quantity_option
from testbed_base.errors import InputError

if TYPE_CHECKING:
    from testbed.files import SampleFile

_RECEIVER_FLAGS = {
    "receiver.kind": "--receiver",
    "receiver.sync": "--sync",
    "receiver.max_range_m": "--max-range",
    "receiver.frames_per_cpi": "--frames-per-cpi",
    "receiver.pfa": "--pfa",
}


def register(app: typer.Typer) -> None:
    app.command()(process)


def process(
    path: Annotated[
        Path, typer.Argument(metavar="DIR|CAPTURE", help="A recording's folder, or a capture.")
    ],
    reference: Annotated[
        Path | None,
        typer.Option("--reference", metavar="FRAME", help="One period of what was transmitted."),
    ] = None,
    symbol_length: Annotated[
        int | None,
        typer.Option("--symbol-length", metavar="N", help="Samples in a symbol, guard apart."),
    ] = None,
    guard: Annotated[
        int | None, typer.Option("--guard", metavar="NG", help="Samples of cyclic prefix, or 0.")
    ] = None,
    max_range: Annotated[
        float | None, quantity_option("--max-range", "m", "Where the map ends.", positive=True)
    ] = None,
    sync: Annotated[
        str | None,
        typer.Option(
            "--sync",
            metavar="none|leakage|remote",
            help="leakage: the direct path is range zero. remote: also, from another crystal.",
        ),
    ] = None,
    receiver: Annotated[
        str | None,
        typer.Option("--receiver", metavar="paper|clean", help="clean cancels strong paths."),
    ] = None,
    frames_per_cpi: Annotated[
        int | None, typer.Option("--frames-per-cpi", metavar="K", help="Frames in each map.")
    ] = None,
    pfa: Annotated[
        float | None, typer.Option("--pfa", metavar="P", help="False-alarm chance for one cell.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="K=V", help="Any key of receiver or tracker."),
    ] = None,
    sample_rate: capture_options.SampleRateOption = None,
    carrier: capture_options.CarrierOption = None,
    datatype: capture_options.DatatypeOption = None,
    channel: capture_options.ChannelOption = None,
    variable: capture_options.VariableOption = None,
    full_scale: capture_options.FullScaleOption = None,
    reference_datatype: capture_options.ReferenceDatatypeOption = None,
    reference_channel: capture_options.ReferenceChannelOption = None,
    reference_variable: capture_options.ReferenceVariableOption = None,
    start: Annotated[int, typer.Option("--start", metavar="CPI", help="The first CPI.")] = 0,
    frames: options.FramesOption = None,
    plot: options.PlotOption = None,
    save_map: options.SaveMapOption = None,
    save_detections: options.SaveDetectionsOption = None,
    save_objects: options.SaveObjectsOption = None,
    save_tracks: options.SaveTracksOption = None,
    json: options.JsonOption = False,
) -> None:
    """Replay a recording with its own settings, or match any capture against any frame."""
    from testbed.bench.recording.batch import BatchReplay
    from testbed.cli import result_views
    from testbed.cli.result_files import result_files
    from testbed.config.load import split_override
    from testbed.files import open_capture

    values = (receiver, sync, max_range, frames_per_cpi, pfa)
    flagged = _given(dict(zip(_RECEIVER_FLAGS, values, strict=True)))
    changes = dict(map(split_override, overrides or ())) | flagged
    of_capture = _given(
        {
            "sample_rate_hz": sample_rate,
            "carrier_hz": carrier,
            "datatype": datatype,
            "channel": channel,
            "variable": variable,
            "full_scale": full_scale,
        }
    )
    of_reference = _given(
        {
            "sample_rate_hz": sample_rate,
            "datatype": reference_datatype,
            "channel": reference_channel,
            "variable": reference_variable,
        }
    )

    with ExitStack() as stack:
        inputs = [path] if reference is None else [path, reference]
        keep = stack.enter_context(
            result_files(plot, save_map, save_detections, save_objects, save_tracks, inputs)
        )
        with _naming_flags(flagged):
            if reference is not None:
                period = symbol_length and symbol_length + (guard or 0)
                capture = open_capture(path, symbol_samples=period, **of_capture)
                stack.enter_context(capture)
                with open_capture(
                    reference,
                    fallback_datatype=datatype,
                    symbol_samples=period,
                    flag_prefix="--reference-",
                    **of_reference,
                ) as frame:
                    grid = _grid(frame, symbol_length, guard)
                    replay = BatchReplay.open_capture(capture, frame, *grid, changes)
            elif of_capture or of_reference or (symbol_length, guard) != (None, None):
                raise InputError(
                    "flags that describe a file go with --reference FRAME; add it for a capture, "
                    "or leave them out for a recording, which has its own settings"
                )
            else:
                replay = BatchReplay.open(path, changes)
        stack.enter_context(replay)
        replay.with_maps = bool(plot or save_map)
        replay.seek(start)
        results = replay.run(frames)
        # The first and the last CPI carry these too, but a script may never look there.
        for text in replay.warnings if json or start else ():
            warn(text)
        view = result_views.json_lines() if json else result_views.listing(replay)
        with view as show, closing(results):
            for result in results:
                keep(result)
                show(result)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _grid(frame: "SampleFile", symbol_length: int | None, guard: int | None) -> tuple[int, int]:
    """The flags, or what a frame of our own says of itself."""
    from testbed.bench.recording.format import FrameHeader

    if symbol_length is not None and guard is not None:
        return symbol_length, guard
    if not FrameHeader.describes(frame.metadata):
        raise InputError(
            f"{frame.path}: does not say how it divides into symbols; give --symbol-length N and "
            f"--guard NG (for one pulse, --symbol-length {frame.n_samples} --guard 0)"
        )
    header = FrameHeader.read(frame.metadata, frame.path)
    return (
        header.symbol_length if symbol_length is None else symbol_length,
        header.guard_length if guard is None else guard,
    )


@contextmanager
def _naming_flags(flagged: dict[str, Any]) -> Iterator[None]:
    """Blame the flag that the user typed, not the key behind it."""
    from testbed.config.errors import SettingError

    try:
        yield
    except SettingError as error:
        if error.key not in flagged:
            raise
        raise InputError(f"{_RECEIVER_FLAGS[error.key]}: {error.problem}") from None

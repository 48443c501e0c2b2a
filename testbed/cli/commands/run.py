"""`fmofdm run`: the live radar in the terminal."""

import sys
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import options
from testbed.cli.quantities import quantity_option

if TYPE_CHECKING:
    from testbed.bench.live import Bench
    from testbed.cli.result_views import Show

_LOG_INTERVAL_S = 1.0


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    frames: options.FramesOption = None,
    seconds: Annotated[
        float | None, quantity_option("--seconds", "s", "Stop after this long.", positive=True)
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option("--record", metavar="DIR", help="Record every capture there, as SigMF."),
    ] = None,
    plot: options.PlotOption = None,
    save_map: options.SaveMapOption = None,
    save_detections: options.SaveDetectionsOption = None,
    save_objects: options.SaveObjectsOption = None,
    save_tracks: options.SaveTracksOption = None,
    json: options.JsonOption = False,
) -> None:
    """Run the radar and show its targets, until Ctrl-C or for N CPIs."""
    from testbed.bench.live import Bench
    from testbed.cli.result_files import result_files

    files = (plot, save_map, save_detections, save_objects, save_tracks)
    # The bench closes before the files are drawn, so that RF is not on meanwhile.
    with (
        result_files(*files, [Path(bench)], record) as keep,
        Bench.open(bench, overrides or ()) as radar,
    ):
        results = radar.run(frames, seconds=seconds, paced=frames is None)
        if record is not None:
            radar.start_recording(record)
        with _view(radar, bench, json, every_cpi=frames is not None) as show, closing(results):
            for result in results:
                keep(result)
                show(result)
    if not json:
        for path in filter(None, (record, *files)):
            print(f"Saved {path}")


def _view(radar: "Bench", name: str, json: bool, every_cpi: bool) -> AbstractContextManager["Show"]:
    from testbed.cli import result_views

    if json:
        return result_views.json_lines()
    title = _title(radar, name)
    if sys.stdout.isatty():
        return result_views.live_table(radar, title)
    print(title, end="\n\n")
    return result_views.listing(radar, 0.0 if every_cpi else _LOG_INTERVAL_S)


def _title(radar: "Bench", name: str) -> str:
    config, coverage = radar.config, radar.coverage
    where = "simulated" if radar.devices.simulated else config.radio.driver
    return (
        f"{name} ({where}): {config.waveform.kind.upper()}, "
        f"{radar.frame.b99_hz / 1e6:.3g} MHz at {radar.settings.carrier_hz / 1e9:.6g} GHz, "
        f"{config.receiver.kind} receiver\n"
        f"Resolves {coverage.range_resolution_m:.3g} m out to {coverage.max_range_m:.4g} m, and "
        f"{coverage.velocity_resolution_mps:.3g} m/s up to {coverage.max_velocity_mps:.4g} m/s"
    )

"""The files that `run` and `process` are asked to leave behind."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from testbed.export import DetectionsCsv, ObjectsCsv, TracksCsv, save_map, save_picture
from testbed.export.maps import MAP_FORMATS
from testbed.export.paths import check_writable, file_format
from testbed.export.picture import PICTURE_FORMATS
from testbed.radar.result import Result
from testbed_base.errors import InputError


@contextmanager
def result_files(
    plot: Path | None,
    map_file: Path | None,
    detections: Path | None,
    objects: Path | None,
    tracks: Path | None,
    inputs: Sequence[Path] = (),
    recording: Path | None = None,
) -> Iterator[Callable[[Result], None]]:
    """Check the names, then yield a function to give each result to.

    The files are finished on the way out, be it by Ctrl-C or a fault. They may go in or beside
    `recording`, a folder that is about to be made.
    """
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for path in filter(None, (plot, map_file, detections, objects, tracks)):
        target = Path(path).expanduser().resolve()
        if recording and recording.expanduser().resolve().is_relative_to(target.parent):
            target.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path)
        if target in taken:
            raise InputError(f"{path}: is named twice, and would be overwritten; use another name")
        if target.suffix.lower().startswith(".sigmf"):
            raise InputError(f"{path}: a recording is never overwritten; use another name")
        taken.append(target)
    if plot:
        file_format(plot, PICTURE_FORMATS)
    if map_file:
        file_format(map_file, MAP_FORMATS)

    last: Result | None = None

    def add(result: Result) -> None:
        nonlocal last
        last = result
        for table in tables:
            table.add(result)

    def save_last(save: Callable[[Result, Path], None], path: Path | None) -> None:
        if path and last is not None:
            save(last, path)

    with ExitStack() as stack:
        stack.callback(save_last, save_picture, plot)
        stack.callback(save_last, save_map, map_file)
        wanted = ((DetectionsCsv, detections), (ObjectsCsv, objects), (TracksCsv, tracks))
        tables = [stack.enter_context(table(path)) for table, path in wanted if path]
        yield add

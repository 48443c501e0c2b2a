"""`fmofdm emulate`: serves a bench's devices on 127.0.0.1."""

import os
import shlex
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.output import print_json
from testbed_base.errors import InputError

_HEADING = "Its addresses hold only while that `fmofdm emulate` runs."
_MARK = "# Written by `fmofdm emulate`, which replaces it unless it has been edited: {:08x}\n"
_LARGEST_FILE_BYTES = 2**22


def register(app: typer.Typer) -> None:
    app.command()(emulate)


def emulate(
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write. Default: B-emulated.toml."
        ),
    ] = None,
    json: options.JsonOption = False,
) -> None:
    """Serve a bench's devices on 127.0.0.1 until Ctrl-C, and write a bench file for them."""
    import signal

    from drivers.visa.settings import ROLE_NAMES
    from testbed.bench import emulation
    from testbed.bench.instruments import check_wiring
    from testbed.config.load import bench_path, load_config
    from testbed.config.save import render_config
    from testbed_base.atomic import write_atomic

    # A shell's `&` leaves Ctrl-C ignored, but scripts stop their servers with it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config = load_config(bench, overrides or ())
    path = _destination(output, bench_path(bench).stem)
    with emulation.emulate(config) as running, suppress(KeyboardInterrupt, SystemExit):
        served = running.config
        check_wiring(served)
        text = render_config(served, heading=_HEADING, folder=path.parent)
        write_atomic(path, _MARK.format(zlib.crc32(text.encode())) + text)
        addresses = {served.radio.description.title: served.radio.uri} if served.radio.uri else {}
        for role, server in running.bench.servers.items():
            addresses[ROLE_NAMES[role]] = server.address
        if json:
            print_json({"bench": path, "devices": addresses})
        else:
            lines = [
                f"Bench file: {path}",
                *(f"  {name:18}{address}" for name, address in addresses.items()),
                f"In another terminal: fmofdm run -b {shlex.quote(str(path))}",
                "Ctrl-C stops the emulators.",
            ]
            if not config.scene.real_time:
                lines.insert(-1, "For steady tracks, start this with --set scene.real_time=true.")
            print("\n".join(lines), flush=True)
        while True:
            time.sleep(1)


def _destination(output: Path | None, stem: str) -> Path:
    if output and not output.is_dir():
        if not _is_ours_or_free(path := output.expanduser().absolute()):
            raise InputError(f"{output} already exists; name another file with -o")
        return path
    folder = (output or Path()).absolute()
    if not output and not os.access(folder, os.W_OK):
        import tempfile

        folder = Path(tempfile.mkdtemp(prefix="fmofdm-"))
    path, number = folder / f"{stem}-emulated.toml", 1
    while not _is_ours_or_free(path):
        number += 1
        path = folder / f"{stem}-emulated-{number}.toml"
    return path


def _is_ours_or_free(path: Path) -> bool:
    if not os.path.lexists(path):
        return True
    with suppress(OSError, UnicodeError):
        if path.is_file() and path.stat().st_size < _LARGEST_FILE_BYTES:
            first, _, text = path.read_text("utf-8").partition("\n")
            return first + "\n" == _MARK.format(zlib.crc32(text.encode()))
    return False

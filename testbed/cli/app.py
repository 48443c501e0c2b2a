"""The `fmofdm` entry point: gathers the commands and turns failures into one line and a status."""

import errno
import importlib
import io
import os
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Annotated

import typer

from testbed.bench import shutdown
from testbed.bench.telling import telling
from testbed.cli import commands
from testbed.cli.bursts import TerminalTeller
from testbed_base.cleanup import joined
from testbed_base.errors import DeviceError, InputError

_FAULT, _MISTAKE, _SIGNALLED, _INTERRUPTED, _CLOSED_PIPE = 1, 2, 128, 130, 141
_LAST_FLUSH_S = 1.0
# The user named a place that cannot be used. Any other `OSError` is the machine's fault.
_BAD_PATH = {
    errno.ENOENT,
    errno.EACCES,
    errno.EPERM,
    errno.EEXIST,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.EROFS,
    errno.ENAMETOOLONG,
    errno.ELOOP,
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Print the version.")
        ] = False,
    ) -> None:
        """A constant-envelope FM-OFDM radar bench."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(build: Callable[[], typer.Typer] = build_app, name: str = "fmofdm") -> None:
    # Our own threads share the cores, and OpenBLAS's would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A file's name may be in any script.
            stream.reconfigure(errors="backslashreplace")
    shutdown.exit_on_signals()
    status = run_command(sys.argv[1:], build, name)
    _flush_output(status)
    sys.exit(status)


def run_command(
    arguments: Sequence[str], build: Callable[[], typer.Typer] = build_app, name: str = "fmofdm"
) -> int:
    """Run one command line, close whatever it left open, and return its exit status."""
    try:
        try:
            # Typer's own `main` would turn a Ctrl-C into a status, and lose the faults behind it.
            command = typer.main.get_command(build())
            if not arguments and hasattr(command, "commands"):
                arguments = ["--help"]
            with telling(TerminalTeller()), command.make_context(name, list(arguments)) as context:
                command.invoke(context)
            if sys.stdout:
                sys.stdout.flush()
        finally:
            shutdown.close_all()
    except BaseException as ending:
        return _report(ending)
    return 0


def _flush_output(status: int) -> None:
    """After a signal, with the devices closed, a reader that has stalled is not waited for."""
    give_up = threading.Timer(_LAST_FLUSH_S, os._exit, [status])
    if status > _SIGNALLED:
        give_up.start()
    for stream in filter(None, (sys.stderr, sys.stdout)):
        try:
            stream.flush()
        except OSError:  # Python would try again at exit, and print a complaint.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    give_up.cancel()


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fmofdm {version('fmofdm-testbed')}")
        raise typer.Exit


def _report(ending: BaseException) -> int:
    failures = [failure for error in _history(ending) if (failure := _as_failure(error))]
    if failures:
        with suppress(OSError):
            message = " ".join(joined(reversed(failures)).splitlines())
            print(f"error: {message}", file=sys.stderr, flush=True)
    if not (_as_failure(ending) or _quiet_status(ending) is not None):
        raise ending  # A bug, whose traceback is the report.
    if failures:
        return _FAULT if any(isinstance(f, DeviceError) for f in failures) else _MISTAKE
    return _quiet_status(ending) or 0


def _history(error: BaseException | None) -> Iterator[BaseException]:
    """An error, then each earlier one that it came on top of rather than explained."""
    explained = in_detail = False
    while error is not None:
        # Behind a detail there may be more details, until the next error of our own.
        in_detail = explained or (in_detail and not isinstance(error, InputError | DeviceError))
        if not in_detail:
            yield error
        explained = error.__suppress_context__ and error.__cause__ in (None, error.__context__)
        error = error.__context__


def _quiet_status(error: BaseException) -> int | None:
    if isinstance(error, KeyboardInterrupt | typer.Abort | EOFError):
        return _INTERRUPTED
    if isinstance(error, typer.Exit):
        return error.exit_code
    if isinstance(error, SystemExit) and not isinstance(error.code, str):
        return error.code or 0
    return _CLOSED_PIPE if isinstance(error, BrokenPipeError) else None


def _as_failure(error: BaseException) -> InputError | DeviceError | None:
    if isinstance(error, InputError | DeviceError):
        return error
    if hasattr(error, "format_message"):  # A usage error: its class moves between Typer's versions.
        command = getattr(getattr(error, "ctx", None), "command_path", "fmofdm")
        return InputError(f"{error.format_message().rstrip('.')}; see `{command} --help`")
    if isinstance(error, MemoryError):
        return DeviceError("out of memory; use a smaller frame, CPI or range, or free some")
    if not isinstance(error, OSError) or isinstance(error, BrokenPipeError):
        return None
    cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
    if error.errno in _BAD_PATH:
        return InputError(f"{cause}; check the path and its permissions")
    remedy = "; free some space, or write elsewhere" if error.errno == errno.ENOSPC else ""
    return DeviceError(f"{cause}{remedy}")

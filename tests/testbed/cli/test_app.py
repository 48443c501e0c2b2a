"""How failures become one line and an exit status."""

import errno
import subprocess
import sys

import pytest
import typer

from testbed.cli import app
from testbed_base.errors import DeviceError, InputError


@pytest.fixture
def outcome(capsys):
    def run(body):
        only = typer.Typer()
        only.command()(lambda: body())
        return app.run_command([], lambda: only), capsys.readouterr().err

    return run


def throw(error, cause=None):
    if cause:
        raise error from cause
    raise error


@pytest.mark.parametrize(
    ("error", "status", "text"),
    [
        (InputError("wrong\nvalue"), 2, "error: wrong value\n"),
        (DeviceError("silent"), 1, "error: silent\n"),
        (OSError(errno.ENOSPC, "No space", "a"), 1, "error: a: No space; free some space"),
        (OSError(errno.EACCES, "Denied", "a"), 2, "error: a: Denied; check the path"),
        (MemoryError(), 1, "error: out of memory"),
        (KeyboardInterrupt(), 130, ""),
        (BrokenPipeError(), 141, ""),
        (SystemExit(143), 143, ""),
    ],
)
def test_each_ending_has_its_status_and_at_most_one_line(outcome, error, status, text):
    got, errors = outcome(lambda: throw(error))
    assert (got, errors.count("\n")) == (status, bool(text))
    assert errors.startswith(text)


@pytest.mark.parametrize("last", [DeviceError("the supply is on"), KeyboardInterrupt()])
def test_a_fault_is_not_hidden_by_what_happens_while_closing(outcome, last):
    def body():
        try:
            try:
                try:
                    throw(OSError("a deeper detail"))
                finally:
                    throw(OSError("a detail"))
            except OSError as detail:
                throw(DeviceError("the LO is silent"), detail)
        finally:
            throw(last)

    second = ". The supply is on" if isinstance(last, DeviceError) else ""
    assert outcome(body) == (1, f"error: the LO is silent{second}\n")


def test_a_bug_keeps_its_traceback(outcome):
    with pytest.raises(ZeroDivisionError):
        outcome(lambda: 1 / 0)


def test_usage_errors_help_and_version(capsys):
    assert app.run_command(["run", "--frames", "many"]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert app.run_command(["--version"]) == app.run_command([]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("fmofdm 0.")
    assert "doctor" in printed


_STALLED = """
import os, signal, sys, typer
from contextlib import suppress
from testbed.cli.app import main

app = typer.Typer()

@app.command()
def fill():
    os.set_blocking(1, False)
    with suppress(BlockingIOError):
        while True:
            os.write(1, b"x")
    os.set_blocking(1, True)
    sys.stdout = open(1, "w", closefd=False)
    print("a last line, which stays in the buffer")
    signal.raise_signal(signal.SIGTERM)

main(lambda: app)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pipe that does not block")
def test_a_signal_ends_a_command_whose_reader_has_stalled():
    with subprocess.Popen([sys.executable, "-c", _STALLED], stdout=subprocess.PIPE) as child:
        assert child.wait(timeout=60) == 143

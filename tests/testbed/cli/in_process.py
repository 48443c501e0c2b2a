"""Runs commands without the cost of a new process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

from testbed.cli.app import run_command


def outcome(*arguments):
    """The exit status, standard output and standard error."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        status = run_command([str(argument) for argument in arguments])
    return status, output.getvalue(), errors.getvalue()


def lines_of(*arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    status, output, errors = outcome(*arguments, "--json")
    assert status == 0, errors
    return [json.loads(line, parse_constant=refuse) for line in output.splitlines()]


def refusal(*arguments):
    """The one line with which a mistake is refused."""
    status, output, errors = outcome(*arguments)
    assert (status, output, len(errors.splitlines())) == (2, "", 1), errors
    return errors

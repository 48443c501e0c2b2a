"""Runs the installed commands as a user would."""

import json
import subprocess
import sys
from pathlib import Path

FMOFDM = str(Path(sys.executable).with_name("fmofdm"))


def fmofdm(*arguments, **options):
    command = [FMOFDM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def json_lines(*arguments, **options):
    """The objects that a successful command prints with --json. NaN and Infinity fail."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    done = fmofdm(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line, parse_constant=refuse) for line in done.stdout.splitlines()]

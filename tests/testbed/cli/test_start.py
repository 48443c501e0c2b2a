"""Ctrl-C while the imports load ends each command quietly."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SCRIPTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
LAUNCHERS = {
    name: "from {} import {} as main; sys.exit(main())".format(*target.split(":"))
    for name, target in SCRIPTS.items()
} | {"python -m": "import runpy; runpy.run_module('testbed.cli', run_name='__main__')"}

_INTERRUPTING = """
import signal, sys, time, weakref
signal.signal(signal.SIGINT, signal.default_int_handler)

def plainly():
    signal.raise_signal(signal.SIGINT)

def in_a_compiled_library():
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ImportError("initialization failed")

def in_a_callback():
    held = Finder()
    watcher = weakref.ref(held, lambda _: plainly())
    del held
    for _ in range(3000):
        time.sleep(0.01)

def with_a_bug():
    raise ImportError("a broken installation")

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            {how}()

sys.meta_path.insert(0, Finder())
sys.argv = ["fmofdm", *{arguments!r}]
"""


def outcome(launcher, module, how, *arguments):
    program = _INTERRUPTING.format(module=module, how=how, arguments=arguments) + launcher
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("how", ["plainly", "in_a_compiled_library", "in_a_callback"])
@pytest.mark.parametrize("command", LAUNCHERS)
def test_during_the_first_imports(command, how):
    assert outcome(LAUNCHERS[command], "typer", how, "--help") == (130, "")


def test_during_a_commands_own_imports():
    assert outcome(LAUNCHERS["fmofdm"], "numpy", "in_a_compiled_library", "run") == (130, "")


def test_an_import_that_fails_by_itself_keeps_its_traceback():
    status, errors = outcome(LAUNCHERS["fmofdm"], "typer", "with_a_bug")
    assert status == 1 and "a broken installation" in errors

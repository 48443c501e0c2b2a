"""Every way out of a process, seen from the emulators that it was driving."""

import re
import signal
import subprocess
import sys
import threading

import pytest

from testbed.config.save import save_config
from tests.command import FMOFDM
from tests.emulated import emulated, still_on

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

ALL = {"lo", "generator", "supply"}
# It never closes the bench, and may leave a thread running that Python would wait for.
CARELESS_PROGRAM = """
import sys, threading, numpy
from testbed.config.load import load_config
from testbed.bench.devices import open_devices
config = load_config(sys.argv[1])
radio = open_devices(config).radio
radio.configure(config.radio.settings())
radio.transmit(numpy.ones(512, numpy.complex64))
print("on", flush=True)
if sys.stdin.readline() == "thread\\n":
    threading.Thread(target=sys.stdin.read).start()
    print("waiting", flush=True)
    while True:
        threading.Event().wait(0.1)
raise RuntimeError("a bug")
"""


@pytest.fixture
def launch(tmp_path):
    started = []

    def launch(*command):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(
            [*command, tmp_path / "bench.toml"],
            text=True,
            preexec_fn=lambda: [signal.signal(n, signal.SIG_DFL) for n in (1, 2)],
            **pipes,
        )
        started.append(process)
        assert process.stdout.readline(), process.stderr.read()
        assert still_on(emulation) == ALL
        return process, emulation

    with emulated() as emulation:
        save_config(emulation.config, tmp_path / "bench.toml")
        yield launch
        for process in started:
            with process:
                process.kill()
        assert not emulation.bench.transistor.destroyed


@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGHUP", None)])
def test_a_signal_turns_a_run_off(launch, number):
    process, emulation = launch(FMOFDM, "run", "--json", "-b")
    process.send_signal(number)
    assert (process.communicate()[1], process.returncode) == ("", 128 + number)
    assert not still_on(emulation)


def test_a_closed_pipe_turns_a_run_off_quietly(launch):
    process, emulation = launch(FMOFDM, "run", "--json", "-b")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 141)
    assert not still_on(emulation)


def test_more_ctrl_c_does_not_cut_the_power_down_short(launch):
    process, emulation = launch(FMOFDM, "run", "--json", "-b")

    def interrupt_at_each_step(line):
        if re.search("OFF|OUTP 0|VOLT 3", line):
            process.send_signal(signal.SIGINT)

    for role in ALL:
        emulation.bench.servers[role]._fault_for = interrupt_at_each_step
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    assert set(errors.splitlines()) == {"waiting for the devices to turn off"}
    assert process.returncode == 130
    assert not still_on(emulation)


def test_a_program_that_never_closes_its_bench_goes_off_at_exit(launch):
    process, emulation = launch(sys.executable, "-c", CARELESS_PROGRAM)
    assert process.communicate("\n")[1].endswith("RuntimeError: a bug\n")
    assert not still_on(emulation)


def test_a_program_goes_off_on_sigterm_even_if_a_thread_keeps_it_alive(launch):
    process, emulation = launch(sys.executable, "-c", CARELESS_PROGRAM)
    supply, is_off = emulation.bench.instruments["supply"], threading.Event()
    supply.watch = lambda: supply.is_on or is_off.set()
    print("thread", file=process.stdin, flush=True)
    process.stdout.readline()
    process.terminate()
    assert is_off.wait(60)
    assert not still_on(emulation)
    assert process.poll() is None

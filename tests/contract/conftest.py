"""The radios under test: each of ours, or only the one in the bench file `FMOFDM_BENCH`."""

import os
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest

from drivers.radio import Radio, RadioSettings, Samples
from testbed import Bench, Replay
from testbed.bench.devices import open_devices
from testbed.bench.emulation import emulate
from testbed.config.load import load_config
from testbed.waveform.frame import make_frame
from tests.sim_backend.iiod.emulated import adi_or_skip

USERS_BENCH = os.environ.get("FMOFDM_BENCH")
OURS = {
    "simulator": ("fr2-demo", []),
    "pluto": ("pluto-2g4", []),
    "minimal pluto": ("pluto-2g4", ["emulator.pluto.minimal=true"]),
    "pluto with tdd": ("pluto-2g4", ["radio.tdd=true"]),
    "converter": ("pluto-28g", ["converter.sideband=lower"]),
    "generator and analyser": ("fr2-demo", []),
}
LIVE = ["your bench"] if USERS_BENCH else list(OURS)
SMALL = ["waveform.symbols=8", "receiver.frames_per_cpi=2"]


@dataclass(frozen=True)
class Subject:
    """A radio that has just been opened, with the settings and the frame of its bench."""

    radio: Radio
    wanted: RadioSettings
    frame: Samples
    has_amplifier: bool = False


def open_subject(name, stack, folder):
    if USERS_BENCH:
        config = load_config(USERS_BENCH)
    else:
        preset, overrides = OURS["simulator" if name == "replay" else name]
        config = load_config(preset, SMALL + overrides)
        if config.radio.driver == "pluto":
            adi_or_skip()
        if name not in ("simulator", "replay"):
            config = stack.enter_context(emulate(config)).config
    if name == "replay":
        with Bench.open(config) as bench:
            bench.start_recording(folder)
            list(bench.run(frames=4))
        radio = stack.enter_context(closing(Replay.open(folder)))
    else:
        radio = stack.enter_context(open_devices(config)).radio
    frame = make_frame(config.waveform, config.radio.sample_rate_hz)
    amplified = bool(config.amplifier or config.scene.amplifier)
    return Subject(radio, config.radio.settings(frame.b99_hz), frame.samples.ravel(), amplified)


@pytest.fixture(params=LIVE if USERS_BENCH else [*LIVE, "replay"])
def subject(request, tmp_path):
    with ExitStack() as stack:
        yield open_subject(request.param, stack, tmp_path / "recording")


@pytest.fixture(params=LIVE)
def live(request, tmp_path):
    """The same without the replay, whose samples cannot answer to what is sent now."""
    with ExitStack() as stack:
        yield open_subject(request.param, stack, tmp_path)

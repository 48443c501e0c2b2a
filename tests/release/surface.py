"""Lists what a program can rely on, as lines of text, using nothing but that surface itself.

To pin a release, run this file with that release first on the path:

    PYTHONPATH=CHECKOUT python tests/release/surface.py > tests/release/COMMIT.json
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import os
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import numpy as np
import typer
from pydantic import BaseModel

import testbed
from gui.app import show_window
from testbed.cli.app import build_app, run_command

PACKAGES = ("testbed", "testbed.export", "testbed.files", "testbed.link", "testbed.theory")
PRESETS = ("fr2-demo", "pa-bench", "paper", "pluto-28g", "pluto-2g4")
PROTOCOLS = ("__len__", "__enter__", "__exit__", "__iter__")
REQUIRES = " requires "

SMALL = """
[waveform]
symbol_length = 256
guard_length = 64
symbols = 32
active_subcarriers = 16
bandwidth_hz = 6e6
[radio]
sample_rate_hz = 30.72e6
[scene]
snr_db = 35
leakage_db = 0
path_loss_db = 25
targets = [{range_m = 150, velocity_mps = 80, level_db = -15}]
"""
IMPAIRED = [
    "scene.walkers=[{range_m=40, level_db=-25}]",
    "scene.clutter={count=5, level_db=-20}",
    "scene.amplifier={gain_db=40, psat_dbm=12}",
    "scene.path_loss_db=60",
    "scene.frequency_offset_hz=300",
    "scene.phase_noise_deg=2",
    "scene.dc_offset_dbfs=-30",
    "scene.iq_gain_db=0.5",
    "scene.iq_phase_deg=3",
    "scene.random_start=true",
    "scene.delay_s=40ns",
    "scene.ripple_db=1",
    "scene.seed=7",
]
METERED = "-b small.toml --set instruments.power_meter.loss_db=10"
COMMANDS = {
    "waveform": "waveform -b small.toml -o frame",
    "doctor": "doctor -b small.toml",
    "link": "link -b small.toml --text hello --set waveform.symbols=64 --set scene.targets=[]",
    "calibrate range": f"calibrate range {METERED} --cable 3",
    "calibrate power": f"calibrate power {METERED}",
    "calibrate response": f"calibrate response {METERED}",
    "calibrate loss": f"calibrate loss pad.s2p {METERED} --store receive",
    "calibrate show": f"calibrate show {METERED}",
    "run": f"run {METERED} --frames 5 --record take "
    "--save-detections detections.csv --save-tracks tracks.csv --save-map map.npz",
    "process": "process take",
    "pa sweep": "pa sweep -b pa.toml -o sweep",
    "pa fit": "pa fit in.npy out.npy --sample-rate 1e6",
    "paper": "paper --quick --study wraps --workers 1",
    "benchmark": "benchmark --quick --only gnuradio",
}
AMPLIFIER = """
[waveform]
symbol_length = 256
guard_length = 16
symbols = 8
active_subcarriers = 16
[radio]
max_tx_gain_db = 0
rx_gain_db = -15
[instruments.analyser]
loss_db = 30
[instruments.power_meter]
loss_db = 20
[amplifier]
max_compression_db = 8
[sweep]
start_tx_gain_db = -40
step_db = 5
min_aclr_db = 20
[scene]
noise_dbm = -95
cable = {loss_db = 30}
amplifier = {gain_db = 43, psat_dbm = 30}
"""


def arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception has none.
        return
    for place, each in enumerate(each for each in parameters if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        yield f"{name} takes {each.name}"
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} in place {place}"
        if each.default is each.empty:
            yield f"{name}{REQUIRES}{each.name}"
        elif isinstance(each.default, str | int | float | tuple | None):
            yield f"{name} defaults {each.name} to {each.default!r}"


def members(name, kind, only=None):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in only or {*dir(kind), *fields}:
        if not member.startswith("_") or member in PROTOCOLS:
            value = getattr(kind, member) if member not in fields else None
            yield f"{name} has {member}"
            if inspect.isroutine(value) and member not in PROTOCOLS:
                yield from arguments(f"{name}.{member}", value)


def python_names():
    radio = importlib.import_module("drivers.radio")
    named = {f"drivers.radio.{n}": getattr(radio, n) for n in ("Capture", "RadioSettings", "Radio")}
    for package in map(importlib.import_module, PACKAGES):
        named |= {f"{package.__name__}.{n}": getattr(package, n) for n in package.__all__}
    for name, value in named.items():
        yield f"{name} exists"
        if callable(value):
            yield from arguments(name, value)
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (
                f"{name} is a {b.__name__}" for b in value.__mro__ if b.__module__ == "builtins"
            )
        elif inspect.isclass(value):
            yield from members(name, value)


def reached_objects():
    """What the manual reaches from a bench, though no package names its class."""
    with testbed.Bench.open("small.toml") as bench:
        (result,) = bench.run(frames=1)
        chain = bench.devices.chain
        five = ("configure", "transmit", "capture", "mute", "close")
        yield from members("bench.devices.radio", bench.devices.radio, five)
        yield from members("bench.devices.chain", chain, ["true_targets"])
        truth = chain.true_targets(result.capture.time_s)[0]
        yield from members("a true target", truth, ["range_m", "velocity_mps"])
        yield from members("bench.coverage", type(bench.coverage))
        view = testbed.MicroDoppler(range_m=150, span_m=30).add(result)
        yield from members("MicroDoppler.add's view", type(view))


def flags(command, name):
    yield f"{name} exists"
    for place, each in enumerate(command.params):
        for spelling in (*each.opts, *each.secondary_opts):
            flag = spelling if spelling.startswith("-") else f"argument {place}"
            yield f"{name} takes {flag}"
            if each.required:
                yield f"{name}{REQUIRES}{flag}"
            elif each.default is not None:
                yield f"{name} defaults {flag} to {each.default}"
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {inner_name}")


def commands():
    window = typer.Typer(add_completion=False)
    window.command()(show_window)
    yield from flags(typer.main.get_command(window), "fmofdm-gui")
    yield from flags(typer.main.get_command(build_app()), "fmofdm")


def parts_of(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from parts_of(argument)


def bench_keys(table=None, prefix=""):
    if table is None:
        for preset in PRESETS:
            table = type(testbed.load_config(preset))
            yield f"the preset {preset} exists"
    for key, field in table.model_fields.items():
        yield f"[{prefix}] takes {key}"
        if field.is_required():
            yield f"[{prefix}]{REQUIRES}{key}"
        elif isinstance(field.default, str | int | float):
            yield f"[{prefix}] defaults {key} to {field.default!r}"
        for part in parts_of(field.annotation):
            if typing.get_origin(part) is typing.Literal:
                yield from (f"[{prefix}] {key} may be {each}" for each in typing.get_args(part))
            elif (
                not typing.get_origin(part)
                and inspect.isclass(part)
                and issubclass(part, BaseModel)
            ):
                yield from bench_keys(part, f"{prefix}.{key}".lstrip("."))


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


def printed_keys():
    Path("pa.toml").write_text(AMPLIFIER)
    Path("pad.s2p").write_text(
        "# GHz S DB R 50\n20 -40 0 -3 0 -3 0 -40 0\n36 -40 0 -5 0 -5 0 -40 0\n"
    )
    sent = np.random.default_rng(0).normal(0, 0.3, (2000, 2)) @ [1, 1j]
    np.save("in.npy", sent)
    np.save("out.npy", sent / np.hypot(1, abs(sent)))
    printed = {}
    for name, line in COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert run_command([*line.split(), "--json"]) == 0, line
        printed[name] = output.getvalue().splitlines()
    emulate = [sys.executable, "-m", "testbed.cli", "emulate", "-b", "pluto-28g", "--json"]
    with subprocess.Popen(emulate, stdout=subprocess.PIPE, text=True) as process:
        printed["emulate"] = [process.stdout.readline()]
        process.terminate()
    for name, lines in printed.items():
        for line in lines:
            yield from (f"{name} prints {path}" for path in key_paths(json.loads(line)))
    for name in ("detections.csv", "tracks.csv"):
        headings = next(csv.reader(Path(name).read_text("utf-8-sig").splitlines()))
        yield from (f"{name} has {each} in column {place}" for place, each in enumerate(headings))
    with np.load("map.npz") as saved:
        yield from (f"map.npz has {name}" for name in saved)


def fingerprint(samples):
    """Projections on fixed signs: every sample counts in each, and rounding hardly does."""
    words = np.random.PCG64(0).random_raw((6, samples.size))
    projections = np.where(words >> 63, 1.0, -1.0) @ samples.ravel() / np.linalg.norm(samples)
    return [samples.size, *np.round(projections.view(float), 6).tolist()]


def seeded_samples():
    found = {}
    grids = {
        "as it is": [],
        "no guard": ["waveform.guard_length=0", "waveform.seed=12345678901234567890"],
        "by index": ["waveform.modulation_index=0.05", "waveform.qam_order=64"],
        "Table I": [f"waveform.{k}" for k in ("symbol_length=2048", "active_subcarriers=128")],
    }
    for kind in ("fm-ofdm", "ce-ofdm", "cp-ofdm"):
        for name, changes in grids.items():
            with testbed.Bench.open("small.toml", [f"waveform.kind={kind}", *changes]) as bench:
                found[f"{kind} frame, {name}"] = fingerprint(bench.frame.samples)
        with testbed.Bench.open(
            "small.toml", [f"waveform.kind={kind}", "waveform.symbols=64"]
        ) as bench:
            carrying = importlib.import_module("testbed.link").message_frame(bench.frame, b"hello")
            found[f"{kind} message"] = fingerprint(carrying.samples)
    scenes = {
        "plain": ("small.toml", []),
        "impaired": ("small.toml", IMPAIRED),
        "demo": ("fr2-demo", []),
    }
    for name, (source, changes) in scenes.items():
        with testbed.Bench.open(source, changes) as bench:
            for result in bench.run(frames=2):
                found[f"{name} capture {result.cpi}"] = fingerprint(result.capture.samples)
    return found


PARTS = (python_names, reached_objects, commands, bench_keys, printed_keys)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_DATA_HOME"] = folder
        Path("small.toml").write_text(SMALL)
        pinned = {"seeded_samples": seeded_samples()}
        pinned |= {part.__name__: sorted(set(part())) for part in PARTS}
    print(json.dumps(pinned, indent=0))

"""Every command in the manual is parsed, has its bench and frame built and, if it can be, is run.

A page's blocks of commands run in order in one folder, for two short CPIs. One is not run if it
needs a device, never ends, or is slow; set FMOFDM_MANUAL=full to run the slow ones too.
"""

import itertools
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from gui.models.preview import preview
from testbed.bench import shutdown
from testbed.config.load import load_config, preset_names
from testbed.waveform.frame import make_frame
from testbed_base.errors import InputError
from tests.docs.reference import DOCS, all_commands

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
PAGES.remove(DOCS / "plugins.md")  # Its commands need its example package, and are run with that.
COMMANDS = all_commands()
NOT_RUN = {"fmofdm-gui", "fmofdm emulate"}
if os.environ.get("FMOFDM_MANUAL") != "full":
    NOT_RUN |= {"fmofdm paper", "fmofdm benchmark", *(n for n in COMMANDS if " pa " in n)}
SHORTENED = {"frames": 2, "scans": 1, "yes": True}
LAUNCHER = re.compile(r"(?:\$ )?(?:fmofdm(-gui)?|\./run|python run|python -m testbed\.cli)(?: |$)")
PLACEHOLDER = re.compile(r"(^|[=. ])([A-Z]+)(=| |$)|\.\.\.")
BLOCK = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)


def words_of(line):
    """What `fmofdm` or `fmofdm-gui` would be given, after its own name; None for other text."""
    if not (launcher := LAUNCHER.match(line)):
        return None
    words = shlex.split(line[launcher.end() :].replace("HOST", "127.0.0.1"), comments=True)
    words = words[: next((at for at, word in enumerate(words) if word in "|>&&"), None)]
    is_window = launcher[1] or ("run" in launcher[0] and (not words or words[0][0] == "-"))
    return None if words[:1] == ["test"] else ["fmofdm-gui" if is_window else "fmofdm", *words]


def in_blocks(text):
    for block in BLOCK.findall(text):
        for name, value in re.findall(r'^(\w+)="(.*)"$', block, re.MULTILINE):
            block = block.replace(f"${name}", value)
        lines = block.replace("\\\n", " ").splitlines()
        yield from filter(None, (words_of(line.strip()) for line in lines))


def in_prose(text):
    return [" ".join(span.split()) for span in re.findall("`([^`]+)`", BLOCK.sub("", text))]


def split(words):
    """The command's name and its arguments; no name for a group such as `fmofdm pa`."""
    for name in COMMANDS:
        if words[: name.count(" ") + 1] == name.split():
            return name, words[name.count(" ") + 1 :]
    group = " ".join(word for word in words if word[0].islower())
    assert any(f"{name} ".startswith(f"{group} ") for name in COMMANDS), f"no command {group}"
    return None, []


def built(bench, overrides):
    """A bench file of the reader's own stands for a simulated one with every instrument."""
    if bench not in preset_names() and not Path(bench).exists():
        assert str(bench).endswith(".toml"), f"no preset {bench}"
        run(["fmofdm", "init", "-b", "pa-bench", str(bench)])
    config = load_config(bench, overrides or ())
    preview(config)
    return config


def run(words):
    """Whether it was run."""
    name, arguments = split(words)
    if name is None:
        return False
    with COMMANDS[name].make_context(name, arguments) as context:
        given = context.params
        config = given.get("bench") and built(given["bench"], given["overrides"])
        needs_devices = config and not config.radio.description.simulated
        if name in NOT_RUN or (needs_devices and name != "fmofdm init"):
            return False
        if config and config.waveform.kind == "fm-ofdm":
            given["overrides"] = [*(given["overrides"] or ()), "waveform.symbols=16"]
        given |= {key: value for key, value in SHORTENED.items() if key in given}
        try:
            COMMANDS[name].invoke(context)
        finally:
            shutdown.close_all()
    return True


def save_the_readers_own_files(text):
    """Stand-ins for the inputs that the examples name."""
    named = set(re.findall(r"[\w-]+\.\w+", "".join(BLOCK.findall(text))))
    for name in named:
        if name.endswith(".s2p"):
            Path(name).write_text("# GHz DB\n0.1 -40 0 -3 0 -3 0 -40 0\n50 -40 0 -4 0 -4 0 -40 0\n")
        elif name.endswith(".jpg") and "--send " + name in text:
            Path(name).write_bytes(bytes(range(256)))
        elif name.endswith(".cf32"):
            waveform = load_config("fr2-demo", ["waveform.symbols=16"]).waveform
            make_frame(waveform, 245.76e6).samples.tofile(name)
    if {"input.csv", "output.csv"} <= named:
        sent = np.random.default_rng(0).normal(0, 0.3, (600, 2))
        np.savetxt("input.csv", sent, delimiter=",")
        np.savetxt("output.csv", sent / np.hypot(1, np.hypot(*sent.T))[:, None], delimiter=",")


def check_mention(words):
    """A command in a sentence may be a fragment, with words in capitals for values."""
    name, arguments = split(words)
    if name is None:
        return
    parameters = COMMANDS[name].params
    flags = {"-h", "--help", *(flag for each in parameters for flag in each.opts)}
    assert {word for word in arguments if re.match("--?[a-z]", word)} <= flags
    values = list(itertools.pairwise(arguments))
    bench = next((each.default for each in parameters if each.name == "bench"), None)
    bench = next((value for flag, value in values if flag in ("-b", "--bench")), bench)
    if bench and not PLACEHOLDER.search(bench):
        built(bench, [v for flag, v in values if flag == "--set" and not PLACEHOLDER.search(v)])


def check_overrides(span, benches):
    """Flags on their own must suit the default bench, or one that their page names."""
    words = shlex.split(span.replace("HOST", "127.0.0.1"))
    overrides = [value for flag, value in itertools.pairwise(words) if flag == "--set"]
    refusals = []
    for bench in benches:
        try:
            built(bench, [each for each in overrides if not PLACEHOLDER.search(each)])
        except InputError as error:
            refusals.append(f"{bench}: {error}")
        else:
            return
    raise AssertionError(refusals)


def check_page(text):
    """How many commands were run."""
    save_the_readers_own_files(text)
    benches = ["fr2-demo", *(name for name in preset_names() if f"-b {name}" in text)]
    n_run, command = 0, None
    try:
        for command in in_blocks(text):
            n_run += run(command)
        for command in in_prose(text):
            if words := words_of(command):
                check_mention(words)
            elif command.startswith("--set "):
                check_overrides(command, benches)
    except Exception as error:
        raise AssertionError(f"{command}: {error}") from error
    return n_run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_each_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n_run = check_page(page.read_text("utf-8"))
    assert n_run >= {"recording.md": 5, "calibration.md": 5, "link.md": 2}.get(page.name, 0)


@pytest.mark.parametrize(
    "text",
    [
        "Try `--set waveform.modulation_index=0.3`.",
        "Run `fmofdm doctor --thoroughly`.",
        "Run `fmofdm pa bake`.",
        "```sh\n./run run -b pluto-2g4 --set radio.url=ip:HOST\n```",
        "```sh\nfmofdm process nothing-here\n```",
    ],
)
def test_a_wrong_command_would_be_found(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError):
        check_page(text)

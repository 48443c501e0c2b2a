import json
import re

import numpy as np
import pytest

from testbed.cli.app import run_command
from testbed.config.load import load_config, preset_names
from tests.docs.reference import DOCS, PAGES, up_to_date


@pytest.mark.parametrize("page", PAGES)
def test_every_key_and_flag_is_listed_as_it_is(page):
    assert (DOCS / page).read_text("utf-8") == up_to_date(page), (
        "run: python -m tests.docs.reference"
    )


def test_the_bench_pages_examples_work(tmp_path):
    page = (DOCS / "bench-file.md").read_text("utf-8")
    (example,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    (tmp_path / "bench.toml").write_text(example, "utf-8")
    overrides = re.findall(r"--set [\"']?(\w+\.\w+[^=\s]*=[^`\"'\n]*)", page)
    assert len(overrides) > 3
    for override in overrides:
        assert load_config(tmp_path / "bench.toml", [override]) != load_config(
            tmp_path / "bench.toml"
        )
    assert all(f"| `{name}` |" in page for name in preset_names())


def keys_in(value):
    if isinstance(value, list):
        return {key for each in value for key in keys_in(each)}
    return {*value, *keys_in(list(value.values()))} if isinstance(value, dict) else set()


def test_the_json_keys_of_the_quick_commands_are_listed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sent = np.random.default_rng(0).normal(0, 0.3, (2000, 2)) @ [1, 1j]
    np.save("in.npy", sent)
    np.save("out.npy", sent / np.hypot(1, abs(sent)))
    (tmp_path / "pad.s2p").write_text("# GHz DB\n1 -40 0 -3 0 -3 0 -40 0\n")
    small = "--set waveform.symbols=16"
    pages = "".join(
        (DOCS / f"{name}.md").read_text("utf-8") for name in ("commands", "recording", "link")
    )
    for command in (
        f"waveform -o frame {small}",
        f"run --frames 4 {small}",
        f"link --frames 1 {small}",
        "doctor",
        "calibrate loss pad.s2p --frequency 1GHz",
        "pa fit in.npy out.npy --sample-rate 1e6",
    ):
        assert run_command([*command.split(), "--json"]) == 0
        keys = keys_in([json.loads(line) for line in capsys.readouterr().out.splitlines()])
        assert keys
        assert {key for key in keys if f"`{key}`" not in pages} == set(), command

"""Bench files as earlier releases stored them. These samples are never rewritten."""

import tomllib
from pathlib import Path

import pytest

from testbed.config.load import load_config

SAMPLES = sorted(Path(__file__).parent.glob("version-*/*.toml"))


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_stored_value_is_read(path):
    stored = dict(leaves(tomllib.loads(path.read_text("utf-8"))))
    read = dict(leaves(load_config(path).model_dump(mode="json")))
    assert {key: read.get(key) for key in stored} == stored

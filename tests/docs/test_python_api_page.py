"""The manual's examples run, and its tables name what the product has."""

import dataclasses
import re
from pathlib import Path

import pytest

import testbed
from testbed import export
from testbed.bench.recording.format import CaptureEntry, FrameHeader, PartHeader
from testbed.cli.result_lines import json_object

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def test_the_examples_run_and_do_what_the_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = {}
    for example in re.findall(r"```python\n(.*?)```", page("python-api.md"), re.DOTALL):
        exec(example, script)
    assert len(set(script["floors_db"].values())) == 3
    assert script["bench"].status.recorded == 5 and all(script["live"])
    assert script["third"].config.receiver.kind == "paper"
    assert script["echo"].range_m == pytest.approx(60, abs=0.1)
    for name in ("detections.csv", "tracks.csv", "map.mat", "map.png"):
        assert (tmp_path / name).stat().st_size > 200
    line = json_object(script["result"])
    keys = {*line, *line["detections"][0], *line["tracks"][0]}
    assert [key for key in keys if f"`{key}`" not in page("recording.md")] == []


def test_every_field_is_described():
    kinds = (testbed.Result, testbed.Detection, testbed.Status)
    names = [f"`{field.name}`" for kind in kinds for field in dataclasses.fields(kind)]
    names += {*testbed.__all__, *export.__all__}
    assert [name for name in names if name not in page("python-api.md")] == []
    headers = (FrameHeader, PartHeader, CaptureEntry)
    keys = {field.alias for header in headers for field in header.model_fields.values()}
    missing = {key for key in keys if f"`{key}`" not in page("fmofdm.sigmf-ext.md")}
    assert all(key.startswith("core:") for key in missing)

import copy
import json
import pickle
import re
from pathlib import Path

import numpy as np

from drivers.radio import Capture, RadioSettings
from testbed import Bench, Replay
from testbed_base.warning import Code, CodedWarning
from tests.testbed.cli.in_process import lines_of
from tests.testbed.small_bench import SMALL_TOML


def test_a_warning_is_still_its_text_and_keeps_its_code_when_copied():
    warning = CodedWarning(Code.CLIPPED, "too loud")
    assert (warning, json.dumps(warning), f"{warning}") == ("too loud", '"too loud"', "too loud")
    for other in (pickle.loads(pickle.dumps(warning)), copy.deepcopy(warning), warning.about("a")):
        assert other.code == "clipped" and other.endswith("too loud")


def test_a_radios_plain_text_gets_a_code_whatever_its_words():
    capture = Capture(np.zeros(1, np.complex64), RadioSettings(1, 1), warnings=("clipped",))
    assert [(each, each.code) for each in capture.warnings] == [("clipped", "other")]


def test_clipping_has_one_code_live_in_json_and_in_a_replay(tmp_path):
    (bench := tmp_path / "bench.toml").write_text(SMALL_TOML)
    loud = "radio.rx_gain_db=45"
    (line,) = lines_of("run", "-b", bench, "--set", loud, "--frames=1", "--record", tmp_path / "r")
    with Bench.open(bench, [loud]) as live, Replay.open(tmp_path / "r") as replay:
        results = [*live.run(frames=1), replay.result_at(0)]
    assert line["warning_codes"].count("clipped") == 1
    for result in results:
        assert [list(result.warnings), list(result.warning_codes)] == [
            line["warnings"],
            line["warning_codes"],
        ]


def test_the_manual_lists_every_code():
    page = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)) == sorted(Code)

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.config.keys import all_keys
from testbed.config.load import bench_path, load_config, preset_names, with_overrides
from testbed.config.save import render_config, save_config
from testbed.config.schema import BenchConfig

MINE = """\
# Roof, 25 °C
[Radio]  # the left one
Carrier_Hz = "2.45 GHz"  # ISM
rx_gain_db = 3  # clips above 40

# narrow
[waveform]
bandwidth_hz = 10e6

[[scene.targets]]  # door
range_m = 3

# far away
[[scene.targets]]  # wall
range_m = 5
"""

CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "radio.carrier_hz": st.floats(1e8, 1e11),
        "radio.tx_gain_db": st.floats(-80, -30),
        "receiver.pfa": st.floats(1e-20, 0.1),
        "receiver.sync": st.sampled_from([None, "none", "leakage"]),
        "receiver.hide_static": st.booleans(),
        "waveform.modulation_index": st.floats(0.01, 1),
        "scene.snr_db": st.none() | st.floats(-10, 60),
        "scene.targets": st.lists(
            st.fixed_dictionaries({"range_m": st.integers(2, 6)}), max_size=4
        ),
        "instruments.lo.address": st.text(min_size=1, max_size=8),
    },
)


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_reads_back_equal(tmp_path, name):
    save_config(load_config(name), tmp_path / "x.toml")
    assert load_config(tmp_path / "x.toml") == load_config(name)


@given(start=st.sampled_from(["mine", "rendered", "preset"]), first=CHANGES, second=CHANGES)
def test_any_changes_read_back_equal_and_keep_the_comments(tmp_path_factory, start, first, second):
    path = tmp_path_factory.mktemp("save") / "x.toml"
    texts = {
        "mine": MINE,
        "rendered": render_config(BenchConfig()),
        "preset": bench_path("fr2-demo").read_text("utf-8"),
    }
    path.write_text(f"# my note\n{texts[start]}", "utf-8")
    for changes in (first, second):
        config = with_overrides(load_config(path), changes)
        save_config(config, path)
        assert load_config(path) == config
        assert path.read_text("utf-8").startswith("# my note\n")


def test_only_what_changed_is_rewritten(tmp_path):
    path = tmp_path / "x.toml"
    path.write_text(MINE, "utf-16")
    save_config(load_config(path), path)
    assert path.read_text("utf-8") == MINE
    changes = ["radio.rx_gain_db=30", "radio.tx_gain_db=-40", "scene.targets.0=none"]
    save_config(load_config(path, changes), path)
    assert path.read_text("utf-8") == MINE.replace(
        "3  # clips above 40\n", "30  # clips above 40\ntx_gain_db = -40\n"
    ).replace("[[scene.targets]]  # door\nrange_m = 3\n\n", "")


def test_a_path_beside_the_file_moves_with_it(tmp_path):
    config = with_overrides(BenchConfig(), {"instruments.lo.profile": tmp_path / "a" / "lo.toml"})
    (tmp_path / "a").mkdir()
    save_config(config, tmp_path / "a" / "x.toml")
    (tmp_path / "a").rename(tmp_path / "b")
    assert (
        load_config(tmp_path / "b" / "x.toml").instruments.lo.profile == tmp_path / "b" / "lo.toml"
    )


def test_a_rendering_shows_every_key_where_it_belongs():
    text = render_config(BenchConfig(), heading="Two\nlines")
    assert text.startswith("# Two\n# lines\n")
    assert tomllib.loads(text)["radio"]["carrier_hz"] == 28e9
    shown, table = set(), ""
    for header, name in re.findall(r"^(?:# )?(?:\[+([\w.]+)\]|(\w+) =)", text, re.MULTILINE):
        table = f"{header}." if header else table
        shown.add(header or table + name)
    assert shown == {key.name.replace(".N.", ".") for key in all_keys()}

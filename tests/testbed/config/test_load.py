import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_backend.scene import Target
from testbed.config.errors import SettingError
from testbed.config.keys import all_keys, key_named
from testbed.config.load import config_from_tables, load_config, preset_names, with_overrides
from testbed.config.save import config_tables
from testbed.config.schema import BenchConfig
from testbed_base.errors import InputError
from tests.damage import check_damage_is_reported

CLEAN = """\
# Größe
[waveform]
kind = "ce-ofdm"
qam_order = 64
bandwidth_hz = 10e6
[radio]
sample_rate_hz = 30.72e6
[[scene.targets]]
range_m = 20.0
"""
LOOSE = """\
# Größe
[Waveform]
Kind = "CE_OFDM"
QAM-order = "64"
bandwidth_Hz = "10 MHz"
[RADIO]
sample_rate_hz = 30720000
[scene.targets]
range_m = "20m"
"""


def saved(tmp_path, text, encoding="utf-8", newline="\n"):
    path = tmp_path / "my bench.toml"
    path.write_text(text, encoding, newline=newline)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_same_settings_however_they_were_saved(tmp_path, encoding, newline):
    assert load_config(saved(tmp_path, LOOSE, encoding, newline)) == BenchConfig(
        waveform={"kind": "ce-ofdm", "qam_order": 64, "bandwidth_hz": 10e6},
        radio={"sample_rate_hz": 30.72e6},
        scene={"targets": [{"range_m": 20}]},
    )


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_being_stored_as_json(name):
    config = load_config(name.upper())
    assert config_from_tables(json.loads(json.dumps(config_tables(config))), "stored") == config


def test_a_preset_is_not_hidden_by_a_file_of_its_name(tmp_path, monkeypatch):
    preset = load_config("fr2-demo")
    monkeypatch.chdir(tmp_path)
    Path("fr2-demo").write_text("")
    assert load_config("fr2-demo") == preset
    assert load_config("./fr2-demo") == BenchConfig() != preset
    with pytest.raises(InputError, match="did you mean fr2-demo"):
        load_config("fr2-dmeo")


def test_paths_start_at_the_file_or_for_an_override_at_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "lab", "[instruments.lo]\nprofile = 'models\\lo.toml'")
    profile = load_config("lab/my bench").instruments.lo.profile
    assert profile == tmp_path / "lab" / "models" / "lo.toml"
    changed = load_config("lab/my bench", ["instruments.lo.profile=other.toml"])
    assert changed.instruments.lo.profile == tmp_path / "other.toml"


def test_either_of_bandwidth_and_index_replaces_the_other(tmp_path):
    by_index = load_config(saved(tmp_path, CLEAN), ["waveform.modulation_index=0.3"])
    assert (by_index.waveform.bandwidth_hz, by_index.waveform.modulation_index) == (None, 0.3)
    back = with_overrides(by_index, {"waveform.bandwidth_hz": "5 MHz"})
    assert (back.waveform.bandwidth_hz, back.waveform.modulation_index) == (5e6, None)


@pytest.mark.parametrize(
    ("overrides", "ranges_m"),
    [
        (["scene.targets.0.range_m=5"], [5]),
        (["scene.targets[1].range_m = '7 m'"], [20, 7]),
        (["scene.targets=[{range_m=1}, {range_m='2 m'}]", "scene.targets.0=none"], [2]),
        (["scene.targets=[]"], []),
    ],
)
def test_overrides_of_list_items(tmp_path, overrides, ranges_m):
    config = load_config(saved(tmp_path, CLEAN), overrides)
    assert [target.range_m for target in config.scene.targets] == ranges_m


def test_none_unsets_a_key_unless_it_is_one_of_its_choices():
    config = with_overrides(
        BenchConfig(receiver={"max_range_m": 5}),
        {
            "receiver.sync": "None",
            "receiver.max_range_m": "none",
            "scene.targets": [Target(range_m=1)],
        },
    )
    assert (config.receiver.sync, config.receiver.max_range_m) == ("none", None)
    assert config.scene.targets == (Target(range_m=1),)
    assert with_overrides(config, {"receiver.sync": ""}).receiver.sync is None


@pytest.mark.parametrize(
    ("text", "key", "problem"),
    [
        ("[radio]\ncarier_hz = 1", "radio.carier_hz", "did you mean radio.carrier_hz?"),
        ("[radio]\nsample_rate = 1", "radio.sample_rate", "did you mean radio.sample_rate_hz?"),
        ("[waveform]\ncarrier_hz = 1", "waveform.carrier_hz", "did you mean radio.carrier_hz?"),
        ("[reciever]", "reciever", "did you mean receiver?"),
        ("[radio]\nrx_gain_db = 1\nRX_gain_dB = 2", "radio.rx_gain_db", "twice"),
        ("[radio]\ncarrier_hz = 28", "radio.carrier_hz", "too low; give at least 100 kHz"),
        ("[radio]\ntx_gain_db = 3", "radio.tx_gain_db", "3 is too high; give at most 0 dB"),
        ("[radio]\nrx_gain_db = true", "radio.rx_gain_db", "true is not allowed; give a number"),
        ("[radio]\nrx_gain_db = nan", "radio.rx_gain_db", "not a number"),
        ("[waveform]\nkind = 'fm-odfm'", "waveform.kind", "did you mean fm-ofdm?"),
        ("[waveform]\nsymbols = 1.5", "waveform.symbols", "whole number"),
        ("[waveform]\nguard_length = 9000", "waveform.guard_length", "9000"),
        ("[[scene.targets]]\nlevel_db = 0", "scene.targets.0.range_m", "missing"),
        ("version = 2\nnew_key = 1", "version", "newer"),
    ],
)
def test_a_refusal_names_file_key_and_remedy(tmp_path, text, key, problem):
    path = saved(tmp_path, text)
    with pytest.raises(SettingError) as refusal:
        load_config(path)
    assert refusal.value.key == key
    assert problem in refusal.value.problem
    assert str(refusal.value) == f"{path}: {key}: {refusal.value.problem}"


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ("radio.rx_gain_db", "radio.rx_gain_db"),
        ("radio.tx_gain_db=", "radio.tx_gain_db"),
        ("scene.targets.5.range_m=1", "scene.targets.5"),
        ("waveform.symbol_length=100", "waveform.symbol_length"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(tmp_path, override, key):
    with pytest.raises(SettingError) as refusal:
        load_config(saved(tmp_path, CLEAN), [override])
    assert (refusal.value.source, refusal.value.key) == ("--set", key)


def test_a_key_describes_itself():
    key = key_named("Scene.targets[2].range_m")
    assert (key.name, key.unit, key.kind) == ("scene.targets.2.range_m", "m", "number")
    assert key.required
    assert key.limits["ge"] == 0


@settings(max_examples=300)
@given(
    key=st.sampled_from([key.name.replace(".N.", ".0.") for key in all_keys()]),
    text=st.text(max_size=6) | st.floats().map(str) | st.integers().map(str) | st.just("[{}]"),
)
def test_any_text_for_any_key_is_taken_or_refused_in_one_line(key, text):
    try:
        assert isinstance(with_overrides(BenchConfig(), {key: text}), BenchConfig)
    except SettingError as error:
        assert "\n" not in str(error)


def test_damaged_files(tmp_path):
    check_damage_is_reported(saved(tmp_path, LOOSE), load_config, 300)

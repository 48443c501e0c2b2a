import json

import numpy as np
import pytest

from testbed.cli.commands.link import link
from testbed_base.errors import DeviceError, InputError
from tests.command import json_lines

CABLE = ["scene.targets=[]", "scene.snr_db=20"]


def summary_of(capsys, **options):
    link(json=True, **options)
    return json.loads(capsys.readouterr().out)


def test_the_default_bench_carries_its_data_through_its_echoes(tmp_path):
    [summary] = json_lines("link", "--frames", 1, "--plot", tmp_path / "points.png")
    assert summary["evm_db"] < -25
    assert (summary["bit_error_rate"], summary["bits"], summary["warnings"]) == (0, 112 * 256, [])
    assert summary["data_rate_bps"] == pytest.approx(30.72e6 * 2048 / 2192)
    assert (tmp_path / "points.png").read_bytes().startswith(b"\x89PNG")


def test_an_offset_of_1_percent_leaves_the_evm_on_the_simulator(capsys):
    still, shifted = (
        summary_of(capsys, frames=1, overrides=[*CABLE, f"scene.frequency_offset_hz={offset_hz}"])
        for offset_hz in (0, 2.4576e6)
    )
    assert still["evm_db"] == pytest.approx(-47, abs=1.5)
    assert shifted["evm_db"] == pytest.approx(still["evm_db"], abs=0.3)
    assert shifted["frequency_offset_hz"] == pytest.approx(2.4576e6, abs=10)


@pytest.mark.parametrize("size", [0, 9000])
def test_a_file_of_any_length_arrives(tmp_path, capsys, size):
    (sent := tmp_path / "sent").write_bytes(np.random.default_rng(1).bytes(size))
    summary = summary_of(
        capsys, send=sent, output=tmp_path / "arrived", overrides=["scene.random_start=true"]
    )
    assert (summary["bytes"], summary["checksum_ok"]) == (size, True)
    assert (tmp_path / "arrived").read_bytes() == sent.read_bytes()


def test_text_stays_text(capsys):
    link(text="[red]größe $x$ 雷达")
    assert "[red]größe $x$ 雷达" in capsys.readouterr().out


def test_damaged_bytes_are_not_saved(tmp_path):
    with pytest.raises(DeviceError, match="checksum"):
        link(text="hello" * 50, output=tmp_path / "arrived", overrides=["scene.snr_db=-10"])
    assert not (tmp_path / "arrived").exists()


def test_mistakes_are_refused_before_anything_is_sent(tmp_path):
    (kept := tmp_path / "kept").write_text("mine")
    for options, cause in [
        ({"text": "a", "output": kept}, "already exists"),
        ({"text": "a", "send": kept}, "one of"),
        ({"send": tmp_path / "absent"}, "cannot be read"),
        ({"output": tmp_path / "new"}, "give some"),
        ({"plot": tmp_path / "plot.txt"}, "ending"),
    ]:
        with pytest.raises(InputError, match=cause):
            link(**options)
    assert kept.read_text() == "mine"

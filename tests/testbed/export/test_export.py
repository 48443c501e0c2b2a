import csv
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import loadmat

from testbed import Bench, InputError
from testbed.export import (
    DetectionsCsv,
    save_detections,
    save_map,
    save_picture,
    save_tracks,
    summarise,
)
from testbed.export.picture import draw
from tests.testbed.small_bench import mover, small_config


def run(frames, changes=None):
    with Bench.open(small_config({"calibration.apply": False, **(changes or {})})) as bench:
        return list(bench.run(frames))


@pytest.fixture(scope="module")
def results():
    return run(5)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("name", "load"), [("map.NPZ", np.load), ("map.mat", loadmat)])
def test_a_map_reads_back_exactly(results, tmp_path, name, load):
    for result in results[-2:]:
        save_map(result, tmp_path / name)
    with (tmp_path / name).open("rb") as file:
        saved = dict(load(file))
    for key in ("power_db", "range_m", "velocity_mps", "cpi"):
        np.testing.assert_array_equal(np.squeeze(saved[key]), getattr(results[-1], key))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_tables_read_back_exactly(results, tmp_path):
    save_detections(results, tmp_path / "detections.csv")
    save_tracks(map(summarise, results), tmp_path / "tracks.csv")
    assert [
        (int(row["cpi"]), float(row["range_m"]), row["estimator"], row["power_dbm"])
        for row in rows_of(tmp_path / "detections.csv")
    ] == [(r.cpi, d.range_m, d.estimator, "") for r in results for d in r.detections]
    expected = [(r.capture.time_s, t.id, t.velocity_mps) for r in results for t in r.tracks]
    assert expected and expected == [
        (float(row["time_s"]), int(row["id"]), float(row["velocity_mps"]))
        for row in rows_of(tmp_path / "tracks.csv")
    ]


@pytest.mark.parametrize("n_results", [0, 2])
def test_an_interruption_keeps_the_rows_so_far_or_else_the_old_table(results, tmp_path, n_results):
    path = tmp_path / "table.csv"
    path.write_text("cpi\nold\n")
    with pytest.raises(KeyboardInterrupt), DetectionsCsv(path) as table:
        for result in results[:n_results]:
            table.add(result)
        raise KeyboardInterrupt
    assert {row["cpi"] for row in rows_of(path)} == ({"0", "1"} if n_results else {"old"})
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("frames_per_cpi", [1, 40])
def test_the_picture_puts_the_peak_where_the_target_is(frames_per_cpi):
    (result,) = run(1, {"receiver.frames_per_cpi": frames_per_cpi, "receiver.hide_static": True})
    (image,) = draw(result).axes[0].images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.unravel_index(values.argmax(), values.shape)
    cell_m, cell_mps = (right - left) / values.shape[1], (top - bottom) / values.shape[0]
    assert left + (column + 0.5) * cell_m == pytest.approx(mover(result).range_m, abs=cell_m * 0.6)
    assert bottom + (row + 0.5) * cell_mps == pytest.approx(80, abs=cell_mps)
    assert values.max() == result.power_db.max() and max(values.shape) <= 400


def test_pictures_are_of_the_named_kind_and_warnings_stay_text(results, tmp_path):
    save_picture(replace(results[-1], warnings=(r"cost $\undefined{$ <b>",)), tmp_path / "a.svg")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    (one_symbol,) = run(1, {"waveform.symbols": 1})
    save_picture(replace(one_symbol, detections=()), tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=r"\.png or \.svg"):
        save_picture(one_symbol, tmp_path / "a.bmp")

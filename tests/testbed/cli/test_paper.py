import csv

import pytest

from tests.command import fmofdm, json_lines

FIGURES = [
    "ambiguity",
    "phase-variance",
    "zero-doppler-cut",
    "wrap-rate",
    "floor-and-bandwidth",
    "floor-against-symbols",
    "range-rmse",
    "velocity-rmse",
    "two-target-cut",
    "masking",
    "doppler-floor",
    "failed-receivers",
    "beyond-hann",
    "beyond-amplifier",
    "beyond-clean-receiver",
    "beyond-floor-against-lag",
]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.timeout(900)
def test_a_quick_run_checks_every_claim_and_draws_every_figure(tmp_path):
    rows = json_lines("paper", "--quick", "-o", tmp_path)
    assert len(rows) == len({row["claim"] for row in rows}) >= 60
    for row in rows:
        assert {"claim", "paper", "measured", "tolerance", "ok"} <= row.keys()
        assert ("reason" in row) is not row["ok"]
        # Only the paper's known limits may fail a row.
        assert "No known limit" not in row.get("reason", ""), row
    assert sum(row["ok"] for row in rows) >= len(rows) - 8

    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len({point["y"] for point in read_csv(tmp_path / f"{name}.csv")}) > 1
    assert [row["claim"] for row in read_csv(tmp_path / "claims.csv")] == [r["claim"] for r in rows]

    # Against a separate float64 model, and for the ACLR the paper's series for the spectrum.
    beyond = {row["finding"]: float(row["measured"]) for row in read_csv(tmp_path / "beyond.csv")}
    back_off_db = beyond["Output back-off that CP-OFDM needs for an ACLR of 28 dB"]
    assert back_off_db == pytest.approx(4.7, abs=0.4)
    assert beyond["Saturated amplifier: FM-OFDM's ACLR"] == pytest.approx(26.4, abs=1)
    assert -46 < beyond["Masking: half detection of CP-OFDM with a Hann taper"] < -41
    assert beyond["Whole frame, lags 100 to 1024: FM-OFDM's floor below CP-OFDM's"] < 0


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (taken := tmp_path / "results").write_text("mine")
    done = fmofdm("paper", "--quick", "-o", taken)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert taken.read_text() == "mine"

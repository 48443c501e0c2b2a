"""Sweeps within equal limits. RIVALS_TRIAL=1 adds the long ones that the manual's figures cite."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from calibration.amplifier.fit import fit_amplifier
from calibration.amplifier.predistortion import Predistorter
from calibration.metrics import oversample
from testbed.config.load import load_config, with_overrides
from testbed.routines.guide import Cancelled, Guide
from testbed.routines.sweep import lineup
from testbed.routines.sweep.carriers import report_again
from testbed.routines.sweep.channel import SweepChannel, sample_evm_percent
from testbed.routines.sweep.contender import Contender
from testbed.routines.sweep.fitting import changed_frame, fitted_frame
from testbed.routines.sweep.learning import doubts
from testbed.routines.sweep.record import Record, Trial
from testbed.routines.sweep.run import run_sweep
from testbed.routines.sweep.summary import summarise
from testbed_base.errors import InputError
from tests.testbed.link.air import frame_of

pytestmark = pytest.mark.usefixtures("no_figures")
long_trial = pytest.mark.skipif(not os.environ.get("RIVALS_TRIAL"), reason="set RIVALS_TRIAL=1")

VERSION_1 = Path(__file__).parent / "version-1" / "sweep.json"
QUICK = {
    "amplifier.bias": None,
    "instruments.supply": None,
    "amplifier.max_current_a": None,
    "amplifier.max_compression_db": 3,
    "waveform.symbols": 4,
    "waveform.guard_length": 256,
    "sweep.start_tx_gain_db": -28,
    "sweep.step_db": 2,
    "sweep.seeds": 1,
    "sweep.repeats": 1,
}


def bench(*names, **changes):
    return with_overrides(load_config("pa-bench"), QUICK | {"sweep.waveforms": names} | changes)


def record_in(folder):
    return Record.load(folder / "sweep.json")


def test_fm_ofdm_is_narrowed_until_twenty_seeds_comply_when_saturated():
    frame = fitted_frame(
        frame_of(symbols=16, guard_length=128), SweepChannel(95.04e6, 100e6), 28, 0.2
    )
    aclrs_db = []
    for seed in range(1, 21):
        fine = oversample(changed_frame(frame, seed=seed).samples, 4)
        power = abs(np.fft.fft(fine / abs(fine))) ** 2
        offset_hz = np.fft.fftfreq(len(fine), 1 / 983.04e6)
        low, own, high = (power[abs(offset_hz - at) < 47.52e6].sum() for at in (-1e8, 0, 1e8))
        aclrs_db.append(10 * np.log10(own / max(low, high)))
    assert 28 < min(aclrs_db) < 29


def test_the_rivals_are_scored_within_the_same_limits_and_resume_as_they_began(tmp_path):
    names = "fm-ofdm", "cp-ofdm", "dft-s-ofdm+cfr+dpd"
    config, guide = bench(*names, **{"sweep.seeds": 2, "sweep.repeats": 2}), Guide()
    seen = []

    def stop_within_dpd(point):
        seen.append(point.waveform)
        if seen.count(names[2]) == 3:
            guide.cancel.set()

    with pytest.raises(Cancelled):
        run_sweep(config, tmp_path, guide, stop_within_dpd)
    before = record_in(tmp_path)
    summary, record = run_sweep(config, tmp_path), record_in(tmp_path)
    assert (record.signals, record.predistorter) == (before.signals, before.predistorter)

    fm, cp, best = (summary.best[name] for name in names)
    assert (30 - cp.output, 30 - best.output) == pytest.approx((4.7, 2.3), abs=0.5)
    assert fm.aclr_db > 28 and fm.b99_hz < 92e6
    assert max(point.aclr_db for point in record.points_of("cp-ofdm")) > 55
    assert cp.data_rate_bps == best.data_rate_bps == pytest.approx(792 * 4 * 245.76e6 / 2304)
    assert cp.rms_bandwidth_hz == pytest.approx(95.04e6 / 12**0.5, rel=0.02)
    # 25.3 dBm at 28 GHz, by the radar equation.
    assert cp.detection_range_m == pytest.approx(703, rel=0.03)
    assert 0.3 / 3**0.5 < cp.output_std_db < 0.4
    assert [each.baseline for each in summary.advantages_over_best_rival] == [names[2]]
    assert "than CP-OFDM and" in summary.headline[0] and "8.1 % of the data" in summary.headline[0]
    assert summary.warnings == ()
    page = (tmp_path / "report.html").read_text()
    assert page.index("Sidelobe floor") < page.index(summary.headline[0])

    strict = report_again(tmp_path, {"min_aclr_db": 50})
    assert (strict.best["fm-ofdm"], strict.advantages) == (None, [])


def test_a_mask_limits_one_waveform_and_the_bench_narrows_another(tmp_path, monkeypatch):
    monkeypatch.setattr(lineup, "FIRST_MARGIN_DB", -99.0)  # So that the first fit falls short.
    mask = [{"offset_hz": 55e6, "level_db": -30}, {"offset_hz": 150e6, "level_db": -35}]
    best = run_sweep(bench("fm-ofdm", "cp-ofdm", **{"sweep.mask": mask}), tmp_path).best
    assert (best["cp-ofdm"].limited_by, best["fm-ofdm"].limited_by) == ("mask", None)
    assert best["cp-ofdm"].aclr_db > 32
    assert list(record_in(tmp_path).margins_db) == ["fm-ofdm"]
    assert record_in(tmp_path).points_of("fm-ofdm")[-1].mask_margin_db > 0


def test_dpd_says_when_the_capture_is_too_narrow():
    def codes(band):
        model = Predistorter(max_input=1, taps=(), band=band, nmse_db=-40)
        return [doubt.code for doubt in doubts(model, SweepChannel(95.04e6, 100e6), 245.76e6)]

    assert (codes(1.0), codes(0.7)) == ([], ["dpd-bandwidth"])


def test_a_file_and_a_chirp_are_swept_and_a_changed_file_is_not_resumed(tmp_path):
    grid = {"symbols": 4, "guard_length": 256, "bandwidth_hz": 94e6, "shaped": True}
    path = tmp_path / "mine.sigmf-data"

    def write(seed):
        frame_of("cp-ofdm", seed=seed, **grid).samples.tofile(path)

    write(1)
    meta = {"global": {"core:datatype": "cf32_le", "core:version": "1.0.0"}}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    config = bench("file", "chirp", **{"waveform.file": path.with_suffix(".sigmf-meta")})
    best = run_sweep(config, tmp_path / "sweep").best
    assert (best["file"].output, best["file"].evm_percent) == pytest.approx((25.3, 8.4), abs=0.7)
    assert (best["chirp"].evm_percent, best["chirp"].data_rate_bps) == (None, 0)
    write(2)
    with pytest.raises(InputError, match="the samples of FILE have changed"):
        run_sweep(config, tmp_path / "sweep")


def test_a_sweep_repeats_over_carriers(tmp_path):
    config = bench(
        "chirp", **{"sweep.carriers_hz": [30e9, 24e9], "sweep.step_db": 4, "sweep.match": "b99"}
    )
    for summary in (run_sweep(config, tmp_path), report_again(tmp_path, {})):
        low, high = summary.carriers
        assert (low["carrier_hz"], high["folder"]) == (24e9, "carrier-30000MHz")
        ratio = low["best"]["chirp"].detection_range_m / high["best"]["chirp"].detection_range_m
        assert ratio == pytest.approx((30 / 24) ** 0.5, rel=0.01)
    assert 'href="carrier-24000MHz/report.html"' in (tmp_path / "report.html").read_text()


def test_the_uncertainty_joins_the_seeds_and_the_stated_accuracies():
    record = Record.load(VERSION_1).changed(min_aclr_db=25, max_evm_percent=50)
    record = record.changed(power_accuracy_db=0.3 * 3**0.5, aclr_accuracy_db=0)
    at = record.points_of("cp-ofdm")[1]
    louder = [at.model_copy(update={"output_db": at.output_db + more}) for more in (-0.4, 0.4)]
    trials = [Trial(point=p, other_seed=True, like_tx_gain_db=at.tx_gain_db) for p in louder]
    best = summarise(record.changed(trials=tuple(trials))).best["cp-ofdm"]
    assert best.output_std_db == pytest.approx(0.5)


def test_the_sidelobe_floor_is_the_papers():
    for kind, mean_db in (("fm-ofdm", -42.6), ("cp-ofdm", -42.4)):
        frames = (frame_of(kind, symbols=32, guard_length=0, seed=seed) for seed in range(6))
        floors_db = [Contender(kind, frame).described().sidelobe_floor_db for frame in frames]
        assert np.mean(floors_db) == pytest.approx(mean_db, abs=1)


def test_a_files_evm_is_the_noise_in_its_band():
    sent = frame_of("cp-ofdm", symbols=4).samples.ravel()
    noise = (
        np.random.default_rng(0).standard_normal(2 * sent.size).view(complex) * sent.std() / 14.14
    )
    assert sample_evm_percent(sent, 3j * np.roll(sent + noise, 999), 0.39) == pytest.approx(
        10 * 0.39**0.5, rel=0.05
    )


@long_trial
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("kind", "order", "back_offs_db"),
    [
        ("cp-ofdm", 16, [4.7, 4.3, 4.3, 3.8]),
        ("dft-s-ofdm", 16, [3.3, 3.0, 2.8, 2.3]),
        ("dft-s-ofdm", 4, [2.7, 2.2, 2.2, 1.7]),
    ],
)
def test_back_offs_agree_with_a_float64_model(tmp_path, kind, order, back_offs_db):
    names = [kind + remedy for remedy in ("", "+cfr", "+dpd", "+cfr+dpd")]
    keys = {"sweep.waveforms": names, "waveform.qam_order": order, "sweep.start_tx_gain_db": -24}
    keys |= {"sweep.seeds": 1, "sweep.repeats": 1, "amplifier.max_compression_db": 4}
    best = run_sweep(with_overrides(load_config("pa-bench"), keys), tmp_path).best
    found_db = [30 - best[name].output for name in names]
    print(kind, order, np.round(found_db, 2))
    assert found_db == pytest.approx(back_offs_db, abs=0.5)


@long_trial
@pytest.mark.timeout(1800)
def test_dpd_gains_ten_decibels_on_a_measured_amplifier(tmp_path, shared_data):
    pair = (
        np.loadtxt(shared_data / "opendpd-dpa-200mhz" / name, delimiter=",", skiprows=1) @ [1, 1j]
        for name in ("train_input.csv", "train_output.csv")
    )
    fit_amplifier(*pair, 800e6).models.save(tmp_path / "model.json")
    keys = {"scene.amplifier.model": tmp_path / "model.json", "sweep.step_db": 1}
    keys |= {"waveform.symbols": 8, "amplifier.max_compression_db": 2}
    run_sweep(bench("cp-ofdm", "cp-ofdm+dpd", **keys), tmp_path / "sweep")
    record, outputs_dbm = record_in(tmp_path / "sweep"), np.arange(16, 25)
    plain_db, corrected_db = (
        np.interp(outputs_dbm, *np.transpose([(p.output_db, p.aclr_db) for p in points]))
        for points in map(record.points_of, record.signals)
    )
    print(outputs_dbm, np.round(plain_db, 1), np.round(corrected_db, 1), record.warnings)
    assert (corrected_db - plain_db)[outputs_dbm == 18] > 10

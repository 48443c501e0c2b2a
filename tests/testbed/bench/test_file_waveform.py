"""Every kind of waveform on a bench, and a frame of the user's own."""

import numpy as np
import pytest
from scipy.io import savemat

from testbed import Bench, Replay
from testbed.bench.emulation import emulate
from testbed.bench.recording.frame_file import write_frame
from testbed.waveform.frame import make_frame
from testbed_base.errors import InputError
from tests.testbed.small_bench import assert_same_results, mover, small_config


def own_frame(seed=0, symbols=24):
    """Band-limited noise in some other unit, whose guards are no cyclic prefix."""
    bins = np.random.default_rng(seed).standard_normal(2 * symbols * 320).view(complex)
    return 900 * np.fft.ifft(bins * (abs(np.fft.fftfreq(bins.size)) < 0.2))


def sending(path, **keys):
    return small_config({"waveform.kind": "file", "waveform.file": path} | keys)


def frame_from(config):
    return make_frame(config.waveform, config.radio.sample_rate_hz)


def assert_finds_the_target(result):
    assert (mover(result).range_m, mover(result).velocity_mps) == pytest.approx((150, 80), abs=2)
    assert mover(result).level_db == pytest.approx(-15, abs=1)


@pytest.mark.parametrize("kind", ["cp-ofdm", "dft-s-ofdm", "chirp", "file"])
def test_each_kind_runs_records_and_replays_without_its_file(tmp_path, kind):
    np.save(path := tmp_path / "mine.npy", own_frame())
    with Bench.open(sending(path, **{"waveform.kind": kind, "waveform.shaped": True})) as bench:
        bench.start_recording(tmp_path / "take")
        live = list(bench.run(frames=2))
    assert_finds_the_target(live[0])
    path.unlink()
    with Replay.open(tmp_path / "take") as replay:
        assert_same_results(list(replay.run()), live)


def test_a_frame_from_a_file_finds_the_target_through_the_emulated_pluto(tmp_path):
    np.save(path := tmp_path / "mine.npy", own_frame(symbols=200))
    pluto = {"radio.carrier_hz": 5.8e9, "radio.timeout_s": 30}
    with emulate(sending(path, **pluto)) as emulation, Bench.open(emulation.config) as bench:
        (result,) = bench.run(frames=1)
        assert bench.frame.settings.symbols == 200
    assert_finds_the_target(result)


def test_any_format_gives_the_same_frame_at_full_scale(tmp_path):
    samples = own_frame()
    savemat(tmp_path / "a.mat", {"mine": samples, "other": samples[::-1]})
    np.savetxt(tmp_path / "a.csv", samples[:, None].view(float), delimiter=",", header="I,Q")
    samples.astype("<c8").tofile(tmp_path / "a.bin")
    for name, keys in {
        "a.mat": {"waveform.file_variable": "mine"},
        "a.csv": {},
        "a.bin": {"waveform.file_datatype": "cf32_le"},
    }.items():
        frame = frame_from(sending(tmp_path / name, **keys))
        assert frame.samples.shape == (24, 320)
        assert frame.samples.ravel() == pytest.approx(samples / abs(samples).max(), abs=1e-5)
    with pytest.raises(InputError, match=r"choose with waveform\.file_variable"):
        frame_from(sending(tmp_path / "a.mat"))


def test_one_long_symbol_is_not_held_to_the_size_of_112(tmp_path):
    np.save(path := tmp_path / "mine.npy", own_frame(symbols=500))
    grid = {"waveform.symbol_length": 160_000, "waveform.guard_length": 0}
    assert frame_from(sending(path, **grid)).samples.shape == (1, 160_000)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (own_frame()[:-1], "not a whole number of symbols of 256 \\+ 64"),
        (0 * own_frame(), "only zeros"),
        (np.append(own_frame()[1:], np.nan), "NaN"),
        (None, "needs waveform.file"),
    ],
)
def test_a_file_that_cannot_be_sent_is_refused(tmp_path, samples, words):
    if samples is not None:
        np.save(tmp_path / "mine.npy", samples)
    with pytest.raises(InputError, match=words):
        Bench.open(sending(None if samples is None else tmp_path / "mine.npy"))


def test_a_file_at_another_rate_is_sent_only_when_asked(tmp_path):
    path = write_frame(frame_from(small_config()), tmp_path / "frame", 1e9)
    slower = {"radio.sample_rate_hz": 10e6}
    with pytest.raises(InputError, match=r"sampled at 30\.72 MHz, and the radio at 10 MHz"):
        frame_from(sending(path, **slower))
    with Bench.open(sending(path, **slower, **{"waveform.file_sample_rate_hz": 10e6})) as bench:
        assert "file-overridden" in next(iter(bench.run(frames=1))).warning_codes


def test_a_changed_file_is_sent_and_recorded_as_a_new_frame(tmp_path):
    np.save(path := tmp_path / "mine.npy", own_frame(0))
    with Bench.open(sending(path)) as bench:
        bench.start_recording(tmp_path / "take")
        live, first = list(bench.run(frames=1)), bench.frame
        assert frame_from(bench.config) is first
        np.save(path, own_frame(1))
        live += bench.run(frames=1)
        assert not np.allclose(bench.frame.samples, first.samples)
    with Replay.open(tmp_path / "take") as replay:
        assert [r.detections for r in replay.run()] == [r.detections for r in live]

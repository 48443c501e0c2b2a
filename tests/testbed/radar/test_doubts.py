"""Synchronisation, and captures that deserve a warning."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.radar.receiver import Receiver
from testbed.radar.settings import ReceiverSettings
from testbed_base.errors import InputError
from tests.scenes import FR2, SMALL, Echo, match, received, receiver_for

ROOM = [Echo(0, 0, 0), Echo(25.3, 140, -10)]
each_receiver = pytest.mark.parametrize("kind", ["paper", "clean"])


def capture_of(echoes, snr_db=30, **options):
    return received(SMALL, echoes, snr_db, np.random.default_rng(0), **options)


@each_receiver
@given(start=st.floats(0, SMALL.frame.size))
def test_the_capture_may_start_anywhere(kind, start):
    result = receiver_for(SMALL, kind=kind, sync="leakage").process(capture_of(ROOM, start=start))
    # The leakage's sidelobes give the paper's estimator 0.7 m/s of scatter, by its closed form.
    match(result, ROOM, 0.1, 5 * 0.7)
    assert result.warnings == ()


@pytest.mark.parametrize("stronger", [Echo(30, 0, 0), Echo(30, 40, 0)])
def test_the_direct_path_need_not_be_the_strongest(stronger):
    echoes = [Echo(0, 0, -12), stronger]
    capture = received(FR2, echoes, 30, np.random.default_rng(0), start=70_000.3)
    match(receiver_for(FR2, sync="leakage").process(capture), echoes, 0.05, 0.2)


def test_a_direct_path_far_below_the_noise_is_found_in_the_whole_frame():
    capture = received(FR2, [Echo(0, 0, 0)], -30, np.random.default_rng(0), start=70_000)
    result = receiver_for(FR2, sync="leakage").process(capture)
    match(result, [Echo(0, 0, 0)], 0.1, 0.1)
    assert result.warnings == ()


@each_receiver
@pytest.mark.parametrize("sync", ["none", "leakage"])
class TestDoubts:
    @pytest.fixture
    def process(self, kind, sync):
        return receiver_for(SMALL, kind=kind, sync=sync).process

    def test_all_zeros(self, process):
        result = process(replace(capture_of([]), samples=np.zeros(SMALL.frame.size, np.complex64)))
        assert result.detections == ()
        assert "all zeros" in result.warnings[0]
        assert np.isfinite(result.power_db).all()

    def test_noise_or_the_wrong_frame(self, process):
        for capture in capture_of([]), capture_of(ROOM, frame=SMALL.with_waveform(seed=9).frame):
            result = process(capture)
            assert result.detections == ()
            assert "no direct path" in result.warnings[0]

    def test_a_constant(self, process):
        result = process(replace(capture_of([]), samples=np.full(SMALL.frame.size, 0.1 + 0j)))
        assert result.detections == ()
        assert "no direct path" in result.warnings[0]

    def test_nans(self, process):
        capture = capture_of(ROOM)
        capture.samples[5000:5040], capture.samples[77] = np.nan, np.inf
        result = process(capture)
        match(result, ROOM, 0.1, 2)
        assert "41 of" in result.warnings[0]
        assert "NaN" in result.warnings[0]

    @pytest.mark.parametrize("fault", ["dropped", "silent", "nan"])
    def test_a_break_makes_no_ghosts(self, process, fault):
        capture = capture_of(ROOM)
        rest = capture.samples[19_000:]
        rest[:] = {"dropped": np.roll(rest, -777), "silent": 0, "nan": np.nan}[fault]
        result = process(capture)
        assert "breaks off" in result.warnings[-1]
        assert [path.range_m for path in result.detections] == pytest.approx([0, 25.3], abs=0.3)

    @pytest.mark.parametrize("velocity_mps", [15, 40, 100, 250, 600])
    def test_two_paths_that_beat_are_no_break(self, process, velocity_mps):
        result = process(
            capture_of([Echo(0, 0, -3), Echo(20, 60, 0), Echo(20, 60 + velocity_mps, 0)])
        )
        assert result.warnings == ()

    @pytest.mark.parametrize("rail", [2047 / 2048, 2047 / 32768, 2047.0])
    def test_clipping(self, process, rail):
        capture = capture_of(ROOM)
        clipped = np.clip(3 * capture.samples.view(np.float32), -1, 1) * rail
        result = process(replace(capture, samples=clipped.view(np.complex64)))
        assert result.clipped
        assert "clipped" in result.warnings[0]
        assert result.detections[1].range_m == pytest.approx(25.3, abs=0.1)

    @pytest.mark.parametrize("scale", [1, 1e-20, 1e25])
    def test_the_frame_itself_at_any_scale_is_one_clean_path(self, process, scale):
        samples = SMALL.frame.ravel() * np.float32(scale)
        result = process(replace(capture_of([]), samples=samples))
        (path,) = match(result, ROOM[:1], 0.01, 0.01)
        assert path.power_dbfs == pytest.approx(20 * np.log10(scale), abs=0.05)
        assert result.warnings == ()


@each_receiver
def test_a_mover_taken_for_the_direct_path_is_doubted(kind):
    result = receiver_for(SMALL, kind=kind, sync="leakage").process(capture_of([Echo(20, 12, 0)]))
    assert "no direct path at rest" in result.warnings[0]


@pytest.mark.parametrize("symbols", [1, 2, 5, 8, 9])
@pytest.mark.parametrize("sync", ["none", "leakage"])
def test_a_few_symbols_are_enough(symbols, sync):
    grid = FR2.with_waveform(symbols=symbols)
    capture = received(grid, [Echo(0, 0, 0), Echo(30.2, 0, -6)], 20, np.random.default_rng(0))
    found = receiver_for(grid, sync=sync).process(capture).detections
    assert [detection.range_m for detection in found] == pytest.approx([0, 30.2], abs=0.15)
    assert (found[0].velocity_mps is None) == (symbols == 1)


def test_one_short_symbol_does_not_hide_under_its_own_sidelobes():
    for seed in range(10):
        grid = SMALL.with_waveform(
            symbols=1, symbol_length=256, guard_length=64, active_subcarriers=16, seed=seed
        )
        capture = received(grid, [Echo(7.3, 0, 0)], 25, np.random.default_rng(seed))
        (found,) = receiver_for(grid).process(capture).detections
        assert found.range_m == pytest.approx(7.3, abs=0.05)


@pytest.mark.parametrize(
    ("frame", "settings", "cause"),
    [
        (np.zeros((4, 64), complex), {}, "all zeros"),
        (np.full((4, 64), np.nan + 0j), {}, "NaN"),
        (SMALL.frame.ravel(), {}, "shape"),
        (SMALL.frame, {"max_range_m": 1e4}, "beyond one symbol"),
        (SMALL.frame, {"frames_per_cpi": 10**6}, "over the limit"),
    ],
)
def test_an_unusable_reference_is_refused(frame, settings, cause):
    with pytest.raises(InputError, match=cause):
        Receiver(frame, 8, 245.76e6, ReceiverSettings(**settings))

"""Bursts and tones, through both receivers."""

import numpy as np
import pytest

from tests import flaws
from tests.scenes import SMALL, Echo, match, received, receiver_for

FRAMES = 4
RATE_HZ = SMALL.sample_rate_hz
ROOM = [Echo(0, 0, 0), Echo(15.4, 0, -18), Echo(6.1, 47, -40), Echo(28.7, -160, -64)]
LOUD_ROOM = [Echo(0, 0, 0), Echo(20.3, 300, -8)]


def process(impair, echoes=ROOM, kind="clean", grid=SMALL, seed=0, frames=FRAMES):
    rng = np.random.default_rng(seed)
    options = {"frames": frames, "start": 1234.4, "offset_hz": 20, "bits": 14}
    capture = received(grid, echoes, 40, rng, impair=impair, **options)
    return receiver_for(grid, kind=kind, sync="leakage", frames_per_cpi=frames).process(capture)


def assert_finds(result, echoes, within_db=1.5):
    for found, echo in zip(match(result, echoes, 0.6, 3), echoes, strict=True):
        assert found.level_db == pytest.approx(echo.level_db, abs=within_db)


@pytest.fixture(scope="module")
def clean_db():
    result = process(None)
    assert str(result.interference) == ""
    return result.noise_db


@pytest.mark.parametrize("seed", range(6))
def test_bursts_and_tones_cost_only_the_blanked_time(seed, clean_db):
    rng = np.random.default_rng(seed)
    duty, frequencies = rng.uniform(0.05, 0.35), np.sort(rng.uniform(-0.2, 0.2, 2))
    bursts = flaws.bursts(rng, flaws.spread(rng, rng.integers(2, 9), duty), rng.uniform(-30, 5))
    tones = [flaws.tone(frequency, rng.uniform(-30, -10)) for frequency in frequencies]
    result = process(flaws.chain(bursts, *tones), seed=seed)
    assert_finds(result, ROOM)
    assert result.warnings == ()
    assert result.noise_db < clean_db - 10 * np.log10(1 - duty) + 1.5
    assert result.interference.blanked_percent == pytest.approx(100 * duty + 1, abs=1.5)
    assert result.interference.tones == pytest.approx(frequencies * RATE_HZ, abs=200)


@pytest.mark.parametrize("kind", ["clean", "paper"])
def test_a_clipped_burst_over_the_start_spoils_neither_sync_nor_velocity(kind):
    rng = np.random.default_rng(1)
    impair = flaws.chain(flaws.bursts(rng, [(0, 0.2), (0.6, 0.65)], 25), flaws.clipping(5))
    result = process(impair, LOUD_ROOM, kind)
    assert_finds(result, LOUD_ROOM, 0.3)
    assert result.detections[1].velocity_mps == pytest.approx(300, abs=0.3)
    assert set(result.warning_codes) <= {"clipped"}


def test_a_strong_mover_is_not_spread_by_regular_gaps():
    echoes = [*ROOM[:2], Echo(9.0, 47, -22), ROOM[3]]
    spans = [(k / 5, k / 5 + 0.06) for k in range(5)]
    assert_finds(process(flaws.bursts(np.random.default_rng(2), spans, 0), echoes), echoes)


def test_a_mover_stronger_than_a_burst_does_not_hide_it():
    echoes = [Echo(0, 0, 0), Echo(20.3, 300, -10), ROOM[3]]
    result = process(flaws.bursts(np.random.default_rng(3), [(0.3, 0.5)], -18), echoes)
    assert_finds(result, echoes)
    assert result.interference.blanked_percent == pytest.approx(20, abs=1)


@pytest.mark.parametrize("tone", [flaws.tone(0.052, 12), flaws.tone(0.03, -15, sweep=1e-4)])
def test_a_tone_may_drown_the_signal_or_drift(tone):
    result = process(tone)
    assert_finds(result, ROOM)
    assert len(result.interference.tones) == 1


def test_against_a_chirp_a_tone_is_no_row_of_movers():
    grid = SMALL.with_waveform(kind="chirp")
    result = process(flaws.tone(0.0713, -25), LOUD_ROOM, grid=grid)
    assert_finds(result, LOUD_ROOM)
    assert result.interference.tones == pytest.approx([0.0713 * RATE_HZ], abs=200)


@pytest.mark.parametrize("kind", ["clean", "paper"])
def test_too_little_left_is_a_warning(kind):
    rng = np.random.default_rng(4)
    result = process(flaws.bursts(rng, flaws.spread(rng, 7, 0.8), -5), ROOM[:2], kind)
    assert result.warning_codes == ("mostly-blanked",)
    assert result.interference.blanked_percent == pytest.approx(81, abs=2)


@pytest.mark.parametrize("velocities_mps", [(4,), (40, 47), (300, -300)])
def test_slow_or_beating_movers_are_no_interference(velocities_mps):
    echoes = [Echo(0, 0, 0), *(Echo(20, velocity_mps, -12) for velocity_mps in velocities_mps)]
    for kind in ("clean", "paper"):
        assert str(process(None, echoes, kind).interference) == ""

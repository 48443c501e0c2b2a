"""The radio's own flaws: fitted where they can be, and named where they cannot."""

import numpy as np
import pytest

from tests import flaws
from tests.scenes import SMALL, Echo
from tests.testbed.radar.front_end.repair.test_interference import ROOM, assert_finds, process

CP = SMALL.with_waveform(kind="cp-ofdm")
FAST_ROOM = [Echo(0, 0, 0), Echo(15.4, 0, -18), Echo(6.1, 190, -40), Echo(28.7, -640, -60)]


def rng():
    return np.random.default_rng(5)


def mean_floor_db(result):
    """Of the far half of the map, off the static rows. Sidelobes in a few rows count too."""
    far_db = result.power_db[np.abs(result.velocity_mps) > 100][:, result.range_m > 33]
    return 10 * np.log10(np.mean(10 ** (far_db / 10)))


@pytest.mark.parametrize(("grid", "frames"), [(SMALL, 1), (SMALL, 4), (CP, 1)])
@pytest.mark.parametrize(
    "flaw",
    [
        lambda: flaws.phase_noise(rng(), 1, 1e-3),
        lambda: flaws.hum(0.00188, 0.02j),
        lambda: flaws.hum(3.2e-4, 0.02),
        lambda: flaws.notch(2000),
        lambda: flaws.image(-28),
        lambda: flaws.compression(0.02),
    ],
    ids=["phase noise", "spur", "hum", "notch", "image", "compression"],
)
def test_a_flaw_leaves_the_floor_at_the_noise(flaw, grid, frames):
    tidy, result = (process(f, FAST_ROOM, grid=grid, frames=frames) for f in (None, flaw()))
    assert_finds(result, FAST_ROOM, 2.5)
    assert mean_floor_db(result) < mean_floor_db(tidy) + 1.5
    assert (result.warnings, result.interference.tones) == ((), ())


def test_tracking_neither_halves_nor_mirrors_a_walker_in_the_leakages_cell():
    echoes = [*ROOM[:2], Echo(0.5, 35, -42)]
    assert_finds(process(flaws.phase_noise(rng(), 0.5, 1e-3), echoes), echoes, 0.7)


@pytest.mark.parametrize("flaw", [flaws.compression(0.02), flaws.hum(8e-5, 1e-3)])
def test_mirror_images_and_hum_are_not_targets(flaw):
    echoes = [*ROOM[:2], Echo(0.6, 35, -30)]
    assert_finds(process(flaw, echoes), echoes)


def test_two_real_movers_at_opposite_speeds_stay():
    echoes = [*ROOM[:2], Echo(4.0, 47, -35), Echo(8.0, -47, -55), Echo(15.4, 120, -50)]
    assert_finds(process(flaws.phase_noise(rng(), 0.3, 1e-3), echoes), echoes)


@pytest.mark.parametrize(
    ("code", "flaw", "extra"),
    [
        ("limited-by-interference", flaws.bursts(rng(), [(0, 1)], -15, 0.3, 0.1), []),
        ("limited-by-phase-noise", flaws.phase_noise(rng(), 4, 0.15), []),
        ("limited-by-distortion", flaws.clipping(0.9), []),
        ("path-beyond-gate", None, [Echo(183, 80, -15)]),
        ("path-beyond-gate", None, [Echo(183, 0, -10)]),
        ("path-beyond-gate", None, [Echo(66, 0, -8)]),
    ],
)
def test_a_raised_floor_is_explained(code, flaw, extra):
    result = process(flaw, ROOM[:2] + extra)
    assert result.warning_codes == (code,)
    for echo in extra:
        assert "max_range_m" in result.warnings[0]
        assert float(result.warnings[0].split()[5]) == pytest.approx(echo.range_m, abs=1)


def test_noise_that_the_receivers_filter_has_shaped_is_still_noise():
    shaped = flaws.bursts(rng(), [(0, 1)], -25, width=0.6)
    result = process(shaped, ROOM[:3])
    assert (result.warnings, str(result.interference)) == ((), "")

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from testbed.radar.tracking.micro_doppler import MicroDoppler, spectrogram
from testbed_base.errors import InputError
from tests.scenes import C_MPS, SMALL, Echo, received, receiver_for

PERIOD_S = 1e-4


@cache
def room():
    echoes = [Echo(0, 0, 0), Echo(20.1, 150, -20), Echo(40.3, -300, -30)]
    return receiver_for(SMALL).process(received(SMALL, echoes, 30, np.random.default_rng(1)))


def swinging(time_s=0.0, wall=0.0):
    """Half a second of a reflector in bin 5 whose velocity is 1.4 + sin(4 pi t) m/s."""
    times_s = np.arange(5000) * PERIOD_S
    travelled_m = 1.4 * times_s - np.cos(4 * np.pi * times_s) / (4 * np.pi)
    echoes = np.zeros((len(times_s), len(room().range_m)), np.complex64)
    echoes[:, 5] = wall + 0.1 * np.exp(4j * np.pi * travelled_m * SMALL.carrier_hz / C_MPS)
    capture = replace(room().capture, time_s=time_s)
    return replace(room(), echoes=echoes, symbol_period_s=PERIOD_S, capture=capture)


def ridge_mps(view):
    return view.velocity_mps[view.power_db.argmax(axis=1)]


@pytest.mark.parametrize(("range_m", "velocity_mps"), [(20.1, 150), (40.3, -300)])
def test_a_short_cpi_gives_one_spectrum_of_the_chosen_range(range_m, velocity_mps):
    assert ridge_mps(spectrogram(room(), range_m)) == pytest.approx([velocity_mps], abs=12)


def test_levels_are_the_maps():
    assert spectrogram(room(), 20.1).power_db.max() == pytest.approx(-20, abs=0.7)


def test_the_ridge_follows_a_swinging_limb():
    view = spectrogram(swinging(time_s=7), room().range_m[5])
    assert len(view.time_s) > 90
    assert ridge_mps(view) == pytest.approx(1.4 + np.sin(4 * np.pi * (view.time_s - 7)), abs=0.1)


def test_hiding_the_static_part_uncovers_the_limb():
    result, range_m = swinging(wall=1), room().range_m[5]
    assert not ridge_mps(spectrogram(result, range_m)).any()
    assert ridge_mps(spectrogram(result, range_m, hide_static=True)).min() > 0.3


def test_a_span_holds_a_body_in_a_neighbouring_bin():
    range_m = room().range_m[6]
    assert spectrogram(swinging(), range_m).power_db.max() < -100
    assert spectrogram(swinging(), range_m, span_m=2).power_db.max() == pytest.approx(-20, abs=0.5)


def test_a_history_is_bounded_and_starts_afresh_when_rewound():
    history = MicroDoppler(room().range_m[5], rows=150)
    first = history.add(swinging(0))
    second = history.add(swinging(1))
    assert second.power_db.shape == (150, len(first.velocity_mps))
    assert np.all(np.diff(second.time_s) > 0)
    assert np.array_equal(history.add(swinging(0)).time_s, first.time_s)


@pytest.mark.parametrize("range_m", [-5, 500, np.nan])
def test_a_range_off_the_map_is_refused(range_m):
    with pytest.raises(InputError, match="outside the map"):
        spectrogram(room(), range_m)


def test_a_history_of_no_rows_is_refused():
    with pytest.raises(InputError, match="1 row or more"):
        MicroDoppler(5, rows=0)

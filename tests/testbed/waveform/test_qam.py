import numpy as np
import pytest

from testbed.waveform import qam

ORDERS = [4, 16, 64, 256]


def whole_constellation(order):
    width = int(np.log2(order))
    bits = np.unpackbits(np.arange(order, dtype=np.uint8)[:, None], axis=1)[:, -width:]
    return bits, qam.map_bits(bits.ravel(), order)


@pytest.mark.parametrize("order", ORDERS)
def test_unit_power_and_neighbours_differ_in_one_bit(order):
    bits, points = whole_constellation(order)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distances, np.sqrt(6 / (order - 1))))
    side = int(np.sqrt(order))
    assert len(first) == 4 * side * (side - 1)
    assert ((bits[first] != bits[second]).sum(axis=1) == 1).all()


@pytest.mark.parametrize("order", ORDERS)
def test_demapping_picks_the_nearest_point(order):
    bits, points = whole_constellation(order)
    noisy = np.random.default_rng(order).standard_normal(1000).view(complex)
    nearest = np.abs(noisy[:, None] - points).argmin(axis=1)
    assert (qam.demap_points(noisy, order) == bits[nearest].ravel()).all()


def test_a_seed_fixes_the_bits_for_good():
    # The first output of PCG64 for seed 0, from NumPy's own test vectors, low byte first.
    assert np.packbits(qam.seeded_bits(0, 64)).tobytes() == (0xA30FEBCFD9C2825F).to_bytes(
        8, "little"
    )

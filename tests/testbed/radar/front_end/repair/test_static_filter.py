import numpy as np
import pytest

from testbed.radar.front_end.reference import Reference
from testbed.radar.front_end.repair.static_filter import StaticFilter


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_weighted_least_squares(seed):
    rng = np.random.default_rng(seed)
    frame = (0.3 + rng.standard_normal((9, 2 * 211)).view(complex)).astype(np.complex64)
    static = StaticFilter(Reference(frame, 0, 20, 1, starts_anywhere=False, ignore_dc=True))
    count = np.repeat(rng.integers(0, 4, 9), 211).astype(np.float32)
    mean = rng.standard_normal(2 * frame.size).view(complex) + 5 * np.roll(frame.ravel(), 7)
    _, _, output = static.fit((mean * count).astype(np.complex64), count, 0.0)

    columns = np.column_stack(
        [*(np.roll(frame.ravel(), lag) for lag in static.lags), count * 0 + 1]
    )
    root = np.sqrt(count)
    exact = columns @ np.linalg.lstsq(columns * root[:, None], mean * root)[0]
    np.testing.assert_allclose(output, exact, atol=5e-3)

import numpy as np
import pytest

from drivers.levels import checked_frame, level_warnings
from drivers.radio import RadioSettings
from testbed_base.errors import InputError


@pytest.mark.parametrize("samples", [[], [[1, 1]], [1.01], [-2j], [np.nan]])
def test_samples_that_cannot_be_sent_are_refused(samples):
    with pytest.raises(InputError, match="samples to transmit"):
        checked_frame(np.array(samples))


@pytest.mark.parametrize(
    "level, rx_gain_db, remedy", [(1.0, -3, "add an attenuator"), (0.0, 71, "check the cables")]
)
def test_no_gain_is_suggested_beyond_the_radios_range(level, rx_gain_db, remedy):
    settings = RadioSettings(1e6, 1e9, rx_gain_db=rx_gain_db)
    (warning,) = level_warnings(np.full(8, level, np.complex64), settings, (-3, 71))
    assert remedy in warning
    assert "rx_gain_db" not in warning

"""When the chip calibrates its transmitter, which it does by sending a tone.

After `ad9361_tx_quad_calib` and its callers in ADI's `ad9361.c`.
"""

from collections.abc import Callable

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Attributes, Node
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.refusal import EFAULT, Refusal

_THRESHOLD_HZ = 100e6


class QuadratureCalibration:
    """Follows `calib_mode`.

    Args:
        on_burst: Is given the transmitter's frequency at each calibration.
    """

    def __init__(
        self, values: Attributes, model: PlutoModel, on_burst: Callable[[float], None]
    ) -> None:
        self._values = values
        # With `adi,tx-lo-powerdown-managed-enable`, as on a Pluto, it powers the LO up by itself.
        self._manages_lo = not model.minimal
        self._on_burst = on_burst
        self._made_for = self._conditions()
        self._last_automatic_hz = self._made_for[0]

    @property
    def holds(self) -> bool:
        """Whether the last calibration suits the present frequency, rate and filters."""
        (made_hz, *made_with), (now_hz, *now_with) = self._made_for, self._conditions()
        return abs(now_hz - made_hz) <= _THRESHOLD_HZ and made_with == now_with

    def command(self, word: str) -> None:
        """A write to `calib_mode`. An unknown word is passed over in silence."""
        if word.startswith("tx_quad"):
            self._run()
        elif word in ("auto", "manual", "manual_tx_quad"):
            self._values[at.CHIP]["calib_mode"] = at.HELD if word == "manual_tx_quad" else word

    def follow(self, node: Node, name: str, changed: bool) -> None:
        """Calibrate if the write that has just been taken calls for it."""
        mode, lo_hz = self._values[at.CHIP].get("calib_mode", "auto"), self._conditions()[0]
        refiltered = changed and name in ("rf_bandwidth", "voltage_filter_fir_en")
        retuned = name == "xo_correction" or (
            node == at.TX_LO and name in ("frequency", "external")
        )
        is_far = abs(lo_hz - self._last_automatic_hz) > _THRESHOLD_HZ
        if refiltered or (node, name) == (at.RX, "sampling_frequency"):
            if mode != at.HELD and not self._run():
                raise Refusal(EFAULT)
        elif changed and retuned and is_far and mode == "auto":
            self._last_automatic_hz = lo_hz
            self._run()

    def _run(self) -> bool:
        if self._values[at.TX_LO]["powerdown"] == "1" and not self._manages_lo:
            return False
        self._made_for = self._conditions()
        self._on_burst(self._made_for[0])
        return True

    def _conditions(self) -> tuple[float, ...]:
        values = self._values
        filters = (values[node]["rf_bandwidth"] for node in (at.RX, at.TX))
        tuning = (values[at.TX_LO]["frequency"], values[at.RX]["sampling_frequency"])
        return tuple(map(float, (*tuning, *filters)))

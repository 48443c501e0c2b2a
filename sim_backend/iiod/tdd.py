"""The FPGA's TDD engine and the two lines that it holds the DMAs with.

After ADI's hdl: `axi_tdd_channel.sv`, `axi_tdd_regmap.sv` and `projects/pluto/system_bd.tcl`.
"""

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Attributes, Node
from sim_backend.iiod.refusal import parse_number

_COUNTS_PER_SAMPLE = 2
_RX_LINE, _TX_LINE = at.PULSES[1:]


class EmulatedTddEngine:
    """A line rests at the polarity that it had when the engine was last enabled.

    The registers read 0 after boot, though the lines rest where the DMAs run freely.

    Args:
        resets_transmitter: Firmware 0.38, where channel 2 holds the transmit path in reset
            while it is high. Later, a DMA starts only while its line is high.

    Attributes:
        triggered: Whether it has had its start pulse.
    """

    def __init__(self, values: Attributes, resets_transmitter: bool) -> None:
        self._values = values
        self._resets_transmitter = resets_transmitter
        self._rests_high = {_RX_LINE: True, _TX_LINE: not resets_transmitter}
        self.triggered = False

    @property
    def lets_receive(self) -> bool:
        return self._rests_high[_RX_LINE] or self._pulses(_RX_LINE)

    @property
    def lets_transmit(self) -> bool:
        return self._rests_high[_TX_LINE] != self._resets_transmitter or self._pulses(_TX_LINE)

    def starts_with(self, frame_samples: int) -> bool:
        """Whether every capture begins at the same point of a frame of this length."""
        counts = self._number(at.ENGINE, "frame_length_raw")
        gated = all(self._pulses(line) and not high for line, high in self._rests_high.items())
        whole = counts % (_COUNTS_PER_SAMPLE * frame_samples) == 0
        return gated and whole and not self._resets_transmitter

    def frame_length_ms(self) -> float:
        return self._number(at.ENGINE, "frame_length_raw") / self._counts_per_ms()

    def write(self, node: Node, name: str, text: str) -> None:
        value, enabled = parse_number(text, 0, 2**32 - 1), self._number(at.ENGINE, "enable")
        if name == "sync_soft":
            self.triggered |= bool(enabled and value)
            return
        if (node, name) == (at.ENGINE, "enable"):
            self.triggered &= bool(value)
            if value:
                for line in self._rests_high:
                    self._rests_high[line] = bool(self._number(line, "polarity"))
        elif enabled and name != "enable" and not name.startswith("sync_"):
            return  # A running engine ignores its timing.
        if name == "frame_length_ms":
            name, value = "frame_length_raw", value * self._counts_per_ms()
        self._values[node][name] = str(int(value))

    def _pulses(self, line: Node) -> bool:
        return bool(
            self.triggered and self._number(line, "enable") and self._number(line, "off_raw")
        )

    def _counts_per_ms(self) -> float:
        return _COUNTS_PER_SAMPLE * self._number(at.RX, "sampling_frequency") / 1e3

    def _number(self, node: Node, name: str) -> float:
        return float(self._values.get(node, {}).get(name, "0"))

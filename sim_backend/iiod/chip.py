"""How a Pluto's attributes behave: what they refuse, round and clamp."""

import math
import re
from collections.abc import Callable

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.model import PlutoModel

# Linux's numbers, which a unit sends whatever its client runs on.
ENOENT, EBADF, ENOMEM, EACCES, EBUSY, ENODEV, EINVAL = 2, 9, 12, 13, 16, 19, 22
EOPNOTSUPP, ETIMEDOUT = 95, 110

QUIETEST_DB = -89.75
TDD_COUNTS_PER_SAMPLE = 2
_LOWEST_RATE_HZ = 2_083_333
_FPGA_FACTOR = 8
_STATUS_REGISTER = 0x80000088
_GAIN_MODES = ("manual", "slow_attack", "fast_attack", "hybrid")


class Refusal(Exception):
    """The unit answers with this error number."""


class Chip:
    """Every attribute's state. It lasts from one client to the next, as a unit's does.

    Attributes:
        divided: The streams whose FPGA filter divides the sample rate by eight.
        overflowed: The receive stream's sticky flag for lost samples.
        triggered: Whether the TDD engine has had its start pulse.
        calibrated: False after tuning the transmitter while its LO was powered down.
    """

    def __init__(self, model: PlutoModel) -> None:
        self.model = model
        self.values = at.boot_attributes(model)
        self.divided: set[Node] = set()
        self.overflowed = False
        self.triggered = False
        self.calibrated = True
        self._fir_factor = 0
        self._register = 0

    def number(self, node: Node, name: str) -> float:
        """An attribute's value, or 0 where this model lacks it."""
        return _parse(self.values.get(node, {}).get(name, "0"))

    def stream_rate_hz(self, stream: Node) -> int:
        rate_hz = int(self.number(at.RX, "sampling_frequency"))
        return rate_hz // _FPGA_FACTOR if stream in self.divided else rate_hz

    def read(self, node: Node, name: str) -> str:
        self._require(node, name)
        rate_hz = int(self.number(at.RX, "sampling_frequency"))
        if name == "tx_path_rates":
            dac_hz = 8 * rate_hz
            stages = {"BBPLL": 4 * dac_hz, "DAC": dac_hz, "T2": 4 * rate_hz, "T1": 2 * rate_hz}
            stages |= {"TF": rate_hz, "TXSAMP": rate_hz}
            return " ".join(f"{stage}:{hz}" for stage, hz in stages.items())
        if (node, name) == (at.RX, "hardwaregain_available"):
            return "[{} 1 {}]".format(*self._rx_gain_span_db())
        if name == "sampling_frequency_available":
            return f"{rate_hz} {rate_hz // _FPGA_FACTOR} "
        if name == "sampling_frequency":
            return str(self.stream_rate_hz(node))
        if name == "direct_reg_access":
            flagged = self.overflowed and (node.device, self._register) == (
                at.ADC,
                _STATUS_REGISTER,
            )
            return "0x4" if flagged else "0x0"
        if (node, name) == (at.ENGINE, "frame_length_ms"):
            return f"{self.number(node, 'frame_length_raw') / self._counts_per_ms():.6f}"
        return self.values[node][name]

    def write(self, node: Node, name: str, text: str) -> None:
        self._require(node, name)
        if name.endswith(("_available", "_rates")) or name == "state":
            raise Refusal(EACCES)
        writers: dict[str, Callable[[Node, str], str]] = {
            "sampling_frequency": self._write_rate,
            "rf_bandwidth": self._write_bandwidth,
            "gain_control_mode": self._write_gain_mode,
            "hardwaregain": self._write_gain,
            "frequency": self._write_frequency,
            "filter_fir_config": self._write_fir,
            "voltage_filter_fir_en": self._write_fir_switch,
            "direct_reg_access": self._write_register,
        }
        if node.device == at.TDD:
            self._write_tdd(node, name, _parse(text))
        elif name in writers:
            self.values[node][name] = writers[name](node, text)
        else:
            highest = {"phase": 360_000, "loopback": 2}.get(name, 1)
            self.values[node][name] = f"{_within(text, 0, highest):g}"

    def _require(self, node: Node, name: str) -> None:
        if name not in self.values.get(node, {}):
            raise Refusal(ENOENT)

    def _write_rate(self, node: Node, text: str) -> str:
        if node != at.RX:
            full_hz = self.number(at.RX, "sampling_frequency")
            if _within(text, 1, full_hz) < full_hz / 2:
                self.divided.add(node)
            else:
                self.divided.discard(node)
            return ""
        factor = self._fir_factor if self.number(at.FIR, "voltage_filter_fir_en") else 1
        rate_hz = int(_within(text, _LOWEST_RATE_HZ // factor, 61_440_000))
        # The baseband synthesiser meets only some rates exactly.
        return str(rate_hz if rate_hz % 1024 == 0 else rate_hz - 1)

    def _write_bandwidth(self, node: Node, text: str) -> str:
        widest_hz = 20e6 if self.model.chip == "ad9363a" else 56e6 if node == at.RX else 40e6
        return str(int(min(max(_within(text, 0, 2**32), 200e3), widest_hz)))

    def _write_gain_mode(self, node: Node, text: str) -> str:
        if text.strip() not in _GAIN_MODES:
            raise Refusal(EINVAL)
        return text.strip()

    def _write_gain(self, node: Node, text: str) -> str:
        if node == at.TX:
            return f"{round(4 * _within(text, QUIETEST_DB, 0)) / 4:.6f} dB"
        if self.values[at.RX]["gain_control_mode"] != "manual":
            raise Refusal(EOPNOTSUPP)
        return f"{int(_within(text, *self._rx_gain_span_db())):.6f} dB"

    def _write_frequency(self, node: Node, text: str) -> str:
        if node in at.TONES:
            return str(int(_within(text, 0, self.stream_rate_hz(at.TX_STREAM) / 2)))
        hz = _within(text, *at.lo_span_hz(self.model, node))
        if node == at.TX_LO and abs(hz - self.number(node, "frequency")) > 100e6:
            self.calibrated = not self.number(node, "powerdown")
        return str(int(hz) - 2)

    def _write_fir(self, node: Node, text: str) -> str:
        header = re.search(r"\bDEC ([124])\b", text)
        taps = len(re.findall(r"^-?\d+,-?\d+$", text, re.MULTILINE))
        if not header or not 0 < taps <= 128 or taps % 16:
            raise Refusal(EINVAL)
        self._fir_factor = int(header[1])
        return f"FIR Rx: {taps},{header[1]} Tx: {taps},{header[1]}"

    def _write_fir_switch(self, node: Node, text: str) -> str:
        enable = int(_within(text, 0, 1))
        too_slow = self.number(at.RX, "sampling_frequency") < _LOWEST_RATE_HZ - 1
        if not self._fir_factor if enable else too_slow:
            raise Refusal(EINVAL)
        return str(enable)

    def _write_register(self, node: Node, text: str) -> str:
        try:
            self._register, *value = (int(word, 0) for word in text.split())
        except ValueError:
            raise Refusal(EINVAL) from None
        if value and value[0] & 0x4 and (node.device, self._register) == (at.ADC, _STATUS_REGISTER):
            self.overflowed = False
        return ""

    def _write_tdd(self, node: Node, name: str, value: float) -> None:
        enabled = self.number(at.ENGINE, "enable")
        if not 0 <= value < 2**32:
            raise Refusal(EINVAL)
        if name == "sync_soft":
            self.triggered |= bool(enabled and value)
            return
        if name == "enable" and node == at.ENGINE:
            self.triggered &= bool(value)
        elif enabled and not name.startswith("sync_"):
            return  # A running engine ignores its timing.
        if name == "frame_length_ms":
            name, value = "frame_length_raw", value * self._counts_per_ms()
        self.values[node][name] = str(int(value))

    def _counts_per_ms(self) -> float:
        return TDD_COUNTS_PER_SAMPLE * self.number(at.RX, "sampling_frequency") / 1e3

    def _rx_gain_span_db(self) -> tuple[int, int]:
        lo_hz = self.number(at.RX_LO, "frequency")
        return (-1, 73) if lo_hz <= 1.3e9 else (-3, 71) if lo_hz <= 4e9 else (-10, 62)


def _parse(text: str) -> float:
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise Refusal(EINVAL) from None
    if not math.isfinite(value):
        raise Refusal(EINVAL)
    return value


def _within(text: str, lowest: float, highest: float) -> float:
    if not lowest <= (value := _parse(text)) <= highest:
        raise Refusal(EINVAL)
    return value

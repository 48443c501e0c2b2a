"""How a Pluto's attributes behave: what they refuse, round, clamp and set off.

After `drivers/iio/adc/ad9361.c` and `zynq-pluto-sdr.dtsi` in ADI's Linux.
"""

import re
from collections.abc import Callable

from sim_backend.iiod import attributes as at
from sim_backend.iiod.attributes import Node
from sim_backend.iiod.model import PlutoModel
from sim_backend.iiod.quadrature import QuadratureCalibration
from sim_backend.iiod.refusal import (
    EACCES,
    EINVAL,
    ENODEV,
    ENOENT,
    EOPNOTSUPP,
    Refusal,
    parse_number,
)
from sim_backend.iiod.tdd import EmulatedTddEngine

QUIETEST_DB = -89.75
_LOWEST_RATE_HZ = 2_083_333
_HIGHEST_RATE_HZ = 61_440_000
_FPGA_FACTOR = 8
_STATUS_REGISTER = 0x80000088
_WORDS = {
    "gain_control_mode": ("manual", "slow_attack", "fast_attack", "hybrid"),
    "ensm_mode": ("sleep", "alert", "fdd"),
    "trx_rate_governor": ("nominal", "highest_osr"),
}
_SPANS = {
    "phase": (0, 360_000),
    "loopback": (0, 2),
    "bist_prbs": (0, 2),
    "fastlock_recall": (0, 7),
    "calibscale": (-2, 2),
    "calibphase": (-2, 2),
    "calibbias": (-(2**15), 2**15 - 1),
    "xo_correction": (at.CRYSTAL_HZ - 8000, at.CRYSTAL_HZ + 8000),
}


class Chip:
    """Every attribute's state. It lasts from one client to the next, as a unit's does.

    Attributes:
        divided: The streams whose FPGA filter divides the sample rate by eight.
        overflowed: The receive stream's sticky flag for lost samples.
        self_test: What the one BIST register injects, and where: 1 to transmit, 2 to receive.
        fir_gains_db: Of the loaded filters, against those that pyadi-iio loads.
    """

    def __init__(self, model: PlutoModel, on_burst: Callable[[float], None]) -> None:
        self.model = model
        self.values = at.boot_attributes(model)
        self.divided: set[Node] = set()
        self.overflowed = False
        self.self_test = ("bist_tone", 0)
        self.fir_gains_db = {at.RX: 0, at.TX: 0}
        self.engine = EmulatedTddEngine(self.values, model.firmware == "0.38")
        self.quadrature = QuadratureCalibration(self.values, model, on_burst)
        self._fir_factor = 0
        self._register = 0

    def number(self, node: Node, name: str, default: float = 0) -> float:
        """An attribute's value, or `default` where this model lacks it."""
        return parse_number(self.values.get(node, {}).get(name, str(default)))

    def stream_rate_hz(self, stream: Node) -> int:
        rate_hz = int(self.number(at.RX, "sampling_frequency"))
        return rate_hz // _FPGA_FACTOR if stream in self.divided else rate_hz

    def lo_hz(self, lo: Node) -> float:
        """Where it really is: `xo_correction` is only what the crystal is believed to give."""
        believed_hz = self.number(at.CHIP, "xo_correction", at.CRYSTAL_HZ)
        return self.number(lo, "frequency") * (at.CRYSTAL_HZ / believed_hz)

    def is_running(self, lo: Node) -> bool:
        """Whether that side has an LO and is switched in. Nothing feeds the external input."""
        active = self.values[at.CHIP].get("ensm_mode", "fdd") == "fdd"
        return active and not (self.number(lo, "powerdown") or self.number(lo, "external"))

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
        if (node, name) == (at.RX, "sampling_frequency_available"):
            return "[{} 1 {}]".format(*self._rate_span_hz())
        if name == "sampling_frequency_available":
            return f"{rate_hz} {rate_hz // _FPGA_FACTOR} "
        if name == "sampling_frequency":
            return str(self.stream_rate_hz(node))
        if name == "direct_reg_access":
            is_status = (node.device, self._register) == (at.ADC, _STATUS_REGISTER)
            return "0x4" if self.overflowed and is_status else "0x0"
        if name == "frame_length_ms":
            return f"{self.engine.frame_length_ms():.6f}"
        if name == "fastlock_recall" and not self.values[node][name]:
            raise Refusal(EINVAL)
        return self.values[node][name]

    def write(self, node: Node, name: str, text: str) -> None:
        self._require(node, name)
        if name.endswith(("_available", "_rates")) or name == "state":
            raise Refusal(EACCES)
        asleep = self.values[at.CHIP].get("ensm_mode") == "sleep"
        if asleep and node.device == at.PHY and node.kind != "DEBUG" and name != "ensm_mode":
            raise Refusal(EINVAL)
        if node.device == at.TDD:
            self.engine.write(node, name, text)
        elif name == "calib_mode":
            self.quadrature.command(text.strip())
        else:
            before = self.values[node][name]
            self.values[node][name] = after = self._accept(node, name, text.strip())
            self.quadrature.follow(node, name, changed=after != before)

    def _require(self, node: Node, name: str) -> None:
        if name not in self.values.get(node, {}):
            raise Refusal(ENOENT)

    def _accept(self, node: Node, name: str, text: str) -> str:
        """What the attribute holds after this write."""
        writers: dict[str, Callable[[Node, str], str]] = {
            "sampling_frequency": self._write_rate,
            "rf_bandwidth": self._write_bandwidth,
            "hardwaregain": self._write_gain,
            "frequency": self._write_frequency,
            "filter_fir_config": self._write_fir,
            "voltage_filter_fir_en": self._write_fir_switch,
            "direct_reg_access": self._write_register,
        }
        if name in writers:
            return writers[name](node, text)
        if name == "rf_port_select":
            # ADI's device tree locks the ports.
            free = at.PORTS[node] if self.model.firmware == "tezuka" else at.PORTS[node][:1]
            return _one_of(text, free)
        if name in _WORDS:
            return _one_of(text, _WORDS[name])
        if name == "external" and self.model.chip == "ad9363a":
            raise Refusal(ENODEV)
        if name in ("bist_tone", "bist_prbs"):
            if len(words := text.split()) != (4 if name == "bist_tone" else 1):
                raise Refusal(EINVAL)
            self.self_test = (name, int(parse_number(words[0], 0, 2)))
            return words[0]
        return f"{parse_number(text, *_SPANS.get(name, (0, 1))):.10g}"

    def _rate_span_hz(self) -> tuple[int, int]:
        factor = self._fir_factor if self.number(at.FIR, "voltage_filter_fir_en") else 1
        halved = self.model.channels == 2 or factor == 4
        return _LOWEST_RATE_HZ // factor, _HIGHEST_RATE_HZ // (2 if halved else 1)

    def _write_rate(self, node: Node, text: str) -> str:
        if node != at.RX:
            full_hz = self.number(at.RX, "sampling_frequency")
            if parse_number(text, 1, full_hz) < full_hz / 2:
                self.divided.add(node)
            else:
                self.divided.discard(node)
            return ""
        rate_hz = int(parse_number(text, *self._rate_span_hz()))
        # The baseband synthesiser meets only some rates exactly.
        return str(rate_hz if rate_hz % 1024 == 0 else rate_hz - 1)

    def _write_bandwidth(self, node: Node, text: str) -> str:
        widest_hz = 20e6 if self.model.chip == "ad9363a" else 56e6 if node == at.RX else 40e6
        return str(int(min(max(parse_number(text, 0, 2**32), 200e3), widest_hz)))

    def _write_gain(self, node: Node, text: str) -> str:
        if node != at.RX:
            return f"{round(4 * parse_number(text, QUIETEST_DB, 0)) / 4:.6f} dB"
        if self.values[at.RX]["gain_control_mode"] != "manual":
            raise Refusal(EOPNOTSUPP)
        return f"{int(parse_number(text, *self._rx_gain_span_db())):.6f} dB"

    def _write_frequency(self, node: Node, text: str) -> str:
        if node.device == at.DAC:
            return str(int(parse_number(text, 0, self.stream_rate_hz(at.TX_STREAM) / 2)))
        tuned = str(int(parse_number(text, *at.lo_span_hz(self.model, node))) - 2)
        # Only a new frequency reaches the synthesiser, and so ends a fast-lock profile.
        if tuned != self.values[node]["frequency"] and "fastlock_recall" in self.values[node]:
            self.values[node]["fastlock_recall"] = ""
        return tuned

    def _write_fir(self, node: Node, text: str) -> str:
        receive = re.search(r"^RX \d GAIN (-?\d+) DEC ([124])\b", text, re.MULTILINE)
        transmit = re.search(r"^TX \d GAIN (-?\d+) INT", text, re.MULTILINE)
        taps = len(re.findall(r"^-?\d+,-?\d+$", text, re.MULTILINE))
        if not (receive and transmit) or not 0 < taps <= 128 or taps % 16:
            raise Refusal(EINVAL)
        self._fir_factor = factor = int(receive[2])
        self.fir_gains_db = {at.RX: int(receive[1]) + 6, at.TX: int(transmit[1])}
        return f"FIR Rx: {taps},{factor} Tx: {taps},{factor}"

    def _write_fir_switch(self, node: Node, text: str) -> str:
        enable = int(parse_number(text, 0, 1))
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

    def _rx_gain_span_db(self) -> tuple[int, int]:
        lo_hz = self.number(at.RX_LO, "frequency")
        return (-1, 73) if lo_hz <= 1.3e9 else (-3, 71) if lo_hz <= 4e9 else (-10, 62)


def _one_of(text: str, words: tuple[str, ...]) -> str:
    if text not in words:
        raise Refusal(EINVAL)
    return text

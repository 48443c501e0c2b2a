"""A Pluto's IIO devices and attributes, with their values after boot, and their XML."""

from typing import NamedTuple
from xml.etree import ElementTree

from sim_backend.iiod.model import PlutoModel

PHY, DAC, ADC = "ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"
TDD, TDD_LABEL = "adi-iio-fakedev", "iio-axi-tdd-0"
TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")
CRYSTAL_HZ = 40_000_000
# How `calib_mode` reads once it is manual_tx_quad. The number is the last calibration's phase.
HELD = "manual_tx_quad 26"


class Node(NamedTuple):
    """What holds attributes. `kind` is the protocol's word: INPUT, OUTPUT, DEBUG or nothing."""

    device: str
    kind: str = ""
    channel: str = ""


Attributes = dict[Node, dict[str, str]]

CHIP, CHIP_DEBUG, FIR = Node(PHY), Node(PHY, "DEBUG"), Node(PHY, "INPUT", "out")
RX, TX = Node(PHY, "INPUT", "voltage0"), Node(PHY, "OUTPUT", "voltage0")
RX_LO, TX_LO = Node(PHY, "OUTPUT", "altvoltage0"), Node(PHY, "OUTPUT", "altvoltage1")
RX_STREAM, TX_STREAM = Node(ADC, "INPUT", "voltage0"), Node(DAC, "OUTPUT", "voltage0")
RX_STREAM_Q, TX_STREAM_Q = Node(ADC, "INPUT", "voltage1"), Node(DAC, "OUTPUT", "voltage1")
TONES = tuple(Node(DAC, "OUTPUT", f"altvoltage{number}") for number in range(4))
SECOND_TX = Node(PHY, "OUTPUT", "voltage1")
SECOND_TONES = tuple(Node(DAC, "OUTPUT", f"altvoltage{number}") for number in range(4, 8))
# The first of each is wired to the socket.
PORTS = {RX: ("A_BALANCED", "B_BALANCED", "C_BALANCED", "TX_MONITOR1"), TX: ("A", "B")}
ENGINE = Node(TDD)
PULSES = tuple(Node(TDD, "OUTPUT", f"channel{number}") for number in range(3))

_NAMES = {RX_LO: "RX_LO", TX_LO: "TX_LO"} | dict(
    zip(TONES, ("TX1_I_F1", "TX1_I_F2", "TX1_Q_F1", "TX1_Q_F2"), strict=True)
)
_SAMPLE_FORMATS = {DAC: "le:S16/16>>0", ADC: "le:S12/16>>0"}
# Element: its children, then its attributes. Without these, libxml2 prints a validity error.
_GRAMMAR = {
    "context": ("(device|context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel|attribute|debug-attribute)*", "id name label"),
    "channel": ("(scan-element?,attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


def boot_attributes(model: PlutoModel) -> Attributes:
    """Values that the unit works out when they are read are left empty."""
    attributes: Attributes = {
        CHIP: {"filter_fir_config": "FIR Rx: 0,0 Tx: 0,0", "tx_path_rates": ""},
        CHIP_DEBUG: {"loopback": "0"},
        FIR: {"voltage_filter_fir_en": "0"},
        RX: {
            "sampling_frequency": "30720000",
            "rf_bandwidth": "18000000",
            "gain_control_mode": "slow_attack",
            "hardwaregain": "71.000000 dB",
        },
        TX: {"rf_bandwidth": "18000000", "hardwaregain": "-10.000000 dB"},
        RX_LO: {"frequency": "2400000000"},
        TX_LO: {"frequency": "2450000000", "powerdown": "0"},
        TX_STREAM: {},
        TX_STREAM_Q: {},
        RX_STREAM: {},
        RX_STREAM_Q: {},
    }
    if model.minimal:
        return attributes

    attributes[CHIP] |= {
        "calib_mode": HELD if model.firmware == "tezuka" else "auto",
        "ensm_mode": "fdd",
        "trx_rate_governor": "nominal",
        "xo_correction": str(CRYSTAL_HZ),
    }
    attributes[CHIP_DEBUG] |= {"bist_tone": "0", "bist_prbs": "0"}
    for node, ports in PORTS.items():
        attributes[node]["rf_port_select"] = ports[0]
    attributes[RX] |= dict.fromkeys(TRACKING, "1")
    attributes[RX] |= {
        "hardwaregain_available": "",
        "sampling_frequency_available": "",
        "rf_bandwidth_available": "[200000 1 56000000]",
    }
    attributes[TX] |= {
        "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
        "rf_bandwidth_available": "[200000 1 40000000]",
    }
    for node in (RX_LO, TX_LO):
        attributes[node] |= {"powerdown": "0", "external": "0", "fastlock_recall": ""}
        attributes[node]["frequency_available"] = "[{} 1 {}]".format(*lo_span_hz(model, node))
    for node in (RX_STREAM, TX_STREAM):
        attributes[node] |= {"sampling_frequency": "", "sampling_frequency_available": ""}
        attributes[Node(node.device, "DEBUG")] = {"direct_reg_access": "0x0"}
    for node in (RX_STREAM, RX_STREAM_Q, TX_STREAM, TX_STREAM_Q):
        attributes[node] |= {"calibscale": "1.000000", "calibphase": "0.000000"}
        attributes[node] |= {"calibbias": "0"} if node.device == ADC else {}
    if model.channels == 2:
        attributes[SECOND_TX] = {"hardwaregain": "-10.000000 dB"}
    for node in TONES + SECOND_TONES if model.channels == 2 else TONES:
        attributes[node] = {"raw": "1", "scale": "0.000000", "frequency": "960000", "phase": "0"}
    if model.tdd:
        switches = ("enable", "sync_external", "sync_internal", "sync_reset", "sync_soft")
        times = ("frame_length_ms", "frame_length_raw", "startup_delay_ms", "startup_delay_raw")
        attributes[ENGINE] = dict.fromkeys((*switches, *times, "burst_count", "state"), "0")
        for node in PULSES:
            names = ("enable", "polarity", "on_raw", "off_raw", "on_ms", "off_ms")
            attributes[node] = dict.fromkeys(names, "0")
    return attributes


def lo_span_hz(model: PlutoModel, node: Node) -> tuple[int, int]:
    if model.chip == "ad9363a":
        return (325_000_000, 3_800_000_000)
    return (70_000_000 if node == RX_LO else 46_875_001, 6_000_000_000)


def context_xml(attributes: Attributes, ids: dict[str, str], facts: dict[str, str]) -> bytes:
    """The answer to PRINT. `ids` maps each device's id to its name."""
    add = ElementTree.SubElement
    root = ElementTree.Element("context", name="local", description="Emulated ADALM-Pluto")
    for name, value in facts.items():
        add(root, "context-attribute", name=name, value=value)
    for device_id, name in ids.items():
        device = add(root, "device", {"label": TDD_LABEL} if name == TDD else {}, id=device_id)
        device.set("name", name)
        for node in (node for node in attributes if node.device == name):
            holder = device
            if node.channel:
                holder = add(device, "channel", id=node.channel, type=node.kind.lower())
            if node in _NAMES:
                holder.set("name", _NAMES[node])
            if name in _SAMPLE_FORMATS and node.channel.startswith("voltage"):
                add(holder, "scan-element", index=node.channel[-1], format=_SAMPLE_FORMATS[name])
            for key in attributes[node]:
                add(holder, "debug-attribute" if node.kind == "DEBUG" else "attribute", name=key)
    grammar = "".join(
        f"<!ELEMENT {tag} {children}><!ATTLIST {tag}"
        + "".join(f" {name} CDATA #IMPLIED" for name in names.split())
        + ">"
        for tag, (children, names) in _GRAMMAR.items()
    )
    header = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>'
    return (header + ElementTree.tostring(root, "unicode")).encode()

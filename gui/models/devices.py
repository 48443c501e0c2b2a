"""A bench's devices, settings and calibrations as rows of text. Nothing here contacts a device."""

from drivers.visa.settings import ROLE_NAMES
from testbed.bench.corrections.storage import conditions_of, stored_calibrations
from testbed.bench.devices import Devices
from testbed.bench.live import Bench
from testbed.config.schema import BenchConfig
from testbed.waveform.frame import make_frame
from testbed_base.units import format_quantity, unit_of

Row = tuple[str, ...]

_READ_BACK = {
    "sample_rate_hz": "Sample rate",
    "carrier_hz": "Carrier",
    "tx_gain_db": "Transmit gain",
    "rx_gain_db": "Receive gain",
    "occupied_bandwidth_hz": "Bandwidth (B99)",
}


def device_rows(config: BenchConfig, devices: Devices | None) -> list[Row]:
    """Name, state, address and details. With no `devices`, those that `config` names."""
    if devices is not None:
        return [
            (one.name, one.state, one.address, "\n".join(filter(None, (one.identity, one.detail))))
            for one in devices.states()
        ]
    simulated, tables = config.radio.description.simulated, config.instruments
    addresses = {
        "radio": config.radio.uri,
        **{ROLE_NAMES[role]: getattr(tables, role).address for role in tables.named()},
    }
    return [
        (name, "not connected", "simulated" if simulated else address or "", "")
        for name, address in addresses.items()
    ]


def read_back_rows(config: BenchConfig, bench: Bench | None) -> list[Row]:
    """Each setting as asked for, and as the radio really set it."""
    asked = config.radio.settings(config.waveform.bandwidth_hz)

    def spelt(settings: object, key: str) -> str:
        value = getattr(settings, key, None)
        if value is None:
            return "-"
        digits = 4 if key == "occupied_bandwidth_hz" else 11
        return format_quantity(float(f"{value:.{digits}g}"), unit_of(key))

    chosen = bench.settings if bench else None
    return [(title, spelt(asked, key), spelt(chosen, key)) for key, title in _READ_BACK.items()]


def calibration_rows(config: BenchConfig, serial: str | None) -> list[Row]:
    """Name, date, whether it holds for `config`, and what it found. Reads the bench's file."""
    stored = stored_calibrations(config, serial)
    b99_hz = make_frame(config.waveform, config.radio.sample_rate_hz).b99_hz
    conditions = conditions_of(config.radio.settings(b99_hz), config.receiver.sync)
    rows: list[Row] = []
    for name, entry in (stored.entries() | stored.holding(conditions)).items():
        changes = entry.changes(conditions)
        found = "\n".join([entry.summary(), *changes])
        date = f"{entry.date.astimezone():%Y-%m-%d %H:%M}"
        rows.append((name, date, "stale" if changes else "applied", found))
    return rows + [("", "", "not applied", notice) for notice in stored.notices]

"""The models that can be emulated, by role and maker. The first of each maker is its default."""

from typing import TypeVar

from drivers.visa.settings import ROLE_NAMES, Dialect, InstrumentSettings, Role
from sim_backend.chain import SimChain
from sim_backend.scpi.analyser import AnalyserInput, EmulatedAnalyser
from sim_backend.scpi.analyser_keysight import KeysightAnalyser
from sim_backend.scpi.analyser_rohde_schwarz import RohdeSchwarzAnalyser
from sim_backend.scpi.analyser_swept import RigolAnalyser, SiglentAnalyser
from sim_backend.scpi.generator import EmulatedGenerator, EmulatedSource
from sim_backend.scpi.power_meter import EmulatedNrpZ, EmulatedPowerMeter, Sense
from sim_backend.scpi.supply import EmulatedSupply, Ratings
from sim_backend.scpi.supply_plain import AimTtiSupply, KoradSupply, SiglentSupply
from sim_backend.scpi.supply_scpi import (
    KeithleySupply,
    KeysightE3631a,
    KeysightSupply,
    RigolSupply,
    RohdeSchwarzSupply,
)
from sim_backend.scpi.vector_generator import (
    EmulatedVectorGenerator,
    KeysightMxg,
    KeysightVxg,
    RohdeSchwarzSmw,
)
from sim_backend.scpi.windfreak import EmulatedWindfreak
from testbed_base.errors import InputError

T = TypeVar("T")
Catalogue = dict[Dialect, dict[str, T]]

# What a default model is called when a bench file needs more of it than the real one has.
_WIDENED = " (widened)"
_WIDE_OUTPUT = (64.0, 10.0)

_IDENTITIES: dict[Dialect, str] = {
    "keysight": "Keysight Technologies,{model},{serial},A.01.00",
    "rohde-schwarz": "ROHDE&SCHWARZ,{model},{serial},HW50020003/SW2.62",
    "rigol": "RIGOL TECHNOLOGIES,{model},DP80000000000,00.01.14",
    "siglent": "Siglent Technologies,{model},SPD00000000000,1.01.01.02.05,V3.0",
    "korad": "KORAD {model} V5.8 SN:00000000",
    "aim-tti": "THURLBY THANDAR, {model}, 000000, 3.05-4.06",
    "keithley": "Keithley instruments, {model}, 000000000000000000, 1.04-1.04",
    "windfreak": "WFT {model} 1230",
}

# With the highest frequency of each, in Hz.
OSCILLATORS: Catalogue[float] = {
    "keysight": {"N5183B": 40e9},
    "rohde-schwarz": {"SMB100A": 40e9},
    "windfreak": {"SynthHD": 15e9},
}
GENERATORS: Catalogue[tuple[type[KeysightVxg | KeysightMxg | RohdeSchwarzSmw], float]] = {
    "keysight": {
        "M9384B": (KeysightVxg, 44e9),
        "N5186A": (KeysightVxg, 8.5e9),
        "N5182B": (KeysightMxg, 6e9),
        "M9381A": (KeysightMxg, 6e9),
        "M9383A": (KeysightMxg, 44e9),
    },
    "rohde-schwarz": {"SMW200A": (RohdeSchwarzSmw, 44e9)},
}
POWER_METERS: Catalogue[float] = {
    "keysight": {"U2049XA": 33e9, "U2000A": 18e9},
    "rohde-schwarz": {"NRP40T": 40e9, "NRP18S": 18e9, "NRP-Z55": 40e9},
}
ANALYSERS: Catalogue[type[KeysightAnalyser | RigolAnalyser | SiglentAnalyser] | None] = {
    "keysight": {"N9030B": KeysightAnalyser},
    "rohde-schwarz": {"FSVA3044": None, "FSW-43": None},
    "rigol": {"DSA875": RigolAnalyser},
    "siglent": {"SSA3075X Plus": SiglentAnalyser},
}
SUPPLIES: Catalogue[tuple[type[EmulatedSupply], Ratings]] = {
    "keysight": {
        "E36312A": (KeysightSupply, [(6.18, 5.15), (25.75, 1.03), (25.75, 1.03)]),
        "E3631A": (KeysightE3631a, [(6.18, 5.15), (25.75, 1.03), (-25.75, 1.03)]),
    },
    "rohde-schwarz": {
        "HMP4030": (RohdeSchwarzSupply, [(32.05, 10.01)] * 3),
        "HMC8043": (RohdeSchwarzSupply, [(32.05, 3.0)] * 3),
    },
    "rigol": {
        "DP832": (RigolSupply, [(32.0, 3.2), (32.0, 3.2), (5.3, 3.2)]),
        "DP831": (RigolSupply, [(8.4, 5.3), (32.0, 2.1), (-32.0, 2.1)]),
    },
    "siglent": {"SPD3303X": (SiglentSupply, [(32.0, 3.2)] * 2)},
    "korad": {"KA3005P": (KoradSupply, [(31.0, 5.1)])},
    "aim-tti": {
        "CPX400DP": (AimTtiSupply, [(60.0, 20.0)] * 2),
        "PL303QMD-P": (AimTtiSupply, [(30.0, 3.0)] * 2),
    },
    "keithley": {"2230-30-1": (KeithleySupply, [(30.0, 1.5), (30.0, 1.5), (6.0, 5.0)])},
}


def oscillator(table: InstrumentSettings, needed_hz: float = 0.0) -> EmulatedSource:
    model, highest_hz = _choose("lo", table, OSCILLATORS)
    if table.emulate_as == "windfreak":
        return EmulatedWindfreak(_identity(table, model))
    model, highest_hz = _reaching(table, model, highest_hz, needed_hz)
    return EmulatedGenerator(_identity(table, model), highest_hz)


def vector_generator(table: InstrumentSettings, chain: SimChain) -> EmulatedVectorGenerator:
    model, (kind, highest_hz) = _choose("generator", table, GENERATORS)
    # Calibrations are filed under the serial number.
    return kind(_identity(table, model, chain.scene.hardware_serial()), chain, highest_hz)


def analyser(table: InstrumentSettings, connected: AnalyserInput) -> EmulatedAnalyser:
    model, kind = _choose("analyser", table, ANALYSERS)
    return kind(connected) if kind else RohdeSchwarzAnalyser(connected, model)


def power_meter(table: InstrumentSettings, sense: Sense, needed_hz: float) -> EmulatedPowerMeter:
    model, highest_hz = _reaching(table, *_choose("power_meter", table, POWER_METERS), needed_hz)
    kind = EmulatedNrpZ if model.startswith("NRP-Z") else EmulatedPowerMeter
    return kind(_identity(table, model), highest_hz, sense)


def supply(
    role: Role, table: InstrumentSettings, needed: dict[int, tuple[float, float]]
) -> EmulatedSupply:
    """`needed` has the volts and amperes that the bench file asks of each channel."""
    model, (kind, ratings) = _choose(role, table, SUPPLIES)
    if _may_widen(table) and not all(
        channel <= len(ratings)
        and volts <= ratings[channel - 1][0]
        and amperes <= ratings[channel - 1][1]
        for channel, (volts, amperes) in needed.items()
    ):
        model, ratings = model + _WIDENED, [_WIDE_OUTPUT] * max(len(ratings), *needed)
    return kind(_identity(table, model), ratings)


def _choose(role: Role, table: InstrumentSettings, catalogue: Catalogue[T]) -> tuple[str, T]:
    if table.emulate_as not in catalogue:
        raise InputError(
            f"no {table.emulate_as} {ROLE_NAMES[role]} can be emulated; set "
            f"instruments.{role}.emulate_as to one of: {', '.join(catalogue)}"
        )
    models = catalogue[table.emulate_as]
    for model, details in models.items():
        if (table.emulate_model or model).lower() == model.lower():
            return model, details
    raise InputError(
        f'with emulate_as = "{table.emulate_as}", instruments.{role}.emulate_model is one of: '
        f"{', '.join(models)}"
    )


def _may_widen(table: InstrumentSettings) -> bool:
    """A file that names no model may be a dry run for any, so it is not held to the default's."""
    return not table.emulate_model and table.emulate_as in ("keysight", "rohde-schwarz")


def _reaching(
    table: InstrumentSettings, model: str, highest_hz: float, needed_hz: float
) -> tuple[str, float]:
    widen = needed_hz > highest_hz and _may_widen(table)
    return (model + _WIDENED, 2 * needed_hz) if widen else (model, highest_hz)


def _identity(table: InstrumentSettings, model: str, serial: str = "000000") -> str:
    return _IDENTITIES[table.emulate_as].format(model=model, serial=serial)

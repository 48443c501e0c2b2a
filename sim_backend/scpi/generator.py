"""Emulated signal generators: an analogue one for the LO, and a vector one."""

import re

import numpy as np

from calibration.metrics import mean_power
from drivers.radio import Samples
from drivers.visa.settings import Dialect
from sim_backend.chain import SimChain, Source
from sim_backend.scpi.instrument import EmulatedInstrument
from sim_backend.scpi.syntax import ScpiError, block, boolean, choice, number, string

_RATES_HZ = (1e3, 2.4e9)
_SHORTEST_WAVEFORM = 512
_KEYSIGHT_MULTIPLE = 8
_FULL_SCALE = 32767
_MOST_FILES = 16
_WV_HEADER = re.compile(rb"(\{TYPE: ?SMU-WV[^}]*\}.*?)\{WAVEFORM-(\d{1,10}): ?#", re.S)


class EmulatedGenerator(EmulatedInstrument):
    """An N5183B or an SMB100A.

    Attributes:
        reference_connected: Whether there is 10 MHz at its rear input.
    """

    def __init__(self, dialect: Dialect, identity: str | None = None) -> None:
        identities = {
            "keysight": "Agilent Technologies, N5183B, MY00000000, B.01.96",
            "rohde-schwarz": "Rohde&Schwarz,SMB100A,1406.6000k03/000000,4.20.028.58",
        }
        super().__init__(dialect, identity or identities[dialect])
        self.reference_connected = True
        # Only Keysight's VXG has a node for its channel.
        vxg = "M9384B" in self.identity
        source = "[:SOURce#][:RF#]" if vxg else "[:SOURce#]"
        output = f"{source}:OUTPut" if vxg else ":OUTPut#"
        level = f"{source}:POWer[:LEVel][:IMMediate][:AMPLitude]"
        self.setting(
            f"{source}:FREQuency[:CW|:FIXed]", "frequency_hz", number(9e3, 44e9, "HZ"), 1e9
        )
        self.setting(level, "level_dbm", number(-135, 20, "DBM"), -110.0)
        self.setting(f"{output}[:STATe]", "output", boolean, False)
        reference = "[:SOURce#]:ROSCillator"
        if self._keysight:
            self.setting(f"{output}:MODulation[:STATe]", "modulation", boolean, True)
        else:
            self.setting("[:SOURce#]:PULM:STATe", "pulse", boolean, False)
            self.setting(f"{reference}:EXTernal:FREQuency", "reference", choice("10MHZ"), "10MHZ")
        if self._keysight and not vxg:
            self.setting(f"{reference}:SOURce:AUTO", "sense", boolean, True)
            self.declare(
                f"{reference}:SOURce?",
                lambda: "EXT" if self.values["sense"] and self.reference_connected else "INT",
            )
        else:
            self.setting(f"{reference}:SOURce", "locked", choice("INTernal", "EXTernal"), "INT")

    @property
    def is_on(self) -> bool:
        return bool(self.values["output"])

    def _change(self, **values: object) -> None:
        super()._change(**values)
        self._radiate()

    def _radiate(self) -> None:
        self.watch()


class EmulatedVectorGenerator(EmulatedGenerator):
    """An M9384B or an SMW200A, as the source of a simulated bench. Its level is the mean power."""

    def __init__(self, dialect: Dialect, chain: SimChain) -> None:
        serial = chain.scene.hardware_serial()  # Calibrations are filed under it.
        identities = {
            "keysight": f"Keysight Technologies,M9384B,{serial},A.12.01",
            "rohde-schwarz": f"Rohde&Schwarz,SMW200A,{serial},04.30.005.29 SP2",
        }
        super().__init__(dialect, identities[dialect])
        self._chain = chain
        self._files: dict[str, bytes] = {}
        self._waveform: Samples | None = None
        self._rms_dbfs = 0.0
        self.declare(":MMEMory:DATA", self._store, string, block)
        if self._keysight:
            player = "[:SOURce]:SIGNal#"
            rate = f"{player}:WAVeform:SCLock:RATE"
            self.setting(f"{player}:WAVeform:SCALe", "scale", number(1, 100), 70.0)
            self.declare(f"{player}:WAVeform[:SELect]", self._select, string)
        else:
            player = "[:SOURce#]:BB:ARBitrary"
            rate = f"{player}:CLOCk"
            self.setting("[:SOURce#]:IQ:STATe", "modulation", boolean, False)
            self.declare(f"{player}:WAVeform:DATA", self._store, string, block)
            self.declare(f"{player}:WAVeform:SELect", self._select, string)
        self.setting(rate, "sample_rate_hz", number(*_RATES_HZ, "HZ"), 100e6)
        self.setting(f"{player}:STATe", "playing", boolean, False)

    def _store(self, name: str, content: bytes) -> None:
        if name not in self._files and len(self._files) >= _MOST_FILES:
            raise ScpiError(-200)
        self._files[name] = content

    def _select(self, name: str) -> None:
        if name not in self._files:
            raise ScpiError(-256)
        content = self._files[name]
        if self._keysight:
            samples = _samples(content, ">", _KEYSIGHT_MULTIPLE)
            rate_hz, rms_dbfs = self._presets["sample_rate_hz"], 10 * np.log10(mean_power(samples))
        else:
            samples, rate_hz, rms_dbfs = _read_wv(content)
        self._waveform, self._rms_dbfs = samples, float(rms_dbfs)
        self._change(sample_rate_hz=rate_hz)

    def _change(self, **values: object) -> None:
        if values.get("playing") and self._waveform is None:
            raise ScpiError(-221)
        super()._change(**values)

    def _radiate(self) -> None:
        state = self.values
        samples, level_dbm = np.ones(_SHORTEST_WAVEFORM, np.complex64), state["level_dbm"]
        if self._waveform is not None and state["playing"] and state["modulation"]:
            samples, level_dbm = self._waveform, level_dbm - self._rms_dbfs
        source = Source(samples, state["sample_rate_hz"], state["frequency_hz"], level_dbm)
        self._chain.source = source if self.is_on else None


def _samples(content: bytes, byte_order: str, multiple: int) -> Samples:
    if len(content) % (4 * multiple) or len(content) < 4 * _SHORTEST_WAVEFORM or not any(content):
        raise ScpiError(-200)
    words = np.frombuffer(content, f"{byte_order}i2")
    return (words.astype(np.float32) / _FULL_SCALE).view(np.complex64)


def _read_wv(content: bytes) -> tuple[Samples, float, float]:
    """The samples, their rate and their level. The level is the file's word, right or wrong."""
    match = _WV_HEADER.match(content)
    if not match or content[match.end() + int(match[2]) - 1 :] != b"}":
        raise ScpiError(-200)
    tags = dict(re.findall(r"\{([A-Z ]+): ?([^}]*)\}", match[1].decode("latin-1")))
    try:
        rate_hz = number(*_RATES_HZ)(tags.get("CLOCK", ""))
        rms_dbfs = -number(-10, 200)(tags.get("LEVEL OFFS", "0").split(",")[0])
    except ScpiError:
        raise ScpiError(-200) from None
    return _samples(content[match.end() : -1], "<", 1), rate_hz, rms_dbfs

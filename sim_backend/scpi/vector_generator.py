"""Emulated vector generators, as the source of a simulated bench. A level is the mean power."""

import re

import numpy as np

from calibration.metrics import mean_power
from drivers.radio import Samples
from sim_backend.chain import SimChain, Source
from sim_backend.scpi.generator import EmulatedGenerator
from sim_backend.scpi.syntax import ScpiError, block, boolean, choice, number, string

_FULL_SCALE = 32767
_MOST_FILES = 16
_CARRIER = np.ones(512, np.complex64)
_DISTORTION_RAD = 0.5
_WV_HEADER = re.compile(rb"(\{TYPE: ?SMU-WV[^}]*\}.*?)\{WAVEFORM-(\d{1,10}): ?#", re.S)


class EmulatedVectorGenerator(EmulatedGenerator):
    """Of an option's effects, "stalls" the player, "distorts", "mirrors" and "detunes"."""

    shortest_waveform, waveform_multiple, byte_order = 512, 1, "<"

    def __init__(
        self, identity: str, chain: SimChain, highest_hz: float, has_channels: bool = False
    ) -> None:
        super().__init__(identity, highest_hz, has_channels)
        self._chain = chain
        self._files: dict[str, bytes] = {}
        self._waveform: Samples | None = None
        self._rms_dbfs = 0.0
        self.declare(":MMEMory:DATA", self._store, string, block)

    def _declare_player(self, state: str, select: str, rate: str, fastest_hz: float) -> None:
        self._rates = number(1e3, fastest_hz, "HZ")
        self.setting(rate, "sample_rate_hz", self._rates, 100e6)
        self.setting(state, "playing", boolean, False)
        self.declare(select, self._select, string)

    def _store(self, name: str, content: bytes) -> None:
        if name not in self._files and len(self._files) >= _MOST_FILES:
            raise ScpiError(-200)
        self._files[name] = content

    def _file(self, name: str) -> bytes:
        if name not in self._files:
            raise ScpiError(-256)
        return self._files[name]

    def _select(self, name: str) -> None:
        self._waveform = self._samples(self._file(name))
        self._rms_dbfs = float(10 * np.log10(mean_power(self._waveform)))
        self._change(sample_rate_hz=self._presets["sample_rate_hz"])

    def _samples(self, content: bytes) -> Samples:
        length, spare = divmod(len(content), 4)
        if spare or length % self.waveform_multiple or length < self.shortest_waveform:
            raise ScpiError(-200)
        if not any(content):
            raise ScpiError(-200)
        words = np.frombuffer(content, f"{self.byte_order}i2")
        return (words.astype(np.float32) / _FULL_SCALE).view(np.complex64)

    def _change(self, **values: object) -> None:
        if values.get("playing") and self._waveform is None:
            raise ScpiError(-221)
        super()._change(**values)

    def _radiate(self) -> None:
        state, effects = self.values, self.effects
        samples, level_dbm = _CARRIER, self.output_dbm
        modulated = self._waveform is not None and state["playing"] and state["modulation"]
        if self._waveform is not None and modulated:
            samples, level_dbm = self._waveform, level_dbm - self._rms_dbfs
        if "mirrors" in effects:
            samples = samples.conj()
        if "distorts" in effects:
            wobble_rad = _DISTORTION_RAD * np.sin(np.linspace(0, 64 * np.pi, len(samples), False))
            samples = (samples * np.exp(1j * wobble_rad)).astype(np.complex64)
        source = Source(samples, state["sample_rate_hz"], self.output_hz, level_dbm)
        silent = not self.is_on or (modulated and "stalls" in effects)
        self._chain.source = None if silent else source


class KeysightVxg(EmulatedVectorGenerator):
    """An M9384B, or an N5186A, which reads a file in the byte order that it was last told."""

    waveform_multiple, byte_order = 8, ">"

    def __init__(self, identity: str, chain: SimChain, highest_hz: float) -> None:
        super().__init__(identity, chain, highest_hz, has_channels=True)
        signal = "[:SOURce][:GROup#]:SIGNal#"
        player = f"{signal}:WAVeform"
        self._declare_player(
            f"{signal}:STATe", f"{player}[:SELect]", f"{player}:SCLock:RATE", 2.4e9
        )
        self.setting(f"{player}:SCALe", "scale", number(1, 100), 70.0, 100.0)
        self.options(
            (f"{player}:TRIGger:TYPE", "CONTinuous", "SINGle", "stalls"),
            (f"{player}:TRIGger:TYPE:CONTinuous", "FREE", "TRIGger", "stalls"),
            (f"{signal}:AWGN:STATe", False, True, "distorts"),
        )
        if "N5186A" in identity:
            orders = choice("I16Big", "I16Little")
            self.setting(":SYSTem:WAVeform:BFILe:FORMat:DEFault", "order", orders, "I16L")

    def _select(self, name: str) -> None:
        self.byte_order = "<" if self.values.get("order") == "I16L" else ">"
        super()._select(name)


class KeysightMxg(EmulatedVectorGenerator):
    """An N5182B, or an M9381A or M9383A, which has no scaling and plays only from its memory."""

    shortest_waveform, waveform_multiple, byte_order = 60, 2, ">"

    def __init__(self, identity: str, chain: SimChain, highest_hz: float) -> None:
        super().__init__(identity, chain, highest_hz)
        player = "[:SOURce]:RADio:ARB"
        self._declare_player(
            f"{player}[:STATe]", f"{player}:WAVeform", f"{player}:SCLock:RATE", 2e8
        )
        self.options(
            (f"{player}:TRIGger:TYPE", "CONTinuous", "SINGle|GATE", "stalls"),
            (f"{player}:TRIGger:TYPE:CONTinuous[:TYPE]", "FREE", "TRIGger|RESet", "stalls"),
        )
        if "M938" in identity:
            self.waveform_multiple, self.byte_order = 4, "<"
            self.declare(
                ":MEMory:COPY", lambda old, new: self._store(new, self._file(old)), string, string
            )
            return
        self.setting(f"{player}:RSCaling", "scale", number(1, 100), 70.0, 100.0)
        self.options(
            (f"{player}:MDEStination:PULSe", "NONE", "M1", "stalls"),
            (f"{player}:NOISe[:STATe]", False, True, "distorts"),
            (f"{player}:BASeband:FREQuency:OFFSet", 0.0, 1e7, "detunes"),
            ("[:SOURce]:DM:STATe", True, False, "stalls"),
            ("[:SOURce]:DM:SOURce", "BBG1|INTernal", "EXTernal", "stalls"),
            ("[:SOURce]:DM:POLarity[:ALL]", "NORMal", "INVert", "mirrors"),
            ("[:SOURce]:DM:IQADjustment[:STATe]", False, True, "distorts"),
        )

    def _select(self, name: str) -> None:
        if "\\" in name:
            raise ScpiError(-256)
        super()._select(name)


class RohdeSchwarzSmw(EmulatedVectorGenerator):
    """An SMW200A. A file's rate and level are the file's word, right or wrong."""

    def __init__(self, identity: str, chain: SimChain, highest_hz: float) -> None:
        super().__init__(identity, chain, highest_hz)
        source, player = "[:SOURce#]", "[:SOURce#]:BB:ARBitrary"
        self._declare_player(
            f"{player}:STATe", f"{player}:WAVeform:SELect", f"{player}:CLOCk", 2.4e9
        )
        self.setting(f"{source}:IQ:STATe", "modulation", boolean, False, True)
        self.declare(f"{player}:WAVeform:DATA", self._store, string, block)
        self.options(
            (f"{player}[:TRIGger]:SEQuence", "AUTO", "SINGle|AAUTo", "stalls"),
            (f"{source}:POWer:ATTenuation:DIGital", 0.0, 10.0, -10.0),
            (f"{source}:IQ:SOURce", "BASeband", "ANALog", "stalls"),
            (f"{source}:IQ:SWAP[:STATe]", False, True, "mirrors"),
            (f"{source}:IQ:IMPairment[:STATe]", False, True, "distorts"),
            (f"{source}:IQ:DPD:STATe", False, True, "distorts"),
            (f"{source}:AWGN:STATe", False, True, "distorts"),
            (f"{source}:FSIMulator[:STATe]", False, True, -6.0),
            (f"{source}:BB:FOFFset", 0.0, 1e7, "detunes"),
        )

    def _select(self, name: str) -> None:
        content = self._file(name)
        match = _WV_HEADER.match(content)
        if not match or content[match.end() + int(match[2]) - 1 :] != b"}":
            raise ScpiError(-200)
        tags = dict(re.findall(r"\{([A-Z ]+): ?([^}]*)\}", match[1].decode("latin-1")))
        try:
            rate_hz = self._rates(tags.get("CLOCK", ""))
            self._rms_dbfs = -number(-10, 200)(tags.get("LEVEL OFFS", "0").split(",")[0])
        except ScpiError:
            raise ScpiError(-200) from None
        self._waveform = self._samples(content[match.end() : -1])
        self._change(sample_rate_hz=rate_hz)

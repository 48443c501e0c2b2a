"""The simulated bench as a whole: one RF chain, and the emulated instruments wired to it."""

from contextlib import ExitStack
from functools import partial

import numpy as np

from calibration.metrics import amplitude
from calibration.periodic import resample
from drivers.amplifier import AmplifierSettings, BiasSettings
from drivers.converter import ConverterSettings, plan_frequencies
from drivers.radio import Samples
from drivers.visa.settings import Instruments, Role
from sim_backend import impairments
from sim_backend.abuse import AbuseLog, WatchedChain
from sim_backend.chain import Conversion
from sim_backend.flaws import BenchFlaws
from sim_backend.scene import Scene
from sim_backend.scpi import models
from sim_backend.scpi.analyser import AnalyserInput
from sim_backend.scpi.generator import EmulatedSource
from sim_backend.scpi.instrument import EmulatedInstrument
from sim_backend.scpi.server import ScpiServer
from sim_backend.scpi.supply import EmulatedSupply
from sim_backend.transistor import Transistor

# The converter's RF filter passes this much either side of the bench's carrier.
_FILTER_REACH_HZ = 150e6
# The mixers lose a decibel for each one that their LO is weaker than this, against the file's.
_LO_MARGIN_DB = 3.0
_LO_LEAKAGE_DBM = -80.0
# The level that a scene's DC offset is counted from, at an analyser.
_ANALYSER_FULL_SCALE_DBM = -20.0
# The share of last users whose program left the amplifier biased.
_CRASHED = 0.15


class SimBench:
    """Serves each instrument that has a table, until it is closed. It brings no radio of its own.

    The converter's multiplier, sideband and filter are built in, but it mixes with whatever the
    emulated LO really gives.

    Args:
        analyser_receives: Whether the analyser's IQ input is the radar's receiving antenna.
        limits: What the amplifier may be put through, beside its `bias`.

    Attributes:
        abuses: Each time that the amplifier was put through more.
    """

    def __init__(
        self,
        scene: Scene,
        carrier_hz: float,
        converter: ConverterSettings | None,
        instruments: Instruments,
        bias: BiasSettings | None,
        analyser_receives: bool = False,
        limits: AmplifierSettings | None = None,
        flaws: BenchFlaws | None = None,
    ) -> None:
        self._converter = converter
        self._lo: EmulatedSource | None = None
        self._rng = np.random.default_rng(scene.seed)
        self.transistor: Transistor | None = None
        self.retune(carrier_hz)
        self.chain = WatchedChain(
            scene,
            converter=self._convert if converter else None,
            bias=lambda: self.transistor.gain_factor() if self.transistor else 1.0,
        )
        flaws = flaws or BenchFlaws()
        self.instruments = self._build(instruments, bias, analyser_receives, flaws)
        self._spoil(flaws)
        limits = (limits or AmplifierSettings()).model_copy(update={"bias": bias})
        self._log = AbuseLog(self.chain, limits, self.transistor)
        self.abuses = self._log.abuses
        self.chain.watch = self._watch
        for instrument in self.instruments.values():
            instrument.watch = self._watch
        with ExitStack() as stack:
            self.servers = {
                role: stack.enter_context(ScpiServer(instrument))
                for role, instrument in self.instruments.items()
            }
            self._stack = stack.pop_all()

    @property
    def highest_output_dbm(self) -> float:
        """The amplifier's greatest mean output so far. It needs `limits.max_output_dbm`."""
        return self._log.highest_output_dbm

    def begin_record(self) -> None:
        """Count abuses from now, once a radio has joined the bench as its last user left it."""
        self._log.begin()

    def record_burst(self, level_dbm: float, carrier_hz: float) -> None:
        """A radio has calibrated its transmitter, which put this out of its port."""
        self._log.record_burst(level_dbm, carrier_hz)

    def retune(self, carrier_hz: float) -> None:
        """Do for a new carrier what a person would: change the filter, and turn a hand-set LO."""
        self._carrier_hz = carrier_hz
        if self._converter:
            self._plan = plan_frequencies(self._converter, carrier_hz)

    def close(self) -> None:
        self._stack.close()

    def _watch(self) -> None:
        if self.transistor:
            self.transistor.watch()
        self._log.look()

    def _spoil(self, flaws: BenchFlaws) -> None:
        errors_db = {"power_meter": flaws.meter_error_db, "analyser": flaws.analyser_error_db}
        for index, (role, instrument) in enumerate(self.instruments.items()):
            instrument.error_db = errors_db.get(role, 0.0)
            if flaws.leftover_seed is not None:
                instrument.leave_used(np.random.default_rng([flaws.leftover_seed, index]))
            if (glitch := flaws.glitch) and glitch.instrument == role:
                instrument.glitch(glitch.error_db, glitch.reading - 1)
        seed = flaws.leftover_seed
        if self.transistor and seed is not None and np.random.default_rng(seed).random() < _CRASHED:
            self.transistor.leave_biased()

    def _build(
        self,
        tables: Instruments,
        bias: BiasSettings | None,
        analyser_receives: bool,
        flaws: BenchFlaws,
    ) -> dict[Role, EmulatedInstrument]:
        built: dict[Role, EmulatedInstrument] = {}
        if tables.lo:
            built["lo"] = self._lo = models.oscillator(
                tables.lo, self._plan.lo_hz if self._converter else 0
            )
        if tables.generator:
            built["generator"] = models.vector_generator(tables.generator, self.chain)
        if analyser := tables.analyser:
            loss_db = _true_loss_db(flaws.true_analyser_loss_db, analyser.loss_db)
            connected = AnalyserInput(
                lambda: self.chain.tap("amplifier_out"),
                loss_db,
                partial(self._receive if analyser_receives else self._record_output, loss_db),
            )
            built["analyser"] = models.analyser(analyser, connected)
        if meter := tables.power_meter:
            sense = partial(self._sense, _true_loss_db(flaws.true_meter_loss_db, meter.loss_db))
            built["power_meter"] = models.power_meter(meter, sense, self._carrier_hz)
        return built | self._build_supplies(tables, bias)

    def _build_supplies(
        self, tables: Instruments, bias: BiasSettings | None
    ) -> dict[Role, EmulatedSupply]:
        supplies: dict[Role, EmulatedSupply] = {}
        for role, table in tables.named().items():
            if role in ("supply", "gate_supply"):
                rails = _rails(bias, tables) if bias else []
                needed = {channel: needs for on, channel, needs in rails if on == role}
                supplies[role] = models.supply(role, table, needed)
        if bias and (supply := supplies.get("supply")):
            gate_supply = supplies.get("gate_supply", supply)
            self.transistor = Transistor(supply, gate_supply, bias, self._swing_w)
        return supplies

    def _convert(self, if_hz: float) -> Conversion | None:
        converter, lo = self._converter, self._lo
        assert converter
        lo_hz, gain_db = self._plan.lo_hz, 0.0
        if lo:
            lo_hz = lo.output_hz
            gain_db = min(0.0, lo.output_dbm - converter.lo_power_dbm + _LO_MARGIN_DB)
        rf_hz = converter.lo_multiplier * lo_hz + converter.sign * if_hz
        if (lo and not lo.is_on) or abs(rf_hz - self._plan.rf_hz) > _FILTER_REACH_HZ:
            return None
        return Conversion(rf_hz, converter.sideband == "lower", gain_db, gain_db)

    def _sense(self, loss_db: float) -> tuple[float, float]:
        """A power sensor is broadband, so it also counts the LO that leaks through the mixer."""
        signal = self.chain.tap("amplifier_out")
        power_mw = 10 ** (signal.power_dbm / 10) if signal else 0.0
        frequency_hz = signal.carrier_hz if signal else 0.0
        if self._converter and self._lo and self._lo.is_on:
            amplifier = self.chain.scene.amplifier
            leakage_mw = 10 ** ((_LO_LEAKAGE_DBM + (amplifier.gain_db if amplifier else 0)) / 10)
            power_mw += leakage_mw * (self.transistor.gain_factor() if self.transistor else 1)
            frequency_hz = frequency_hz or self._plan.rf_hz
        return power_mw * 10 ** (-loss_db / 10), frequency_hz

    def _swing_w(self) -> float:
        signal, amplifier = self.chain.tap("amplifier_out"), self.chain.scene.amplifier
        if not (signal and amplifier):
            return 0.0
        return 1e-3 * float(np.abs(signal.samples).mean()) * amplitude(amplifier.psat_dbm)

    def _receive(
        self, loss_db: float, count: int, rate_hz: float, centre_hz: float, noise_mw: float
    ) -> Samples:
        if self._converter and abs(centre_hz - self._plan.rf_hz) < rate_hz:
            # Tuned to the RF, it can only have been moved from the IF to the amplifier's output.
            return self._record_output(loss_db, count, rate_hz, centre_hz, noise_mw)
        samples, _ = self.chain.receive(count, rate_hz, centre_hz, random_start=True)
        scene = self.chain.scene
        # A scene that states its SNR, or no absolute levels, has said all there is about noise.
        cable_db = scene.cable.loss_db if scene.cable else None
        if scene.snr_db is None and (cable_db, scene.path_loss_db) != (None, None):
            samples = impairments.add_noise(samples, noise_mw, self._rng)
        scale = amplitude(_ANALYSER_FULL_SCALE_DBM)
        return scale * impairments.unbalance(samples / scale, scene)

    def _record_output(
        self, loss_db: float, count: int, rate_hz: float, centre_hz: float, noise_mw: float
    ) -> Samples:
        signal = self.chain.tap("amplifier_out")
        samples = np.zeros(count, np.complex64)
        if signal and abs(offset := (signal.carrier_hz - centre_hz) / rate_hz) < 0.5:
            length = round(len(signal.samples) * rate_hz / signal.sample_rate_hz) or 1
            period = np.roll(resample(signal.samples, length), self._rng.integers(length))
            repeated = amplitude(-loss_db) * np.resize(period, count)
            samples = impairments.shift_frequency(repeated, offset, 0.0)
        return impairments.add_noise(samples, noise_mw, self._rng)


def _true_loss_db(true_db: float | None, entered_db: float) -> float:
    return entered_db if true_db is None else true_db


def _rails(bias: BiasSettings, tables: Instruments) -> list[tuple[Role, int, tuple[float, float]]]:
    """The supply and the channel of the gate and of the drain, with the volts and amperes."""
    drain: tuple[Role, int, tuple[float, float]]
    drain = "supply", bias.drain_channel, (bias.drain_v, bias.drain_limit_a)
    if not (bias.gate_channel and bias.pinch_off_v):
        return [drain]
    role: Role = "gate_supply" if tables.gate_supply else "supply"
    return [(role, bias.gate_channel, (-bias.pinch_off_v, bias.gate_limit_a)), drain]

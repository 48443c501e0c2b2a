"""Reads one point of a sweep, with whichever instruments the bench has."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from calibration.amplifier import curves
from calibration.entries import PowerCalibration
from calibration.metrics import db, mean_power, papr_db
from calibration.spectrum import Aclr, spectrum
from drivers.radio import Samples
from drivers.visa.analyser import Analyser, OverloadError
from sim_backend.chain import TX_FULL_SCALE_DBM
from testbed.link import demodulate
from testbed.routines.measurement import MeasurementSession
from testbed.routines.sweep.record import Method, Point
from testbed.waveform.frame import Frame

T = TypeVar("T")

# 5G FR2 measures 95.04 MHz of a 100 MHz channel.
_SPACING_OVER_BANDWIDTH = 100 / 95.04
_USABLE_BAND = 0.9
_CAPTURE_SAMPLES = 2**16
_FEWEST_SYMBOLS = 4
_REFERENCE_STEP_DB = 5.0
_REFERENCE_LIMITS_DBM = (-40.0, 30.0)
_HEADROOM_DB = 3.0


class Station:
    """The meter is preferred for power, the analyser for the rest, and the radio fills in."""

    def __init__(self, session: MeasurementSession) -> None:
        config = session.config
        self._session, self._instruments = session, config.instruments
        self._bandwidth_hz = (
            config.sweep.channel_bandwidth_hz
            or config.waveform.bandwidth_hz
            or session.frame.b99_hz
        )
        self._spacing_hz = (
            config.sweep.channel_spacing_hz or self._bandwidth_hz * _SPACING_OVER_BANDWIDTH
        )
        self._span_hz = 2 * self._spacing_hz + self._bandwidth_hz
        analyser = self._instruments.analyser
        self._reference_dbm = analyser.reference_level_dbm if analyser else 0.0
        self._analyser_loss_db = session.loss_db("analyser", analyser.loss_db) if analyser else 0.0
        self._drive = session.calibrations.find(PowerCalibration, "drive", session.conditions)
        self._radio_aclr = self._span_hz <= _USABLE_BAND * session.settings.sample_rate_hz

        level = session.calibrations.find(PowerCalibration, "receive power", session.conditions)
        self._through_loss_db = session.through_loss_db()
        self._dc, self._noise_mw = np.complex64(0), 0.0
        self._full_scale_dbm = None
        if level and level.rx_full_scale_dbm is not None and self._through_loss_db is not None:
            self._full_scale_dbm = level.rx_full_scale_dbm + self._through_loss_db

    @property
    def absolute(self) -> bool:
        """Whether the output is measured in dBm."""
        tables = self._instruments
        return bool(tables.power_meter or tables.analyser) or self._full_scale_dbm is not None

    def connect(self) -> None:
        """Have the output wired up, and zero the meter and the receiver while RF is still off."""
        session, tables = self._session, self._instruments
        ends = []
        if meter := tables.power_meter:
            ends.append(f"the power meter through {session.loss_db('meter', meter.loss_db):.4g} dB")
        if tables.analyser:
            ends.append(f"the analyser through {self._analyser_loss_db:.4g} dB")
        else:
            known = self._through_loss_db
            amount = "ample attenuation" if known is None else f"{known:.4g} dB"
            ends.append(f"the radio's receive port through {amount}")
        top_db = session.config.radio.max_tx_gain_db
        text = (
            f"Connect the amplifier's output to {' and to '.join(ends)}. The drive rises until a "
            f"limit in [amplifier] stops it, or to a tx_gain_db of {top_db:g}: check that every "
            "input can take the amplifier's full power."
        )
        if tables.analyser:
            session.connect(text)
        else:
            session.connect_loop(text, top_db, self._through_loss_db)
            self._dc = session.capture(_CAPTURE_SAMPLES).samples.mean()
        if session.devices.power_meter:
            session.devices.power_meter.zero()
        elif analyser := session.devices.analyser:
            self._reference_dbm = _REFERENCE_LIMITS_DBM[0]
            self._noise_mw = mean_power(self._record(analyser, _CAPTURE_SAMPLES))

    def measure(self, frame: Frame, tx_gain_db: float) -> tuple[Point, Samples]:
        """What is on the air now. The supply is read first: it may be at its current limit."""
        session = self._session
        supply = session.devices.bias.measure() if session.devices.bias else None
        output_dbm = session.meter_dbm() if self._instruments.power_meter else None
        n_samples = max(
            min(frame.samples.size, _CAPTURE_SAMPLES), _FEWEST_SYMBOLS * frame.samples.shape[1]
        )
        aclr = None
        if analyser := session.devices.analyser:
            samples, aclr, output_dbm = self._analyse(analyser, frame, n_samples, output_dbm)
        else:
            # Several repeats of a short frame, so that the windows weigh all of it alike.
            samples = session.capture(max(n_samples, _CAPTURE_SAMPLES)).samples - self._dc
            if self._radio_aclr:
                measured = spectrum(samples, session.settings.sample_rate_hz)
                aclr = measured.aclr(self._bandwidth_hz, self._spacing_hz)
            samples = samples[:n_samples]
        received_db = db(mean_power(samples))
        if output_dbm is None and self._full_scale_dbm is not None:
            output_dbm = received_db + self._full_scale_dbm

        mean_db = db(mean_power(frame.samples))
        peak_dbm, _ = self._input_dbm(tx_gain_db)
        input_dbm = None if peak_dbm is None else peak_dbm + mean_db
        gain_db = efficiency = added = None
        if output_dbm is not None and input_dbm is not None:
            gain_db = output_dbm - input_dbm
        if output_dbm is not None and supply and supply.power_w > 0:
            efficiency = curves.drain_efficiency_percent(output_dbm, supply.power_w)
            if input_dbm is not None:
                added = curves.power_added_efficiency_percent(input_dbm, output_dbm, supply.power_w)
        point = Point(
            waveform=frame.settings.kind,
            tx_gain_db=tx_gain_db,
            drive_db=tx_gain_db + mean_db,
            output_db=received_db if output_dbm is None else output_dbm,
            input_dbm=input_dbm,
            output_dbm=output_dbm,
            gain_db=gain_db,
            aclr_db=aclr.worst_db if aclr else None,
            aclr_lower_db=aclr.lower_db if aclr else None,
            aclr_upper_db=aclr.upper_db if aclr else None,
            evm_percent=demodulate(samples, frame).evm_percent,
            papr_db=papr_db(samples),
            drain_v=supply.voltage_v if supply else None,
            drain_a=supply.current_a if supply else None,
            drain_efficiency_percent=efficiency,
            pae_percent=added,
        )
        return point, samples

    def method(self) -> Method:
        session, tables = self._session, self._instruments
        config = session.config
        receiver = "analyser" if tables.analyser else "radio's receiver"
        sources, gaps = {"EVM and captures": f"the {receiver}"}, []
        if self.absolute:
            sources["output power"] = "the " + ("power meter" if tables.power_meter else receiver)
        else:
            gaps.append(
                "Output power is relative, in dBFS: dBm needs a power meter, an analyser, or a "
                "receive power calibration with sweep.through_loss_db."
            )
        if tables.analyser or self._radio_aclr:
            sources["ACLR"] = f"the {receiver}"
        else:
            gaps.append(
                f"ACLR was not measured: the three channels span {self._span_hz / 1e6:.4g} MHz, so "
                f"it needs an analyser, or {self._span_hz / _USABLE_BAND / 1e6:.4g} MS/s."
            )
        if source := self._input_dbm(config.radio.max_tx_gain_db)[1]:
            sources["input power"] = source
        else:
            gaps.append(
                "Input power, gain and PAE were not measured: they need `fmofdm calibrate power "
                "--drive`, or sweep.input_dbm."
            )
        if config.amplifier and config.amplifier.bias and self.absolute:
            sources["DC power"] = "the supply's measured drain voltage and current"
        else:
            gaps.append(
                "Efficiency was not measured: it needs the output in dBm, and a supply with "
                "[amplifier.bias]."
            )
        return Method(
            simulated=not session.real,
            carrier_hz=config.radio.carrier_hz,
            sample_rate_hz=config.radio.sample_rate_hz,
            channel_bandwidth_hz=self._bandwidth_hz,
            channel_spacing_hz=self._spacing_hz,
            sources=sources,
            gaps=tuple(gaps),
            settings=self._settings(),
        )

    def _settings(self) -> dict[str, object]:
        session, tables = self._session, self._instruments
        config = session.config
        waveform = config.waveform.model_dump(mode="json", exclude={"kind"})
        bias = config.amplifier.bias if config.amplifier else None
        meter = tables.power_meter
        settings = {
            **session.bench,
            **{f"waveform.{key}": value for key, value in waveform.items()},
            "radio.rx_gain_db": None if tables.analyser else config.radio.rx_gain_db,
            "receiver's full scale, dBm": None if tables.analyser else self._full_scale_dbm,
            "loss to the meter, dB": session.loss_db("meter", meter.loss_db) if meter else None,
            "loss to the analyser, dB": self._analyser_loss_db if tables.analyser else None,
            "sweep.input_dbm": config.sweep.input_dbm,
            "amplifier.bias.drain_v": bias.drain_v if bias else None,
            "amplifier.bias.quiescent_a": bias.quiescent_a if bias else None,
        }
        return {key: value for key, value in settings.items() if value is not None}

    def _input_dbm(self, tx_gain_db: float) -> tuple[float | None, str | None]:
        """A full-scale carrier's power at the amplifier's input, and how that is known."""
        session, config = self._session, self._session.config
        if config.sweep.input_dbm is not None:
            return config.sweep.input_dbm + tx_gain_db, "sweep.input_dbm, as stated"
        loss_db = session.loss_db(
            "input", config.amplifier.input_loss_db if config.amplifier else 0
        )
        if self._drive:
            port_dbm = self._drive.transmit_dbm(tx_gain_db)
            source = f"the drive calibration of {self._drive.date:%Y-%m-%d}"
            return (None if port_dbm is None else port_dbm - loss_db), source
        generator = config.instruments.generator
        if (
            config.converter is None
            and "generator" in config.radio.description.made_of
            and generator
        ):
            return generator.full_scale_dbm + tx_gain_db - loss_db, "the generator's setting"
        if config.converter is None and session.simulated:
            return TX_FULL_SCALE_DBM + tx_gain_db - loss_db, "the simulated radio's nominal level"
        return None, None

    def _analyse(
        self, analyser: Analyser, frame: Frame, n_samples: int, output_dbm: float | None
    ) -> tuple[Samples, Aclr, float]:
        settings = self._session.settings

        # A reference level far above the signal would raise the noise, and spoil ACLR and EVM.
        if output_dbm is None:
            mean_dbm = db(mean_power(self._record(analyser, n_samples)))
        else:
            mean_dbm = output_dbm - self._analyser_loss_db
        peak_dbm = mean_dbm + papr_db(frame.samples) + _HEADROOM_DB
        lowest_dbm, highest_dbm = _REFERENCE_LIMITS_DBM
        stepped_dbm = _REFERENCE_STEP_DB * math.ceil(peak_dbm / _REFERENCE_STEP_DB)
        self._reference_dbm = min(max(stepped_dbm, lowest_dbm), highest_dbm)

        channels = self._within_range(
            analyser,
            lambda: analyser.aclr(settings.carrier_hz, self._bandwidth_hz, self._spacing_hz),
        )
        samples = self._record(analyser, n_samples)
        if settings.doppler_sign < 0:  # A lower sideband is mirrored at the amplifier.
            samples = samples.conj()
        if output_dbm is None:
            output_dbm = db(mean_power(samples) - self._noise_mw) + self._analyser_loss_db
        return samples, Aclr(channels.lower_db, channels.upper_db), output_dbm

    def _record(self, analyser: Analyser, n_samples: int) -> Samples:
        settings = self._session.settings
        return self._within_range(
            analyser,
            lambda: analyser.capture_iq(settings.carrier_hz, settings.sample_rate_hz, n_samples),
        )

    def _within_range(self, analyser: Analyser, read: Callable[[], T]) -> T:
        """Raise the reference level until the analyser is not overloaded."""
        while True:
            analyser.set_reference_level(self._reference_dbm)
            try:
                return read()
            except OverloadError:
                if self._reference_dbm + _REFERENCE_STEP_DB > _REFERENCE_LIMITS_DBM[1]:
                    raise
                self._reference_dbm += _REFERENCE_STEP_DB

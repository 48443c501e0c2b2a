"""Reads one point of a sweep, with whichever instruments the bench has."""

from collections.abc import Sequence

from calibration.amplifier import curves
from calibration.metrics import db, papr_db
from calibration.spectrum import Aclr, Spectrum, spectrum
from drivers.amplifier_settings import AmplifierSettings
from drivers.radio import Samples
from testbed.link import demodulate
from testbed.routines.drive.checked import CheckedDrive, LimitReached
from testbed.routines.drive.gauges import (
    LONG_CAPTURE_SAMPLES,
    AnalyserGauge,
    MeterGauge,
    RadioGauge,
    capture_length,
)
from testbed.routines.drive.input_level import input_level
from testbed.routines.drive.reading import DriveReading, confirmed
from testbed.routines.measurement import MeasurementSession
from testbed.routines.sweep.analyser import ChannelAnalyser
from testbed.routines.sweep.channel import SweepChannel, sample_evm_percent
from testbed.routines.sweep.record import Method, Point
from testbed.waveform.frame import Frame
from testbed_base.errors import InputError

# 5G FR2 measures 95.04 MHz of a 100 MHz channel.
_SPACING_OVER_BANDWIDTH = 100 / 95.04
_USABLE_BAND = 0.9
# The drive rises this far past the first for an instrument that is still in its noise.
_MOST_SKIPPED_DB = 15.0
# Twice a prime: windows that keep step with a short frame would always weigh the same part of it.
_ACLR_POINTS = 2042
_SAME_ACLR_DB = 0.7
_SAME_EVM_DB = 2.0
# Below this an EVM is noise, and need not repeat.
_SMALL_EVM_PERCENT = 0.5
# Above this an ACLR is mostly the noise that was taken out of it.
_LARGE_ACLR_DB = 55.0


class Station:
    """The meter is preferred for power, the analyser for the rest, and the radio fills in.

    Attributes:
        drive: Whatever is sent goes through it. `connect` comes first.
        trace: The analyser's, at the last point. It is taken only for a mask.
    """

    def __init__(self, session: MeasurementSession) -> None:
        config, devices = session.config, session.devices
        self._session = session
        self._bandwidth_hz = (
            config.sweep.channel_bandwidth_hz
            or config.waveform.bandwidth_hz
            or session.frame.b99_hz
        )
        self._spacing_hz = (
            config.sweep.channel_spacing_hz or self._bandwidth_hz * _SPACING_OVER_BANDWIDTH
        )
        self.channel = SweepChannel(self._bandwidth_hz, self._spacing_hz, config.sweep.mask)
        self.trace: Spectrum | None = None
        self._span_hz = self.channel.span_hz
        usable_hz = _USABLE_BAND * session.settings.sample_rate_hz
        self._radio_aclr = self._span_hz <= usable_hz
        if not devices.analyser and any(2 * c.offset_hz > usable_hz for c in config.sweep.mask):
            raise InputError(
                f"sweep.mask reaches past the {usable_hz / 2e6:.4g} MHz that the radio sees; end "
                "it there, raise radio.sample_rate_hz, or add an analyser"
            )

        analyser = devices.analyser
        self._meter = MeterGauge(session) if devices.power_meter else None
        corrected = config.sweep.match == "limits"
        self._analyser = ChannelAnalyser(session, self.channel, corrected) if analyser else None
        radio = RadioGauge(session, needed=not (analyser and analyser.has_iq))
        self._receiver = radio if radio.needed or not self._analyser else self._analyser
        is_analyser = "analyser" in config.radio.description.made_of
        is_witness = radio.loss_db is not None and not is_analyser
        self._radio = radio if radio.needed or is_witness else None
        self._gauges = [gauge for gauge in (self._meter, self._analyser, self._radio) if gauge]
        self._heard_drive_db = -float("inf")
        limits = config.amplifier or AmplifierSettings()
        self.drive = CheckedDrive(session, self._gauges, limits, config.sweep.step_db)

    @property
    def absolute(self) -> bool:
        """Whether the output is measured in dBm."""
        return self._gauges[0].loss_db is not None

    @property
    def loss_entry(self) -> str:
        """Where the loss is given that the output's level rests on."""
        return self._gauges[0].entry

    def connect(self) -> None:
        """Have the output wired up, with everything off."""
        session = self._session
        ends = [
            f"the {gauge.name} through {gauge.loss_db:.4g} dB"
            for gauge in (self._meter, self._analyser)
            if gauge
        ]
        known = session.through_loss_db()
        if self._radio:
            amount = "ample attenuation" if known is None else f"{known:.4g} dB"
            wish = "" if self._radio.needed else ", as a check if you like"
            ends.append(f"the radio's receive port through {amount}{wish}")
        top_db = session.config.radio.max_tx_gain_db
        text = (
            f"Connect the amplifier's output to {' and to '.join(ends)}. The drive rises until a "
            f"limit in [amplifier] stops it, or to a tx_gain_db of {top_db:g}: check that every "
            "input can take the amplifier's full power."
        )
        if self._radio:
            session.connect_loop(text, top_db, known)
        else:
            session.connect(text)

    def first_gain_db(self, samples: Samples, start_db: float) -> float:
        """Rise to the first drive, and on while an instrument is in its noise and that is safe."""
        config, gain_db = self._session.config, start_db
        last_db = min(start_db + _MOST_SKIPPED_DB, config.radio.max_tx_gain_db)
        reading = self.drive.put(samples, gain_db)
        while reading.heard.keys() != reading.levels.keys():
            guarded = reading.heard or reading.drive_db < self._heard_drive_db
            if not guarded or gain_db + config.sweep.step_db > last_db:
                break
            gain_db += config.sweep.step_db
            try:
                reading = self.drive.put(samples, gain_db)
            except LimitReached:
                break
        self._require_all_heard(reading)
        return gain_db

    def output_db(self, samples: Samples, tx_gain_db: float) -> float:
        """What a point at that drive would have."""
        reading = self.drive.put(samples, tx_gain_db, self._session.config.sweep.settle_s)
        self._require_all_heard(reading)
        return reading.levels[self._gauges[0].name].signal_db

    def measure(
        self,
        frame: Frame,
        tx_gain_db: float,
        earlier: Sequence[Point] = (),
        samples: Samples | None = None,
        variant: bool = False,
        name: str | None = None,
    ) -> tuple[Point, Samples]:
        """One point and its capture. Raises `LimitReached` if that drive is not allowed.

        Args:
            earlier: The same waveform's points so far. One that breaks their trend is read again.
            samples: What is sent, if not the frame's own. The EVM is still against the frame.
            variant: As in `CheckedDrive.put`.
            name: The point's, if not the frame's kind.
        """
        sent = frame.samples if samples is None else samples
        waits_s = iter([self._session.config.sweep.settle_s])

        def read() -> tuple[Point, Samples]:
            reading = self.drive.put(sent, tx_gain_db, next(waits_s, 0.0), variant)
            self._require_all_heard(reading)
            capture = self.capture(sent)
            return self._point(name or frame.settings.kind, frame, reading, capture), capture

        with self.drive.off_on_fault():
            return confirmed(
                read,
                lambda found: _continues(found[0], earlier),
                lambda one, other: _alike(_quality_db(one[0]), _quality_db(other[0])),
                lambda found: _quality_text(found[0]),
            )

    def capture(self, sent: Samples) -> Samples:
        """The output, from anywhere in `sent`, which `drive` has put on the air."""
        with self.drive.off_on_fault():
            return self._receiver.capture(capture_length(sent))

    def method(self) -> Method:
        session, config = self._session, self._session.config
        receiver = self._receiver
        sources, gaps = {"EVM and captures": f"the {receiver.name}"}, []
        if self.absolute:
            sources["output power"] = f"the {self._gauges[0].name}"
        else:
            gaps.append(
                "Output power is relative, in dBFS: dBm needs a power meter, an analyser, or a "
                "receive power calibration with sweep.through_loss_db."
            )
        if self._analyser or self._radio_aclr:
            sources["ACLR"] = f"the {(self._analyser or receiver).name}"
        else:
            gaps.append(
                f"ACLR was not measured: the three channels span {self._span_hz / 1e6:.4g} MHz, so "
                f"it needs an analyser, or {self._span_hz / _USABLE_BAND / 1e6:.4g} MS/s."
            )
        if source := input_level(session, config.radio.max_tx_gain_db)[1]:
            sources["input power"] = source
            if not (config.amplifier and config.amplifier.gain_db is not None):
                gaps.append(
                    f"Input power, and so gain and PAE, rest on {source} and any loss after it. "
                    "Nothing checked that: amplifier.gain_db would, roughly."
                )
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
            match=config.sweep.match,
            mask=config.sweep.mask,
        )

    def _settings(self) -> dict[str, object]:
        session, config = self._session, self._session.config
        waveform = config.waveform.model_dump(mode="json", exclude={"kind"})
        bias = config.amplifier.bias if config.amplifier else None
        radio = self._radio if self._radio and self._radio.needed else None
        settings = {
            **session.bench,
            **{f"waveform.{key}": value for key, value in waveform.items()},
            "radio.rx_gain_db": config.radio.rx_gain_db if radio else None,
            "receiver's full scale, dBm": radio.loss_db if radio else None,
            "loss to the meter, dB": self._meter.loss_db if self._meter else None,
            "loss to the analyser, dB": self._analyser.loss_db if self._analyser else None,
            "sweep.input_dbm": config.sweep.input_dbm,
            "amplifier.bias.drain_v": bias.drain_v if bias else None,
            "amplifier.bias.quiescent_a": bias.quiescent_a if bias else None,
        }
        return {key: value for key, value in settings.items() if value is not None}

    def _require_all_heard(self, reading: DriveReading) -> None:
        with self.drive.off_on_fault():
            if deaf := [name for name, level in reading.levels.items() if not level.heard]:
                raise self.drive.no_signal(deaf, "; or raise sweep.start_tx_gain_db")
        self._heard_drive_db = max(self._heard_drive_db, reading.drive_db)

    def _aclr(self) -> tuple[Aclr | None, bool]:
        """And whether it is only a lower bound."""
        if self._analyser:
            return self._analyser.corrected_aclr()
        if not (self._radio and self._radio_aclr):
            return None, False
        # Several repeats of a short frame, so that the windows weigh all of it alike.
        samples = self._radio.capture(LONG_CAPTURE_SAMPLES)
        measured = spectrum(samples, self._session.settings.sample_rate_hz, _ACLR_POINTS)
        return measured.aclr(self._bandwidth_hz, self._spacing_hz), False

    def _mask_margin_db(self, capture: Samples) -> float | None:
        if not self.channel.mask:
            return None
        self.trace = self._analyser.spectrum() if self._analyser else None
        rate_hz = self._session.settings.sample_rate_hz
        return self.channel.mask_margin_db(self.trace or self.channel.spectrum(capture, rate_hz))

    def _evm_percent(self, frame: Frame, capture: Samples) -> float | None:
        if frame.points.size:
            return demodulate(capture, frame).evm_percent
        if frame.waveform.constant_envelope:
            return None
        return sample_evm_percent(frame.samples, capture, self._bandwidth_hz / frame.sample_rate_hz)

    def _point(self, name: str, frame: Frame, reading: DriveReading, capture: Samples) -> Point:
        (aclr, in_noise), supply, input_dbm = self._aclr(), reading.drain, reading.input_dbm
        output_db = reading.levels[self._gauges[0].name].signal_db
        output_dbm = output_db if self.absolute else None
        gain_db = efficiency = added = None
        if output_dbm is not None and input_dbm is not None:
            gain_db = output_dbm - input_dbm
        if output_dbm is not None and supply and supply.power_w > 0:
            efficiency = curves.drain_efficiency_percent(output_dbm, supply.power_w)
            if input_dbm is not None:
                added = curves.power_added_efficiency_percent(input_dbm, output_dbm, supply.power_w)
        return Point(
            waveform=name,
            tx_gain_db=reading.tx_gain_db,
            drive_db=reading.drive_db,
            output_db=output_db,
            input_dbm=input_dbm,
            output_dbm=output_dbm,
            gain_db=gain_db,
            aclr_db=aclr.worst_db if aclr else None,
            aclr_lower_db=aclr.lower_db if aclr else None,
            aclr_upper_db=aclr.upper_db if aclr else None,
            evm_percent=self._evm_percent(frame, capture),
            papr_db=papr_db(capture),
            drain_v=supply.voltage_v if supply else None,
            drain_a=supply.current_a if supply else None,
            drain_efficiency_percent=efficiency,
            pae_percent=added,
            meter_dbm=reading.heard_dbm.get(MeterGauge.name),
            analyser_dbm=reading.heard_dbm.get(AnalyserGauge.name),
            radio_dbm=reading.heard_dbm.get(RadioGauge.name),
            mask_margin_db=self._mask_margin_db(capture),
            aclr_in_noise=in_noise,
            carrier_hz=self._session.config.radio.carrier_hz,
        )


def _quality_db(point: Point) -> list[float]:
    evm_db = 2 * db(max(point.evm_percent or 0, _SMALL_EVM_PERCENT))
    sides_db = (point.aclr_lower_db, point.aclr_upper_db)
    return [evm_db, *(min(side or 0, _LARGE_ACLR_DB) for side in sides_db)]


def _alike(ours_db: Sequence[float], theirs_db: Sequence[float]) -> bool:
    within_db = (_SAME_EVM_DB, _SAME_ACLR_DB, _SAME_ACLR_DB)
    return all(abs(a - b) <= most for a, b, most in zip(ours_db, theirs_db, within_db, strict=True))


def _continues(point: Point, earlier: Sequence[Point]) -> bool:
    if len(earlier) < 2:
        return False
    before, last = earlier[-2:]
    steps = (point.tx_gain_db - last.tx_gain_db) / (last.tx_gain_db - before.tx_gain_db)
    pairs = zip(_quality_db(before), _quality_db(last), strict=True)
    return _alike(_quality_db(point), [new + (new - old) * steps for old, new in pairs])


def _quality_text(point: Point) -> str:
    evm = "no EVM" if point.evm_percent is None else f"an EVM of {point.evm_percent:.3g} %"
    aclr = "no ACLR" if point.aclr_db is None else f"an ACLR of {point.aclr_db:.1f} dB"
    return f"{evm} and {aclr}"

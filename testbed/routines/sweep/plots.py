"""The figures of a sweep's report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.alignment import align
from calibration.amplifier.curves import transfer
from calibration.metrics import Signal, ccdf, db_array, mean_power, oversample
from calibration.spectrum import spectrum
from drivers.radio import Samples
from testbed.export.figures import GREY, Curve, Figure, Style, Subplot
from testbed.files import open_capture
from testbed.routines.sweep.operating import compression_of, drives_db
from testbed.routines.sweep.record import Point, Record, samples_path
from testbed.routines.sweep.summary import Summary
from testbed.waveform.description import WAVEFORMS
from testbed.waveform.settings import WaveformKind
from testbed_base.errors import InputError

_CCDF_LEVELS_DB = np.arange(0, 13, 0.05)
_OVERSAMPLING = 4
# Fewer samples than this, or a smaller share of the peak, would draw noise as distortion.
_FEWEST_IN_BIN = 8
_WEAKEST_SHOWN = 0.06
_TRANSFER_COMPRESSION_DB = 1.0


def figures_of(record: Record, summary: Summary, folder: Path) -> list[Figure]:
    plots = _Plots(record, summary, folder)
    figures = [
        Figure("linearity", list(plots.linearity())),
        Figure("efficiency", list(plots.efficiency())),
        Figure("compression", list(plots.compression())),
        Figure("signals", list(plots.signals())),
        Figure("transfer", list(plots.transfer())),
    ]
    return [figure for figure in figures if figure.panels]


def transfer_curves(
    label: str, sent: Signal, received: Signal, colour: int, measured: bool = True
) -> tuple[Curve, Curve]:
    """AM/AM and AM/PM of aligned records, against the input over its RMS."""
    curve = transfer(sent, received)
    lowest = _WEAKEST_SHOWN * curve.input_amplitude[-1]
    shown = (curve.count >= _FEWEST_IN_BIN) & (curve.input_amplitude > lowest)
    drive, output = curve.input_amplitude[shown], curve.output[shown]
    style: Style = "simulated" if measured else "theory"
    return (
        Curve(label, drive, np.abs(output), style, colour),
        Curve(label, drive, np.degrees(np.angle(output)), style, colour),
    )


def _colour(kind: WaveformKind) -> int:
    return [*WAVEFORMS.found, kind].index(kind) % (GREY + 1)


def _series(kind: WaveformKind, x: ArrayLike, y: ArrayLike) -> Curve:
    """CE-OFDM is hollow, since it lies on top of FM-OFDM."""
    return Curve(kind.upper(), x, y, "hollow" if kind == "ce-ofdm" else "joined", _colour(kind))


class _Plots:
    def __init__(self, record: Record, summary: Summary, folder: Path) -> None:
        self._record, self._summary, self._folder = record, summary, folder
        self._swept = {kind: record.points_of(kind) for kind in summary.best}
        self._output_label = f"Mean output power ({summary.unit})"

    def linearity(self) -> Iterator[Subplot]:
        record = self._record
        outputs = [point.output_db for point in record.points]
        span = [min(outputs), max(outputs)]
        if curves := self._against_output("aclr_db"):
            limit = Curve(
                f"Limit, {record.min_aclr_db:g} dB", span, record.min_aclr_db, "guide", GREY
            )
            yield Subplot("ACLR, worse side", self._output_label, "ACLR (dB)", [*curves, limit])
        if curves := self._against_output("evm_percent"):
            most = record.max_evm_percent
            limit = Curve(f"Limit, {most:g} %", span, most, "guide", GREY)
            yield Subplot(
                "EVM, by each waveform's receiver", self._output_label, "EVM (%)", [*curves, limit]
            )

    def efficiency(self) -> Iterator[Subplot]:
        if curves := self._against_output("drain_efficiency_percent"):
            yield Subplot("Drain efficiency", self._output_label, "Efficiency (%)", curves)
        if curves := self._against_output("pae_percent"):
            yield Subplot("Power-added efficiency", self._output_label, "PAE (%)", curves)

    def compression(self) -> Iterator[Subplot]:
        known = all(point.input_dbm is not None for point in self._record.points)
        drive_label = (
            "Mean input power (dBm)" if known else "Mean drive (dB from the radio's loudest)"
        )
        outputs, gains, span = [], [], []
        for kind, points in self._swept.items():
            drive = np.array(drives_db(points) if known else [point.drive_db for point in points])
            output = np.array([point.output_db for point in points])
            lost = output - drives_db(points) - compression_of(points).gain_db
            outputs.append(_series(kind, drive, output))
            gains.append(_series(kind, output, lost))
            span += [drive[0], drive[-1]]
        if figures := self._summary.amplifier:
            unit = self._summary.unit
            if figures.psat is not None:
                label = f"Psat, {figures.psat:.2f} {unit}"
                outputs.append(Curve(label, [min(span), max(span)], figures.psat, "guide", GREY))
            if figures.op1db is not None:
                label = f"P1dB, {figures.op1db:.2f} {unit}"
                depth = [0, -figures.deepest_compression_db]
                gains.append(Curve(label, figures.op1db, depth, "guide", GREY))
        yield Subplot("Output against drive", drive_label, self._output_label, outputs)
        yield Subplot("Gain compression", self._output_label, "Gain, from small signal (dB)", gains)

    def signals(self) -> Iterator[Subplot]:
        method, spectra, envelopes = self._record.method, [], []
        for kind, points in self._swept.items():
            if (output := self._samples(kind, points[-1])) is not None:
                measured = spectrum(output, method.sample_rate_hz, points=512)
                inside = np.abs(measured.frequency_hz) < method.channel_bandwidth_hz / 2
                level_db = db_array(measured.power / measured.power[inside].mean())
                label = f"{kind.upper()}, {points[-1].output_db:.1f} {self._summary.unit}"
                spectra.append(
                    Curve(label, measured.frequency_hz / 1e6, level_db, "trace", _colour(kind))
                )
            if (sent := self._samples(kind)) is not None:
                share = ccdf(sent, _CCDF_LEVELS_DB, _OVERSAMPLING)
                envelopes.append(
                    Curve(kind.upper(), _CCDF_LEVELS_DB, share, "trace", _colour(kind))
                )
        if spectra:
            half_mhz = method.channel_bandwidth_hz / 2e6
            edges = [
                Curve("Channel", side * half_mhz, [-70, 15], "guide", GREY, in_legend=side > 0)
                for side in (-1, 1)
            ]
            yield Subplot(
                "Output spectrum at the highest drive",
                "Offset from the carrier (MHz)",
                "Density, from the channel's mean (dB)",
                [*spectra, *edges],
                y_limits=(-70, 15),
            )
        if envelopes:
            yield Subplot(
                f"Input CCDF, oversampled {_OVERSAMPLING} times",
                "Power above the mean (dB)",
                "Share of samples above it",
                envelopes,
                log="y",
                y_limits=(1e-5, 1),
            )

    def transfer(self) -> Iterator[Subplot]:
        """From CP-OFDM, whose envelope alone visits every amplitude within one capture."""
        if not (points := self._swept.get("cp-ofdm")):
            return
        linear_db = np.array(drives_db(points)) + compression_of(points).gain_db
        lost_db = linear_db - [point.output_db for point in points]
        index = int(np.abs(lost_db - _TRANSFER_COMPRESSION_DB).argmin())
        sent, output = self._samples("cp-ofdm"), self._samples("cp-ofdm", points[index])
        if sent is None or output is None:
            return
        found = align(sent, output, periodic=True)
        pair = [oversample(part, _OVERSAMPLING) for part in found.apply(sent, output)]
        drive = pair[0] / np.sqrt(mean_power(pair[0]))
        result = pair[1] * np.exp(-1j * np.angle(found.gain)) / np.sqrt(mean_power(pair[1]))
        label = f"CP-OFDM at {points[index].output_db:.1f} {self._summary.unit}"
        amplitude, phase = transfer_curves(label, drive, result, _colour("cp-ofdm"))
        reach = max(5.0, 1.2 * float(np.abs(phase.y).max(initial=0)))
        across = "Input amplitude over its RMS"
        yield Subplot("AM/AM", across, "Output amplitude over its RMS", [amplitude])
        yield Subplot(
            "AM/PM", across, "Phase, from the mean (degrees)", [phase], y_limits=(-reach, reach)
        )

    def _against_output(self, field: str) -> list[Curve]:
        curves = []
        for kind, points in self._swept.items():
            pairs = [
                (p.output_db, value) for p in points if (value := getattr(p, field)) is not None
            ]
            if pairs:
                output, values = np.transpose(pairs)
                curves.append(_series(kind, output, values))
                if best := self._summary.best[kind]:
                    label = f"Most within the limits, {best.output:.1f} {self._summary.unit}"
                    reach = [values.min(), values.max()]
                    curves.append(Curve(label, best.output, reach, "guide", _colour(kind)))
        return curves

    def _samples(self, kind: WaveformKind, point: Point | None = None) -> Samples | None:
        """A point's capture, or the input. The report does without those that were deleted."""
        path = samples_path(self._folder, kind, point.tx_gain_db if point else None)
        try:
            with open_capture(path) as file:
                return file.read(0, None if point else file.n_samples // 2)
        except InputError:
            return None

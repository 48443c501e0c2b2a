"""The figures of a sweep's report."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.alignment import align
from calibration.amplifier.curves import transfer
from calibration.metrics import Signal, ccdf, mean_power, oversample
from calibration.spectrum import Spectrum
from drivers.radio import Samples
from testbed.export.figures import GREY, SERIES, Curve, Figure, Style, Subplot
from testbed.files import open_capture
from testbed.routines.sweep.channel import SweepChannel
from testbed.routines.sweep.operating import compression_of, drives_db, last_within
from testbed.routines.sweep.record import Point, Record, samples_path, spectrum_path
from testbed.routines.sweep.summary import Summary, is_constant_envelope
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
        Figure("trade", list(plots.trade())),
        Figure("spectra", list(plots.spectra())),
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


def series(name: str, index: int, x: ArrayLike, y: ArrayLike, style: Style = "joined") -> Curve:
    """The curve of a sweep's nth waveform. CE-OFDM is hollow, since it lies on top of FM-OFDM."""
    style = "hollow" if (name, style) == ("ce-ofdm", "joined") else style
    return Curve(name.upper(), x, y, style, SERIES[index % len(SERIES)])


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
            outputs.append(self._series(kind, drive, output))
            gains.append(self._series(kind, output, lost))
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

    def trade(self) -> Iterator[Subplot]:
        marks = [
            self._series(name, [best.data_rate_bps / 1e6], [best.output], "marked")
            for name, best in self._summary.best.items()
            if best and best.data_rate_bps is not None
        ]
        if marks:
            title = "Power against data rate, within the limits"
            yield Subplot(title, "Uncoded data rate (Mb/s)", self._output_label, marks)

    def spectra(self) -> Iterator[Subplot]:
        record, method = self._record, self._record.method
        channel = SweepChannel(method.channel_bandwidth_hz, method.channel_spacing_hz, method.mask)
        for constant, title in ((True, "Constant envelopes"), (False, "Other waveforms")):
            curves = []
            for name, points in self._swept.items():
                index = last_within(points, record.min_aclr_db, record.max_evm_percent)
                point = points[-1 if index is None else index]
                if is_constant_envelope(name) == constant and (
                    found := self._spectrum(point, channel)
                ):
                    offset_mhz, level_db = found.frequency_hz / 1e6, channel.density_db(found)
                    label = f"{name.upper()}, {point.output_db:.1f} {self._summary.unit}"
                    label += ", over the limits" * (index is None)
                    curve = self._series(name, offset_mhz, level_db, "trace")
                    curves.append(replace(curve, label=label))
            if curves:
                reach_mhz = max(float(np.abs(curve.x).max()) for curve in curves)
                yield Subplot(
                    f"{title}: last drive within the limits",
                    "Offset from the carrier (MHz)",
                    "Density, from the channel's mean (dB)",
                    [*curves, *_limit_lines(channel, record.min_aclr_db, reach_mhz)],
                    y_limits=(-80, 10),
                )

    def signals(self) -> Iterator[Subplot]:
        envelopes = [
            self._series(name, _CCDF_LEVELS_DB, ccdf(sent, _CCDF_LEVELS_DB, _OVERSAMPLING), "trace")
            for name in self._swept
            if (sent := self._samples(name)) is not None
        ]
        if envelopes:
            yield Subplot(
                f"Input CCDF before any DPD, oversampled {_OVERSAMPLING} times",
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
        amplitude, phase = transfer_curves(label, drive, result, 0)
        reach = max(5.0, 1.2 * float(np.abs(phase.y).max(initial=0)))
        across = "Input amplitude over its RMS"
        yield Subplot("AM/AM", across, "Output amplitude over its RMS", [amplitude])
        yield Subplot(
            "AM/PM", across, "Phase, from the mean (degrees)", [phase], y_limits=(-reach, reach)
        )

    def _series(self, name: str, x: ArrayLike, y: ArrayLike, style: Style = "joined") -> Curve:
        return series(name, list(self._swept).index(name), x, y, style)

    def _against_output(self, field: str) -> list[Curve]:
        """A ring marks each operating point."""
        curves = []
        for name, points in self._swept.items():
            pairs = [
                (p.output_db, np.nan if field == "aclr_db" and p.aclr_in_noise else value)
                for p in points
                if (value := getattr(p, field)) is not None
            ]
            if pairs:
                outputs, values = np.transpose(pairs)
                curves.append(self._series(name, outputs, values))
        met = [(b.output, getattr(b, field)) for b in self._summary.best.values() if b]
        if met := [pair for pair in met if pair[1] is not None]:
            outputs, values = np.transpose(met)
            curves.append(Curve("Operating points", outputs, values, "ringed", GREY))
        return curves

    def _spectrum(self, point: Point, channel: SweepChannel) -> Spectrum | None:
        """The analyser's trace, which a mask was read on, or else the capture's."""
        with (
            suppress(InputError),
            open_capture(spectrum_path(self._folder, point), full_scale=1) as file,
        ):
            trace = file.read().astype(complex)
            return Spectrum(trace.real, trace.imag)
        output = self._samples(point.waveform, point)
        return (
            None if output is None else channel.spectrum(output, self._record.method.sample_rate_hz)
        )

    def _samples(self, kind: str, point: Point | None = None) -> Samples | None:
        """A point's capture, or the input. The report does without those that were deleted."""
        path = samples_path(self._folder, kind, point.tx_gain_db if point else None)
        try:
            with open_capture(path) as file:
                return file.read(0, None if point else file.n_samples // 2)
        except InputError:
            return None


def _limit_lines(channel: SweepChannel, min_aclr_db: float, reach_mhz: float) -> Iterator[Curve]:
    """Both sides of each, with a gap between."""

    def line(label: str, offsets_hz: list[float], levels_db: list[float], style: Style) -> Curve:
        x, y = np.array(offsets_hz) / 1e6, np.array(levels_db)
        return Curve(label, [*-x[::-1], np.nan, *x], [*y[::-1], np.nan, *y], style, GREY)

    half_hz = channel.bandwidth_hz / 2
    yield line("Channel", [half_hz] * 2, [-80, 10], "faint")
    neighbour_hz = [channel.spacing_hz - half_hz, min(channel.span_hz / 2, 1e6 * reach_mhz)]
    yield line("ACLR limit on a neighbour's mean", neighbour_hz, [-min_aclr_db] * 2, "guide")
    if mask := channel.mask:
        yield line("Mask", [c.offset_hz for c in mask], [c.level_db for c in mask], "theory")

"""`fmofdm link`: how well the frames' data arrives, and a user's own bytes through the air."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli.options import DEFAULT_BENCH, BenchOption, JsonOption, SetOption
from testbed_base.errors import DeviceError, InputError
from testbed_base.warning import warning_fields

if TYPE_CHECKING:
    from testbed.routines.link_trial import LinkTrial

_MAX_SEND_BYTES = 2**24


def register(app: typer.Typer) -> None:
    app.command()(link)


def link(
    bench: BenchOption = DEFAULT_BENCH,
    overrides: SetOption = None,
    frames: Annotated[
        int, typer.Option(min=1, metavar="N", help="Captures to measure, if nothing is sent.")
    ] = 4,
    text: Annotated[
        str | None, typer.Option(help="Send this text, and print what arrives.")
    ] = None,
    send: Annotated[Path | None, typer.Option(metavar="FILE", help="Send this file.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save what arrives, in a new file."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="F.png", help="Draw the last constellation.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Measure the EVM and bit error rate of the data that the frames carry, or send your own."""
    from testbed.bench.live import Bench
    from testbed.cli.output import print_json, warn
    from testbed.export.constellation import save_constellation
    from testbed.export.paths import check_writable, file_format
    from testbed.export.picture import PICTURE_FORMATS
    from testbed.routines.link_trial import LinkTrial
    from testbed_base.atomic import write_atomic

    data = _data_to_send(text, send, output)
    if plot:
        file_format(plot, PICTURE_FORMATS)
    for path in filter(None, (output, plot)):
        check_writable(path)
    with Bench.open(bench, overrides or ()) as opened:
        session = LinkTrial(opened.devices.radio, opened.frame)
        if data is None:
            session.measure(frames)
        received = None if data is None else session.send(data)

    summary = _summary(session)
    if data is not None:
        summary |= {"bytes": len(data), "checksum_ok": received is not None}
    if text is not None and received is not None:
        summary["text"] = received.decode(errors="replace")
    if json:
        print_json(summary)
    else:
        _print_summary(summary)
        for warning in session.warnings:
            warn(warning)
    if plot and session.latest:
        save_constellation(session.latest, session.frame, plot)
    if data is not None and received is None:
        raise DeviceError(
            "a frame kept failing its checksum, so nothing was saved; lower waveform.qam_order, "
            "or improve the SNR"
        )
    if output and received is not None:
        write_atomic(output, received)


def _data_to_send(text: str | None, send: Path | None, output: Path | None) -> bytes | None:
    if text is not None and send is not None:
        raise InputError("give one of --text and --send")
    if output and output.expanduser().is_file():
        raise InputError(f"{output}: already exists; name a new file")
    if text is not None:
        return text.encode(errors="surrogateescape")
    if send is None:
        if output:
            raise InputError("-o saves the bytes that arrive; give some with --text or --send")
        return None
    try:
        with send.expanduser().open("rb") as file:
            data = file.read(_MAX_SEND_BYTES + 1)
    except OSError as error:
        raise InputError(f"{send}: cannot be read ({error.strerror}); check the name") from None
    if len(data) > _MAX_SEND_BYTES:
        raise InputError(f"{send}: is over the limit of {_MAX_SEND_BYTES >> 20} MiB; send less")
    return data


def _summary(session: "LinkTrial") -> dict[str, Any]:
    from testbed.link.reception import constellation_name, data_rate_bps, evm_to_db

    assert session.latest is not None
    return {
        "waveform": session.frame.settings.kind,
        "qam_order": session.frame.settings.qam_order,
        "constellation": constellation_name(session.frame),
        "evm_db": evm_to_db(session.evm_percent),
        "evm_percent": session.evm_percent,
        "bit_error_rate": session.bit_errors / session.bits,
        "bit_errors": session.bit_errors,
        "bits": session.bits,
        "data_rate_bps": data_rate_bps(session.frame),
        "frequency_offset_hz": session.latest.frequency_offset_hz,
        "frames": session.frames,
        **warning_fields(session.warnings),
    }


def _print_summary(summary: dict[str, Any]) -> None:
    lines = {
        "Waveform": f"{summary['waveform'].upper()}, {summary['constellation']}",
        "Data rate": f"{summary['data_rate_bps'] / 1e6:.4g} Mb/s",
        "EVM": f"{summary['evm_db']:.1f} dB ({summary['evm_percent']:.3g} %)",
        "Bit error rate": f"{summary['bit_error_rate']:.3g} "
        f"({summary['bit_errors']:,} of {summary['bits']:,} bits)",
        "Frequency offset": f"{summary['frequency_offset_hz']:z.0f} Hz",
    }
    if "bytes" in summary:
        verdict = "good" if summary["checksum_ok"] else "FAILED"
        lines["Message"] = f"{summary['bytes']:,} bytes, checksum {verdict}"
    if "text" in summary:
        lines["Text"] = summary["text"]
    for name, value in lines.items():
        typer.echo(f"{name:<18}{value}")

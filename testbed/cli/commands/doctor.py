"""`fmofdm doctor`: checks the libraries, the bench file and each device in it."""

import typer

from testbed.cli import options
from testbed.cli.output import print_json
from testbed_base.errors import DeviceError


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    bench: options.BenchOption = options.DEFAULT_BENCH,
    overrides: options.SetOption = None,
    json: options.JsonOption = False,
) -> None:
    """Check the libraries and each device, and say what to do about a fault. RF stays off."""
    from dataclasses import asdict

    from testbed.config.load import load_config
    from testbed.routines.doctor import examine

    faults = []
    for diagnosis in examine(load_config(bench, overrides or ())):
        if diagnosis.status == "fault":
            faults.append(diagnosis.subject)
        if json:
            print_json(asdict(diagnosis))
        else:
            advice = f"\n{'':26}-> {diagnosis.advice}" if diagnosis.advice else ""
            print(
                f"{diagnosis.status:8}{diagnosis.subject:18}{diagnosis.detail}{advice}", flush=True
            )
    if faults:
        raise DeviceError(f"faults in: {', '.join(dict.fromkeys(faults))}; follow the advice given")

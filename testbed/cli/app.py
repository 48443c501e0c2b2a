"""The `fmofdm` entry point: gathers the commands and turns failures into one line and a status."""

import importlib
import pkgutil
import sys

import typer

from drivers.errors import DeviceError, InputError
from testbed.cli import commands


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def root() -> None:
        """A constant-envelope FM-OFDM radar bench."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()()
    except (InputError, DeviceError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

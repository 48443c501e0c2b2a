"""The `fmofdm-gui` command. Qt and NumPy are imported late, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

from gui.display import start_qt
from testbed.cli import app as command_line
from testbed.cli.options import DEFAULT_BENCH, BenchOption, SetOption
from testbed.cli.quantities import quantity_option
from testbed_base.errors import InputError


def main() -> None:
    command_line.main(_build, "fmofdm-gui")


def _build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.command()(show_window)
    return app


def show_window(
    bench: BenchOption = DEFAULT_BENCH,
    overrides: SetOption = None,
    start: Annotated[
        bool, typer.Option("--start", help="Start at once. On a real bench this transmits.")
    ] = False,
    quit_after_s: Annotated[
        float | None,
        quantity_option("--quit-after", "s", "Close after this long, counted from the first map."),
    ] = None,
    screenshot: Annotated[
        Path | None,
        typer.Option("--screenshot", metavar="F.png", help="Save the window as it closes."),
    ] = None,
) -> None:
    """The lab window."""
    from gui.models.preview import preview
    from testbed.config.load import load_config
    from testbed.export.paths import check_writable

    if quit_after_s is not None and quit_after_s < 0:
        raise InputError(f"--quit-after cannot be {quit_after_s:g} s; give 0 or more")
    if screenshot is not None:
        if screenshot.suffix.lower() != ".png":
            raise InputError(f"{screenshot}: a screenshot is a PNG file; end its name in .png")
        check_writable(screenshot)
    config = load_config(bench, overrides or ())
    preview(config)
    unattended = quit_after_s is not None
    app = start_qt(may_be_offscreen=unattended and screenshot is not None)

    from gui.layout import default_layout_path
    from gui.lifetime import Lifetime
    from gui.window import open_window

    # A script's picture must not depend on how the window was last left, nor change that.
    window = open_window(bench, config, None if unattended else default_layout_path())
    Lifetime(app, window, quit_after_s, screenshot).run(start=start)

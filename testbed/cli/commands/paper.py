"""`fmofdm paper`: redo the paper's figures and check its claims."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.options import BenchOption, JsonOption, SetOption
from testbed_base.errors import InputError

if TYPE_CHECKING:
    from testbed.routines.paper.tables import Row


def register(app: typer.Typer) -> None:
    app.command()(paper)


def paper(
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials, so wider tolerances.")
    ] = False,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="Where figures and tables are written."),
    ] = Path("paper-results"),
    study: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this study, such as masking. Repeatable."),
    ] = None,
    bench: BenchOption = "paper",
    overrides: SetOption = None,
    seed: Annotated[int, typer.Option(min=0, help="Fixes every trial.")] = 1,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Left out: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask cluster.")
    ] = None,
    json: JsonOption = False,
) -> None:
    """Redo the FM-OFDM paper: draw its figures and check each claim, here or on your own grid."""
    from rich.console import Console
    from rich.progress import Progress

    from testbed.cli.output import print_json, warn
    from testbed.config.load import load_config
    from testbed.export.figures import save_figure
    from testbed.routines.paper import tables
    from testbed.routines.paper.run import run_studies
    from testbed.routines.paper.setup import TABLE_I, setup_for
    from testbed.routines.paper.studies import choose_studies
    from testbed.routines.paper.workers import open_workers

    studies = choose_studies(study or ())
    setup = setup_for(load_config(bench, overrides or ()))
    folder = _make_folder(output)
    claims: list[Row] = []
    findings: list[Row] = []
    errors = Console(stderr=True, markup=False, highlight=False)
    bar = Progress(
        console=errors, transient=True, redirect_stdout=False, disable=not errors.is_terminal
    )
    with open_workers(workers, scheduler) as executor, bar:
        task = bar.add_task("starting", total=None)
        reports = run_studies(
            studies,
            setup,
            executor,
            quick=quick,
            seed=seed,
            progress=lambda name, done, total: bar.update(
                task, description=name, completed=done, total=total
            ),
        )
        for count, (done, report) in enumerate(reports, 1):
            if isinstance(report, InputError):
                if len(studies) == 1:
                    raise report
                warn(f"the study {done.name} cannot run on this bench: {report}")
                continue
            claims += [tables.claim_row(done.name, c, setup == TABLE_I) for c in report.claims]
            findings += [tables.finding_row(done.name, finding) for finding in report.findings]
            for figure in report.figures:
                save_figure(figure, folder)
            tables.save_tables(claims, findings, folder)
            errors.print(f"{count} of {len(studies)} studies done: {done.name}")
    if json:
        for row in claims:
            print_json(row)
    else:
        _print_tables(claims, findings, folder)


def _make_folder(output: Path) -> Path:
    """Before the trials, so that a bad name does not cost a whole run."""
    folder = output.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{output}: cannot be made a folder ({error.strerror}); give another with -o"
        ) from None
    return folder


def _print_tables(claims: "list[Row]", findings: "list[Row]", folder: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from testbed.routines.paper import tables

    console = Console(markup=False, highlight=False, emoji=False)

    def table_of(headings: tuple[str, ...]) -> Table:
        numbers = (Column(heading, justify="right", no_wrap=True) for heading in headings[1:])
        return Table(headings[0], *numbers, box=box.SIMPLE_HEAD, pad_edge=False)

    if claims:
        table = table_of(tables.CLAIM_HEADINGS)
        for row in claims:
            table.add_row(*tables.claim_cells(row), style="red" if row["ok"] is False else None)
        console.print(table)
    for row in claims:
        if "reason" in row:
            console.print(f"FAILS: {row['claim']}. {row['reason']}\n")
    if findings:
        table = table_of(tables.FINDING_HEADINGS)
        for row in findings:
            table.add_row(*tables.finding_cells(row))
        console.print(table)
    verdicts = [row["ok"] for row in claims if row["ok"] is not None]
    held = f"{sum(verdicts)} of {len(verdicts)} claims hold. " if verdicts else ""
    console.print(f"{held}Figures and tables are in {folder}", soft_wrap=True)

"""The manual's tables of keys and flags, made from the code. To bring them up to date:

python -m tests.docs.reference
"""

from itertools import groupby
from pathlib import Path

import typer

from gui.app import show_window
from testbed.cli.app import build_app
from testbed.config.keys import all_keys
from testbed.config.render import toml_value

DOCS = Path(__file__).parents[2] / "docs"
MARK = "<!-- The rest is written by: python -m tests.docs.reference -->\n"
SHARED_FLAGS = {"--bench", "--set", "--json", "--yes"}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<", "multiple_of": "multiple of"}
KINDS = {"flag": "`true`, `false`", "integer": "whole number", "path": "file"}


def row(*cells):
    escaped = (cell.replace("|", "\\|").replace("<host>", "HOST") for cell in cells)
    return f"| {' | '.join(escaped)} |"


def key_row(key):
    takes = [f"`{choice}`" for choice in key.choices]
    if key.kind != "choice":
        limits = [f"{BOUNDS[bound]} {toml_value(float(v))}" for bound, v in key.limits.items()]
        takes += [key.unit or KINDS.get(key.kind, key.kind), *limits]
    unset = "required" if key.required else "unset"
    default = unset if key.default is None else f"`{toml_value(key.default)}`"
    return row(f"`{key.name.rpartition('.')[2]}`", default, ", ".join(takes), key.description)


def bench_keys():
    keys = all_keys()
    tables = {key.name: key for key in keys if key.kind in ("table", "tables")}

    def home(key):
        return key.name.rpartition(".")[0].removesuffix(".N")

    order = ["", *tables]
    values = sorted(
        (key for key in keys if key.name not in tables), key=lambda k: order.index(home(k))
    )
    for name, group in groupby(values, home):
        if table := tables.get(name):
            yield f"\n### `[[{name}]]`\n" if table.kind == "tables" else f"\n### `[{name}]`\n"
            absent = "Optional" if table.optional else ""
            if sentences := [each for each in (table.description, absent) if each]:
                yield ". ".join(sentences) + ".\n"
        else:
            yield "\n### Above the first table\n"
        yield row("Key", "Default", "Takes", "Meaning")
        yield row(*["---"] * 4)
        yield from map(key_row, group)


def commands(command, name):
    if not hasattr(command, "commands"):
        yield name, command
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {inner_name}")


def all_commands():
    window = typer.Typer(add_completion=False)
    window.command()(show_window)
    found = dict(commands(typer.main.get_command(build_app()), "fmofdm"))
    return {"fmofdm-gui": typer.main.get_command(window), **dict(sorted(found.items()))}


def flag_row(parameter):
    is_flag = parameter.opts[0].startswith("-")
    value = parameter.metavar or ("" if parameter.default is False else parameter.name.upper())
    usage = f"{', '.join(parameter.opts)} {value}".strip() if is_flag else value
    notes = [parameter.help or ""]
    if parameter.required and is_flag:
        notes.append("Required.")
    elif parameter.default:
        notes.append(f"Default: {parameter.default}.")
    return row(f"`{usage}`", " ".join(notes))


def command_flags():
    for name, command in all_commands().items():
        shared = [each for each in command.params if each.opts[0] in SHARED_FLAGS]
        own = [each for each in command.params if each not in shared]
        listed = ", ".join(
            f"`{each.opts[0]}`" + (f" (default `{each.default}`)" if each.default else "")
            for each in shared
        )
        yield f"\n### `{name}`\n"
        yield " ".join(command.help.split()) + (f"\nTakes {listed}." if listed else "")
        if own:
            yield "\n" + row("Argument", "Meaning")
            yield row("---", "---")
            yield from map(flag_row, own)


PAGES = {"bench-file.md": bench_keys, "commands.md": command_flags}


def up_to_date(page):
    written = (DOCS / page).read_text("utf-8").partition(MARK)[0]
    return written + MARK + "\n".join(PAGES[page]()) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(up_to_date(page), "utf-8", newline="\n")

"""Writes the reference of commands and of Python from the one definition of each option.

Run `python docs/make_reference.py` after changing an option. A test fails until you have.
"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import plotframe as pf

_MADE = "<!-- Written by make_reference.py. Change the option in the code, and run that again. -->"
_VALUES = {
    "length": "a length",
    "area": "an area",
    "crs": "a CRS",
    "column": "a column",
    "chain": "an earlier GeoPackage",
    "table": "a table",
    "polygons": "polygons",
    "raster": "a raster",
    "map": "a raster or polygons",
    "file": "a file",
    "output": "a file to write",
    "folder": "a folder",
    "integer": "a whole number",
    "number": "a number",
    "text": "text",
    "switch": "",
}
_WRITING = ("output", "table", "overwrite")


def _rows(options: list[dict[str, Any]]) -> Iterator[str]:
    yield from ("| Option | Takes | Meaning |", "|---|---|---|")
    for option in options:
        takes = ", ".join(f"`{choice}`" for choice in option["choices"] or ())
        takes = (takes or _VALUES[option["kind"]]) + ", one or more" * option["many"]
        text = option["help"].replace("|", "\\|") + " Required." * option["required"]
        if option["default"] not in (None, False) and "default" not in text:
            text += f" The default is `{option['default']}`."
        yield f"| `{option['flag'] or option['name'].upper()}` | {takes} | {text} |"


def _commands(commands: list[dict[str, Any]]) -> Iterator[str]:
    usual = next(command["options"] for command in commands if command["name"] == "grid")
    shared = [option for option in usual if option["shared"] or option["name"] in _WRITING]
    yield from ("# Commands and their options", "", _MADE, "")
    yield "`plotframe COMMAND --help` gives the same. See also [the commands](commands.md)."
    yield from ("", "## Shared options", "", *_rows(shared))
    for command in commands:
        own = [option for option in command["options"] if option not in shared]
        taken = [f"`{option['flag']}`" for option in command["options"] if option in shared]
        yield from ("", f"## {command['name']}", "", command["description"], "")
        yield from ("```console", *command["examples"], "```")
        yield from ("", *_rows(own)) if own else ()
        if taken:
            some = "all the" if len(taken) == len(shared) else f"{', '.join(taken)} of the"
            yield from ("", f"It also takes {some} [shared options](#shared-options).")


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def _python(commands: list[dict[str, Any]]) -> Iterator[str]:
    yield from ("# Python functions", "", _MADE, "")
    yield (
        "Each command is a function of `plotframe`. Its keywords are the command's options, with "
        "`_` for `-`. `**options` are the [shared ones](command-reference.md#shared-options). "
        "A table may be a path, a DataFrame or an earlier result. [Python](python.md) shows "
        "them at work."
    )
    for command in commands:
        name, anchor = command["function"], command["name"].replace(" ", "-")
        yield from ("", f"## {name}", "", command["description"].partition("\n\n")[0], "")
        yield from ("```text", f"{name}{_signature(getattr(pf, name))}", "```", "")
        yield f"The keywords are those of [`{command['name']}`](command-reference.md#{anchor})."
    yield from ("", "## read", "", inspect.getdoc(pf.read) or "", "")
    yield from ("```text", f"read{_signature(pf.read)}", "```")
    yield from ("", "## InputError", "", inspect.getdoc(pf.InputError) or "")
    yield from ("", "## Result", "", inspect.getdoc(pf.Result) or "", "")
    yield from ("| Member | Meaning |", "|---|---|")
    for name, member in vars(pf.Result).items():
        if not name.startswith("_"):
            call = (
                _signature(member).replace("self, ", "").replace("self", "")
                if callable(member)
                else ""
            )
            yield f"| `{name}{call}` | {' '.join((inspect.getdoc(member) or '').split())} |"


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    commands = pf.describe_commands()["commands"]
    written = {"command-reference.md": _commands, "python-reference.md": _python}
    return {name: "\n".join(lines(commands)) + "\n" for name, lines in written.items()}


if __name__ == "__main__":
    for file_name, page in pages().items():
        Path(__file__).with_name(file_name).write_text(page, encoding="utf-8")

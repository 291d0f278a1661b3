"""A command's flags: its function's keywords, and those that write its result."""

import re
from collections.abc import Callable
from typing import Any

from ..catalogue import COMMANDS, function_of
from .options import Keyword, Option, docstring_sections, keywords_of

WRITING = [
    Keyword(
        "output",
        str,
        None,
        Option(
            "A `.gpkg` or `.xlsx` holds all tables. A `.csv`, `.parquet`, `.shp`, `.geojson`, "
            "`.fgb`, `.kml` or `.gpx` holds one. Without it, that table goes to standard output as "
            "CSV.",
            "output",
            suffix="gpkg",
        ),
        is_file=True,
    ),
    Keyword("table", str, None, Option("The table to write, if not the main one.")),
    Keyword(
        "overwrite", bool, False, Option("Replace existing output. An input is never replaced.")
    ),
]


def writes_itself(name: str) -> bool:
    """Whether a command's function writes its own output, in place of returning tables."""
    own = (keyword.name for keyword in keywords_of(function_of(name)))
    return "output" in own or COMMANDS[name].group == COMMANDS["run"].group or name == "describe"


def flags_of(name: str) -> list[Keyword]:
    """All the arguments and flags of a command."""
    own = keywords_of(function_of(name))
    names = {keyword.name for keyword in own}
    return own if writes_itself(name) else own + [k for k in WRITING if k.name not in names]


def examples_of(function: Callable[..., Any]) -> list[str]:
    """The command lines in a function's docstring."""
    text = re.sub(r"\\\n", " ", docstring_sections(function).get("Examples", ""))
    return [" ".join(line.split()) for line in re.findall(r"^\s*(plotframe .*)", text, re.M)]

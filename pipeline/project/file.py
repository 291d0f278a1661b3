"""A project file, checked whole before any step runs."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

from ...core.errors import InputError, suggestion
from ...core.languages import Language
from ...core.seeds import seed_text
from ..catalogue import COMMANDS, declared, in_order, step_function
from ..io.toml_files import read_toml, validated
from ..steps.options import REQUIRED, Keyword, Option, keywords_of

SHARED = ("input_crs", "missing", "skip_bad_rows", "snap", "max_unpacked_gb")
"""Options at the top of the file that every step gets."""

_REPORT = [Keyword("title", str, None, Option()), Keyword("public", bool, False, Option())]
_TOP = [
    *(Keyword(name, str, None, Option()) for name in ("boundary", "seed", "output", "to_crs")),
    Keyword("language", Language, "en", Option()),
    *(keyword for keyword in keywords_of(step_function("grid")) if keyword.name in SHARED),
]


@dataclass(frozen=True)
class Project:
    """`top` holds the keys above the first section."""

    path: Path
    seed: str
    top: Mapping[str, Any]
    sections: Mapping[str, Mapping[str, Any]]
    report: Mapping[str, Any]

    @property
    def output(self) -> str:
        """The output folder, relative to the file."""
        return str(self.top.get("output", "out"))


def read_project(path: Path) -> Project:
    """Read and check a project file."""
    data = read_toml(str(path))
    steps = [step for step in in_order(data) if declared(step).takes]
    tables = {name: data.pop(name) for name in [*steps, "report"] if name in data}
    for name, value in data.items():
        if isinstance(value, dict):
            known = [
                *(s for s in in_order(c.split()[0] for c in COMMANDS) if declared(s).takes),
                "report",
            ]
            raise InputError(f"{path.name}: unknown section [{name}]. {suggestion(name, known)}")
    top = validated(_model(_TOP), data, path.name)
    report = validated(_model(_REPORT), tables.pop("report", {}), f"{path.name} [report]")
    if "language" in top:
        report["language"] = top["language"]
    sections = {
        step: _section(step, keys, f"{path.name} [{step}]", top, is_first=order == 0)
        for order, (step, keys) in enumerate(tables.items())
    }
    if not sections:
        raise InputError(f"{path.name} has no step to run. Add a section, such as [grid].")
    if "seed" not in top:
        raise InputError(
            f"{path.name} has no seed, so a rerun could not give the same plots. Add this line "
            f'above the first section, and keep it secret:\n  seed = "{seed_text(None)}"'
        )
    return Project(path, seed_text(top["seed"]), top, sections, report)


def _section(
    step: str, keys: object, where: str, top: Mapping[str, Any], *, is_first: bool
) -> dict[str, Any]:
    if not isinstance(keys, dict):
        raise InputError(f"{where} must be a section: put its name in single brackets.")
    if misplaced := [key for key in ("seed", "output") if key in keys]:
        raise InputError(f"{where}: {misplaced[0]} belongs above the first section.")
    keywords = [k for k in keywords_of(step_function(step)) if k.name not in ("overwrite", "seed")]
    section, link = validated(_model(keywords), keys, where), declared(step).takes or ""
    if not is_first and link in section:
        raise InputError(f"{where}: leave out {link}, which comes from the section before it.")
    given = {*section, *([link] if not is_first else [])}
    given |= {declared(step).boundary} if "boundary" in top else set()
    if lacking := [k for k in keywords if k.default is REQUIRED and k.name not in given]:
        raise InputError(
            f"{where}: the key {lacking[0].name!r} is missing. {lacking[0].option.help}"
        )
    return section


def _model(keywords: list[Keyword]) -> type[BaseModel]:
    fields: dict[str, Any] = {keyword.name: (_key_type(keyword), None) for keyword in keywords}
    config = ConfigDict(extra="forbid", strict=False)
    return create_model("Keys", __config__=config, **fields)


def _key_type(keyword: Keyword) -> Any:
    """Numbers and dates pass where text is wanted, since each step reads those itself."""
    scalar: Any = str | int | float | dt.date if keyword.scalar is str else keyword.scalar
    scalar = scalar | bool if keyword.switch else scalar
    return scalar | list[scalar] | dict[str, scalar] if keyword.many else scalar

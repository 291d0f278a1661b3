"""Reading a plot design from a TOML file."""

import os
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ...core.design_specs import BUILT_IN
from ...core.errors import InputError, suggestion
from .paths import file_name, suffix_of
from .toml_files import read_toml, validated

# A bare number passes here, so that the error about it can show the form with a unit.
_Quantity = str | int | float
_Step = tuple[float, _Quantity]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Tally(_Keys):
    name: str = ""
    min_dbh: _Quantity = ""
    radius: _Quantity = ""
    area: _Quantity = ""
    baf: _Quantity = ""
    width: _Quantity = ""
    length: _Quantity = ""
    azimuth: float | list[float] = 0
    offset: _Step | None = None
    offsets: list[_Step] = []
    shape: Literal["circle", "square"] = "circle"


class _Transect(_Keys):
    length: _Quantity
    azimuth: float | None = None


class _Station(_Keys):
    name: str
    at: _Step


class _Design(_Keys):
    name: str = ""
    north: Literal["true", "grid", "magnetic"] = "true"
    subplots: list[_Step] = []
    tally: list[_Tally]
    transect: list[_Transect] = []
    station: list[_Station] = []


def read_design_spec(path: str) -> dict[str, Any]:
    """The keys of a design file, named after the file unless it says otherwise."""
    name = file_name(path)
    if not os.path.exists(path) and not suffix_of(path):
        known = [*BUILT_IN, "circle:11.28m", "rectangle:10x40m", "square:20m", "baf:4m2/ha"]
        raise InputError(
            f"The design {name!r} is not a known one or a file. {suggestion(name, known)}"
        )
    tables = {"tally": _Tally, "transect": _Transect, "station": _Station}
    spec = validated(
        _Design, read_toml(path), name, lambda at: (tables[at[0]] if at else _Design).model_fields
    )
    return {"name": os.path.splitext(name)[0], **spec}

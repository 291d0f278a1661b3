"""Designs as users write them: the built-in names, forms such as `circle:`, and a file's keys."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .design import CENTRE, PlotDesign, Polar, SizeClass, Station, Transect
from .errors import InputError
from .languages import say
from .units import AREA, AREA_DENSITY, DIAMETER, LENGTH, is_us, unit_symbol

_CORNER = f"{30 * math.sqrt(2)!r}m"

BUILT_IN: dict[str, dict[str, Any]] = {
    # Schreuder et al. 2003. The outer subplots stand on the corner pixels' centres.
    "jalisco": {
        "north": "grid",
        "subplots": [[0, "0m"], [45, _CORNER], [135, _CORNER], [225, _CORNER], [315, _CORNER]],
        "tally": [
            {"name": "tree", "min_dbh": "12.5cm", "radius": "5m"},
            {"name": "sapling", "min_dbh": "2.5cm", "radius": "3m"},
            {
                "name": "seedling",
                "area": "1m2",
                "shape": "square",
                "offsets": [[0, "0m"], [45, "6m"], [225, "6m"]],
            },
        ],
        "transect": [{"length": "10m"}],
        "station": [{"name": "soil", "at": [270, "50m"]}],
    },
    # Bechtold and Patterson 2005.
    "fia": {
        "north": "true",
        "subplots": [[0, "0ft"], [0, "120ft"], [120, "120ft"], [240, "120ft"]],
        "tally": [
            {"name": "tree", "min_dbh": "5in", "radius": "24ft"},
            {"name": "sapling", "min_dbh": "1in", "radius": "6.8ft", "offset": [90, "12ft"]},
            {"name": "seedling", "radius": "6.8ft", "offset": [90, "12ft"]},
        ],
    },
    "infys": {
        "north": "true",
        "subplots": [[0, "0m"], [0, "45.14m"], [120, "45.14m"], [240, "45.14m"]],
        "tally": [{"name": "tree", "min_dbh": "7.5cm", "area": "400m2"}],
    },
    # The rectangles' directions are assumed: the outer ones lie along the lines that lead to them.
    "infys-selva": {
        "north": "true",
        "subplots": [[0, "0m"], [0, "45.14m"], [120, "45.14m"], [240, "45.14m"]],
        "tally": [
            {
                "name": "tree",
                "min_dbh": "7.5cm",
                "width": "10m",
                "length": "40m",
                "azimuth": [90, 0, 120, 240],
            }
        ],
    },
}


def named_spec(text: str) -> dict[str, Any] | None:
    """The spec that a name stands for, or `None` if the text must be a file's path.

    >>> named_spec("circle:0.1ac")["tally"]
    [{'name': 'tree', 'min_dbh': '0cm', 'area': '0.1ac'}]
    """
    kind, _, size = (part.strip() for part in text.partition(":"))
    kind = kind.lower()
    if kind in BUILT_IN and not size:
        return {"name": kind, **BUILT_IN[kind]}
    if kind not in ("circle", "baf", "square", "rectangle"):
        return None
    is_area = unit_symbol(re.sub(r"^[\d.,/\s]+", "", size)) in AREA.factors
    if kind == "rectangle":
        keys = _named_sides(size)
    elif kind == "square":
        keys = {"area": size, "shape": "square"} if is_area else {"width": size, "length": size}
    else:
        keys = {"baf" if kind == "baf" else "area" if is_area else "radius": size}
    return {"name": f"{kind}:{size}", "tally": [{"name": "tree", "min_dbh": "0cm", **keys}]}


def _named_sides(size: str) -> dict[str, str]:
    """The width may leave its unit to the length.

    >>> _named_sides("10x40m")
    {'width': '10m', 'length': '40m'}
    """
    sides = re.fullmatch(r"([\d.,]+)\s*([^\d\sxX×]*)\s*[xX×]\s*([\d.,]+)\s*(\D+)", size)
    if sides is None:
        raise InputError(
            f"The design rectangle:{size} needs a width, a length and a unit, as in "
            "rectangle:10x40m."
        )
    return {"width": sides[1] + (sides[2] or sides[4]), "length": sides[3] + sides[4]}


def design_from_spec(spec: Mapping[str, Any]) -> PlotDesign:
    """Build a design from the keys of a design file, or from a stored `PlotDesign.spec`."""
    name = spec.get("name", "custom")
    where = f"Design {name}:"
    return PlotDesign(
        name=name,
        north=spec.get("north", "true"),
        subplots=tuple(_polar(at, f"{where} subplot") for at in spec.get("subplots", [[0, "0m"]])),
        tallies=tuple(_size_class(tally, where) for tally in spec.get("tally", [])),
        transects=tuple(
            Transect(LENGTH.parse(line["length"], f"{where} length"), line.get("azimuth"))
            for line in spec.get("transect", [])
        ),
        stations=tuple(
            Station(point["name"], _polar(point["at"], f"{where} station"))
            for point in spec.get("station", [])
        ),
        us_units=_has_us_units(spec),
        spec=spec,
    )


def _polar(step: Sequence[Any], what: str) -> Polar:
    azimuth, distance = step
    if not 0 <= azimuth <= 360:
        raise InputError(f"{what} azimuth {azimuth} must be from 0 to 360.")
    return Polar(float(azimuth) % 360, LENGTH.parse(distance, f"{what} distance", zero=True))


def _size_class(tally: Mapping[str, Any], where: str) -> SizeClass:
    if ("width" in tally) != ("length" in tally):
        raise InputError(f"{where} a rectangular [[tally]] needs both width and length.")
    if sum(key in tally for key in ("radius", "area", "baf", "width")) != 1:
        raise InputError(
            f"{where} each [[tally]] needs exactly one of radius, area and baf, or else width and "
            "length."
        )
    if "offset" in tally and "offsets" in tally:
        raise InputError(f"{where} a [[tally]] takes offset or offsets, not both.")
    min_dbh_cm = radius_m = baf = sides_m = None
    if "min_dbh" in tally or "name" not in tally:
        min_dbh_cm = DIAMETER.parse(tally.get("min_dbh", "0cm"), f"{where} min_dbh", zero=True)
    if "radius" in tally:
        radius_m = LENGTH.parse(tally["radius"], f"{where} radius")
    elif "area" in tally:
        radius_m = math.sqrt(_area_m2(tally["area"], f"{where} area") / math.pi)
    elif "width" in tally:
        width_m, length_m = (LENGTH.parse(tally[k], f"{where} {k}") for k in ("width", "length"))
        radius_m, sides_m = math.sqrt(width_m * length_m / math.pi), (width_m, length_m)
    else:
        baf = AREA_DENSITY.parse(tally["baf"], f"{where} baf")
    if tally.get("shape") == "square" and radius_m and not sides_m:
        sides_m = (side_m := radius_m * math.sqrt(math.pi), side_m)
    azimuths = tally.get("azimuth", 0)
    azimuths = azimuths if isinstance(azimuths, list | tuple) else [azimuths]
    if "azimuth" in tally and not (sides_m and all(0 <= azimuth <= 360 for azimuth in azimuths)):
        raise InputError(f"{where} a [[tally]]'s azimuth is a rectangle's, from 0 to 360.")
    steps = [tally["offset"]] if "offset" in tally else tally.get("offsets", [])
    return SizeClass(
        name=tally.get("name", f"from {tally.get('min_dbh', '0cm')}"),
        min_dbh_cm=min_dbh_cm,
        radius_m=radius_m,
        baf_m2_ha=baf,
        offsets=tuple(_polar(step, f"{where} offset") for step in steps) or (CENTRE,),
        sides_m=sides_m,
        azimuths=tuple(map(float, azimuths)),
    )


def _area_m2(text: object, what: str) -> float:
    """An area, which cruisers often write as a fraction.

    >>> _area_m2("1/20ha", "area")
    500.0
    """
    if fraction := re.fullmatch(r"\s*(\d+)\s*/\s*([1-9]\d*)\s*([^\d.,].*)", str(text)):
        return AREA.parse(fraction[1] + fraction[3], what) / int(fraction[2])
    return AREA.parse(text, what)


def _has_us_units(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(_has_us_units(item) for key, item in value.items() if key != "name")
    if isinstance(value, list | tuple):
        return any(_has_us_units(item) for item in value)
    return isinstance(value, str) and is_us(re.sub(r"^\s*\d+\s*/", "", value))


def part_name(design: PlotDesign, name: str) -> str:
    """A tally's or a station's name as a crew reads it. Those of a user's design stay as given."""
    ours = {
        "tree": say("tree"),
        "sapling": say("sapling"),
        "seedling": say("seedling"),
        "soil": say("soil"),
    }
    return ours.get(name, name) if design.name in BUILT_IN or ":" in design.name else name

"""Headers and cells that GDAL would write into GPX and KML as they are, and so break the XML."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from itertools import count
from xml.parsers import expat

import geopandas as gpd

from ....core.errors import listing
from ....core.log import Log

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def fit_for_gpx(table: gpd.GeoDataFrame, log: Log) -> gpd.GeoDataFrame:
    """Make a table's headers and cells safe for GPX.

    A header becomes the name of an element, so `Height (m)` is written as `Height_m`.
    """
    table = _renamed(_legible(table), _element_name, "GPX", log)
    # GDAL takes a cell that starts and ends like markup for markup, unless a space follows.
    return _replaced(table, r"(?s)^(<.*>|&lt;.*&gt;)$", r"\1 ")


def fit_for_kml(table: gpd.GeoDataFrame, log: Log) -> gpd.GeoDataFrame:
    """Make a table's headers and cells safe for KML.

    A header becomes the value of an attribute, which GDAL does not escape.
    """
    return _renamed(_legible(table), lambda name: re.sub('[&<>"\x00-\x1f]', "_", name), "KML", log)


def _legible(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return _replaced(table, NOT_IN_XML.pattern, "\ufffd")


def _replaced(table: gpd.GeoDataFrame, pattern: str, new: str) -> gpd.GeoDataFrame:
    table = table.copy(deep=False)
    for name in table.select_dtypes(["str", "object", "category"]):
        texts = table[name].astype("str")
        if not (mended := texts.str.replace(pattern, new, regex=True)).equals(texts):
            table[name] = mended
    return table


def _renamed(
    table: gpd.GeoDataFrame, mend: Callable[[str], str], kind: str, log: Log
) -> gpd.GeoDataFrame:
    taken, names = {name.casefold() for name in table.columns}, {}
    for name in table.columns:
        if (stem := mend(name)) != name:
            choices = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
            names[name] = next(new for new in choices if new.casefold() not in taken)
            taken.add(names[name].casefold())
    if changed := [f"{old} to {new}" for old, new in names.items() if old.replace(" ", "_") != new]:
        log.note(
            "names_changed_for_xml",
            "{file_format} cannot hold every character in a name, so changed {changes}.",
            file_format=kind,
            changes=listing(changed, 99),
        )
    return table.rename(columns=names)


def _element_name(header: str) -> str:
    """The nearest name that XML allows.

    >>> _element_name("Área (m²)"), _element_name("2020 slope %")
    ('Área_m2', '_2020_slope_pct')
    """
    if _is_name(header):
        return header
    letters = unicodedata.normalize("NFKC", header).replace("%", " pct ")
    name = "_".join("".join(c if _is_name(f"a{c}") else " " for c in letters).split())
    return name if _is_name(name) else f"_{name}"


@cache
def _is_name(text: str) -> bool:
    if not re.fullmatch(r"[\w.-]+", text):
        return False
    try:
        expat.ParserCreate().Parse(f"<{text}/>", True)
    except expat.ExpatError:
        return False
    return True

"""The files that hold the crew sheets. None is so large that a browser cannot open it."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from ...core.arrays import Ints
from ...core.errors import counted
from ...core.ids import natural_key
from ...core.log import Log
from ...core.messages import message
from .pages import write_page

MOST_IN_ONE_FILE = 500


class _Bundle(NamedTuple):
    file: str
    unit: str
    panel: str
    rows: Ints


def sheet_order(plots: pd.DataFrame) -> Ints:
    """The plots' positions, in the order in which `write_sheets` takes their pages."""
    if len(plots) <= MOST_IN_ONE_FILE:
        return np.arange(len(plots))
    return np.concatenate([bundle.rows for bundle in _bundles(plots)])


def write_sheets(folder: Path, plots: pd.DataFrame, pages: Iterator[Markup], log: Log) -> None:
    """Write a file for each plot, and one for all or, for many plots, some by unit and panel."""
    (folder / "sheets").mkdir()
    pages = _each_in_its_file(folder, plots.iloc[sheet_order(plots)], pages)
    if len(plots) <= MOST_IN_ONE_FILE:
        title = message("sheets_title", "Plot sheets")
        write_page(folder / "sheets.html", "sheets.html", title=title, pages=pages)
        return
    listed: list[dict[str, Any]] = []
    for bundle in _bundles(plots):
        ids = plots["plot_id"].iloc[bundle.rows].tolist()
        title = message("bundle_title", "Plots {first} to {last}", first=ids[0], last=ids[-1])
        own = islice(pages, len(ids))
        write_page(folder / "sheets" / bundle.file, "sheets.html", title=title, pages=own)
        listed.append(bundle._asdict() | {"title": title})
    next(pages, None)  # lets the progress bar finish
    write_page(folder / "sheets.html", "sheet_index.html", bundles=listed)
    log.note(
        "sheets_split",
        "sheets.html lists {files} of sheets, each with up to {most} plots of a unit and panel.",
        files=counted(len(listed), "file"),
        most=MOST_IN_ONE_FILE,
    )


def _each_in_its_file(
    folder: Path, plots: pd.DataFrame, pages: Iterator[Markup]
) -> Iterator[Markup]:
    """Write each page to its plot's own file, and pass it on."""
    for plot_id, name, page in zip(plots["plot_id"], plots["gps_name"], pages, strict=True):
        title = message("sheet_title", "Plot {plot_id}", plot_id=plot_id)
        write_page(folder / f"sheets/plot-{name}.html", "sheets.html", title=title, pages=[page])
        yield page


def _bundles(plots: pd.DataFrame) -> Iterator[_Bundle]:
    keys = pd.DataFrame(plots).reindex(columns=["unit", "panel"]).convert_dtypes()
    groups: Any = keys.astype("str").fillna("").groupby(["unit", "panel"]).indices
    taken: set[str] = set()
    for unit, panel in sorted(groups, key=lambda pair: [natural_key(name) for name in pair]):
        rows = groups[unit, panel]
        stem = "-".join(filter(None, ["plots", _slug(unit), panel and f"panel-{_slug(panel)}"]))
        number = 0
        for part in np.array_split(rows, -(-len(rows) // MOST_IN_ONE_FILE)):
            # A group that was split, or whose name differs only in its accents, counts on.
            while (file := f"{stem}-{(number := number + 1)}.html") in taken:
                pass
            taken.add(file)
            yield _Bundle(file, unit, panel, part)


def _slug(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "_".join(re.findall("[a-z0-9]+", plain))[:40]

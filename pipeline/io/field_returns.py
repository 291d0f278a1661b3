"""What comes back from QField, ODK Central, KoboToolbox and Survey123, as raw tables.

Each app sends a table of submissions and a table of trees, linked by keys of its own. Here the
keys are set apart, and the app's other bookkeeping is left out.
"""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...core.errors import InputError
from ...core.log import Log
from . import paths
from .tables.cells.ids import as_text
from .tables.columns.spellings import header_key
from .tables.sheets.raw import KnownHeaders, RawTable
from .tables.sources import read_raw

BY_DBH = "by_dbh"
"""In our forms, the `size_class` of a tree whose class follows from its dbh."""
OTHER_SPECIES = "not_listed"
"""In our forms, the `species` of a tree whose name is typed in `species_other`."""


class _App(NamedTuple):
    key: str
    link: str
    bookkeeping: str
    """A pattern for the headers that are no answers."""


_ESRI = (
    r"(object|(parent)?global|(parent|unique)row) ?id|creat(iondate|or|ed_\w+)|edit(date|or)"
    r"|last_edited_\w+"
)
_APPS = (
    _App("visit_key", "parent_visit_key", r"fid|(tree|(parent_)?visit)_key"),
    _App(
        "key",
        "parent_key",
        r"(parent_)?key|submissiondate|submitterid|attachments(present|expected)|reviewstate"
        r"|deviceid|edits|formversion|(meta-)?instance(id|name)|meta-.*|.*-(altitude|accuracy)"
        r"|set-of-.*",
    ),
    _App("_index", "_parent_index", r"_.*|meta/.*|.*missed_subplots/\d+"),
    _App("uniquerowid", "parentrowid", _ESRI),
    _App("globalid", "parentglobalid", _ESRI),
)
_KEYS = {name for app in _APPS for name in (app.key, app.link)}
_SHARED = {
    "submitted_by": r"submittername|_submitted_by|creator",
    "gps_lat": r".*-latitude|_.*_latitude",
    "gps_lon": r".*-longitude|_.*_longitude",
}
_REJECTED = ("rejected", "validation_status_not_approved", "not approved")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".gpkg")


class Sent(NamedTuple):
    """A table of answers. `keys` names each row's submission, among all the files."""

    raw: RawTable
    is_repeat: bool
    keys: pd.Series
    rejected: pd.Series
    unreadable: pd.Series
    """Submissions that the server could not decrypt."""


def read_return(path: str, headers: KnownHeaders, max_gb: float, log: Log) -> list[Sent]:
    """The tables of a zip, a folder, a workbook, a GeoPackage or one CSV file."""
    known = headers._replace(known=lambda cell: cell.lower() in _KEYS or headers.known(cell))
    suffix, name = paths.suffix_of(path), paths.file_name(path)
    # The two CSV files of one export may be named one by one, and share their keys.
    scope = os.path.abspath(path) if suffix in (".zip", ".xlsx", ".gpkg") else ""
    with tempfile.TemporaryDirectory() as scratch:
        if suffix == ".zip":
            files = _unpacked(path, Path(scratch), max_gb)
        elif os.path.isdir(path):
            files = sorted(file for file in Path(path).iterdir() if _is_table(file.name))
        else:
            files = [Path(path)]
        found = []
        for file in files:
            within = "" if file == Path(path) else f"{name}:"
            own = str(file) if file.suffix.lower() in (".xlsx", ".gpkg") else ""
            for raw in _tables(str(file), known, max_gb, log):
                found.append(_sent(replace(raw, name=within + raw.name), f"{scope}/{own}/"))
    if not any(found):
        raise InputError(
            f"{name} holds no submissions that plotframe knows. Give it QField's GeoPackage, ODK "
            "Central's zip, KoboToolbox's XLS export or Survey123's zip of CSV files, with the "
            "columns of keys that they come with. A plain tally goes to `correct --trees`."
        )
    return [sent for sent in found if sent]


def _is_table(name: str) -> bool:
    return name.lower().endswith(_TABLES) and not name.startswith((".", "~$"))


def _unpacked(path: str, folder: Path, max_gb: float) -> list[Path]:
    """The tables in a zip. A GeoPackage's `-wal` file can hold its last edits, and comes too."""
    members, files, places = paths.archive_members(path, max_gb), [], {}
    try:
        with zipfile.ZipFile(path) as archive:
            for member in members:
                parent, _, name = member.replace("\\", "/").rpartition("/")
                if _is_table(name.removesuffix("-wal")) and parent.split("/")[-1] != "media":
                    place = folder / str(places.setdefault(parent, len(places)))
                    place.mkdir(exist_ok=True)
                    file = place / name.replace(":", "_")
                    with archive.open(member) as packed, file.open("wb") as plain:
                        shutil.copyfileobj(packed, plain)
                    files += [file] if _is_table(name) else []
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"{paths.file_name(path)} cannot be unpacked: {error}.") from None
    return files


def _tables(path: str, headers: KnownHeaders, max_gb: float, log: Log) -> Iterator[RawTable]:
    layers: list[str | None] = [None]
    if paths.suffix_of(path) == ".gpkg":
        layers = ["visits", "trees"]
    elif paths.suffix_of(path) == ".xlsx":
        layers = [*_filled_sheets(path, max_gb)]
    for layer in layers:
        yield read_raw(path, layer, (), "table", headers, max_gb, log)


def _filled_sheets(path: str, max_gb: float) -> list[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    paths.archive_members(path, max_gb)
    try:
        with CalamineWorkbook.from_path(path) as book:
            return [
                name
                for name in book.sheet_names
                if book.get_sheet_by_name(name, load_merged_cells=False).height
            ]
    except CalamineError as error:
        name = paths.file_name(path)
        raise InputError(f"{name} cannot be read as a workbook: {error}.") from None


def _sent(raw: RawTable, scope: str) -> Sent | None:
    frame = pd.DataFrame(raw.frame).drop(columns="geometry", errors="ignore")
    headers = {str(header).lower(): header for header in frame}
    app = next((app for app in _APPS if app.link in headers), None)
    is_repeat = app is not None
    if (app := app or next((app for app in _APPS if app.key in headers), None)) is None:
        return None

    def text(name: str) -> pd.Series:
        cells = frame[headers[name]] if name in headers else pd.Series(None, frame.index)
        return as_text(cells).str.strip("{} ").str.lower()

    keys = scope + text(app.link if is_repeat else app.key)
    rejected = text("reviewstate").isin(_REJECTED) | text("_validation_status").isin(_REJECTED)
    from_central = app.key == "key" and not is_repeat
    unreadable = text("status").notna() & from_central
    if from_central:
        frame = frame.drop(columns=headers.get("status", []))
    names = _answers(list(frame.columns), app, is_repeat)
    frame = frame[list(names)].rename(columns=names)
    if app.bookkeeping == _ESRI and not is_repeat:
        frame = _from_survey123(frame)
    return Sent(replace(raw, frame=frame, untyped=True), is_repeat, keys, rejected, unreadable)


def _answers(headers: list[str], app: _App, is_repeat: bool) -> dict[str, str]:
    """The new name of each header that is kept: without its group, where that leaves it unique."""
    names: dict[str, str] = {}
    # KoboToolbox gives a position whole, and again in parts.
    whole = {m[1].lower() for h in headers if (m := re.search(r"(?i)_([^/]*)_latitude$", h))}
    for header in headers:
        shared = (n for n, pattern in _SHARED.items() if re.fullmatch(pattern, header, re.I))
        bare = re.sub(r"^(\w+[-/])+(?=\w+$)", "", header)
        if not is_repeat and (name := next(shared, None)):
            bare = name
        elif bare.lower() in whole or any(
            re.fullmatch(app.bookkeeping, h, re.I) for h in (header, bare)
        ):
            continue
        names[header] = header if bare in (*names.values(), *headers) else bare
    return names


def _from_survey123(frame: pd.DataFrame) -> pd.DataFrame:
    """Its position is `x, y`, and a date with AM or PM has the month first."""
    for header in (h for h in frame.columns if "date" in header_key(h).split("_")):
        iso = as_text(frame[header]).str.replace(
            r"^(\d\d?)/(\d\d?)/(\d{4}) .*[AP]M$", r"\3-\1-\2", regex=True
        )
        frame = frame.assign(**{header: iso})
    return frame.rename(columns=lambda h: {"x": "gps_lon", "y": "gps_lat"}.get(h.lower(), h))

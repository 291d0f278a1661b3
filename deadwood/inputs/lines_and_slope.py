"""Give each log its line and the ground's slope, so that tilt or slope is corrected once."""

import re

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, counted, listing, suggestion
from ...core.log import Log, first_rows, source_of
from ...core.rows import numbers
from ..methods.protocol import Protocol
from ..methods.slope_factors import check_slope
from .request import DeadwoodRequest

_OF_PLOTS = ("line_length_m", "line_slope_deg", "line_azimuth", "aspect")


def line_lengths_m(protocol: Protocol, table: pd.DataFrame) -> Floats:
    """The length of each row's line: its own, else the protocol's. It must have one."""
    length_m = numbers(table, "line_length_m", protocol.line_length_m)
    if (lacking := ~(length_m > 0)).any():
        ids = listing(table["plot_id"][lacking].unique())
        raise InputError(
            f"These plots have logs but no length of line: {ids}. "
            "Pass --line-length, or fill in the plots' line_length_m."
        )
    return length_m


def with_lines(
    request: DeadwoodRequest, sheet: pd.DataFrame, plots: pd.DataFrame, at: Ints, log: Log
) -> pd.DataFrame:
    """Give each row the length, slope and direction of its line: its own, else its plot's."""
    protocol = request.protocol
    if not protocol.on_line:
        return sheet
    names = _OF_PLOTS
    if request.is_mapped:  # the logs were found on the plot's line, as it lies on the map
        sheet, names = sheet.drop(columns=list(_OF_PLOTS), errors="ignore"), ("line_length_m",)
    given = {n: numbers(sheet, n, numbers(plots, n)[at]) for n in names if n in plots}
    sheet = sheet.assign(**given)
    length_m = line_lengths_m(protocol, sheet)
    if "line_length_m" in plots and plots["sampled"].between(0, 1, inclusive="neither").any():
        log.warn(
            "lines_measured_in_part",
            "Some plots were measured in part. Their line_length_m must be the whole plot's, as "
            "planned: `estimate` makes up for the rest by the measured share.",
        )
    if request.design is None and "subplot" in sheet and sheet["subplot"].nunique() > 1:
        log.warn(
            "logs_on_several_subplots",
            "The logs lie on several subplots. The length of line is taken as a plot's total, "
            "not as each subplot's.",
        )
    if "line_share" in sheet:
        sheet = sheet.assign(line_length_m=length_m * sheet["line_share"])
    return sheet


def with_slope(
    request: DeadwoodRequest, sheet: pd.DataFrame, plots: pd.DataFrame, at: Ints, log: Log
) -> pd.DataFrame:
    """Leave the sheet with the logs' tilts or with the ground's `slope_deg`, never both."""
    protocol, sheet = request.protocol, sheet.drop(columns="slope_deg", errors="ignore")
    tilted = numbers(sheet, "tilt_deg", 0.0) != 0
    if request.slope is None:
        _check_without_slope(request, sheet, plots, log)
        return sheet
    if not protocol.whole_logs or request.is_mapped:
        raise InputError(
            "--slope gives a relascope's slope factors, for a field sheet of prs or trs. Here each "
            "log's tilt_deg makes the whole correction, with line_slope_deg for a taped line."
        )
    if tilted.any() and protocol.gauge == "level":
        raise InputError(
            f"{source_of(sheet)} has tilts ({first_rows(sheet, tilted, 'tilt_deg')}), and with "
            "--slope they would be corrected twice. Leave --slope out: tilts are exact, log by log."
        )
    if tilted.any():
        log.note(
            "tilts_not_used",
            "Tilts are not used: a gauge that is held in the slope sees a log's full length.",
        )
    slope = _slopes(request.slope, plots, at)
    log.note(
        "slope_corrected",
        "Corrected for slope by the {factor} factor of a {gauge} gauge.",
        factor=protocol.slope_factor,
        gauge=protocol.gauge,
    )
    return sheet.drop(columns="tilt_deg", errors="ignore").assign(slope_deg=slope)


def _check_without_slope(
    request: DeadwoodRequest, sheet: pd.DataFrame, plots: pd.DataFrame, log: Log
) -> None:
    protocol = request.protocol
    if protocol.gauge != "level" or protocol.slope_factor != "mean":
        raise InputError("--gauge and --slope-factor need --slope: degrees, or the plots' column.")
    if "tilt_deg" in request.logs:
        if blank := int((sheet["tilt_deg"].isna() & (numbers(sheet, "count", 1.0) > 0)).sum()):
            log.note(
                "blank_tilts", "{rows} without a tilt, taken as level.", rows=counted(blank, "row")
            )
    elif protocol.whole_logs and not request.is_mapped and (names := _slope_columns(plots)):
        log.warn(
            "slope_not_corrected",
            "Slope is not corrected. To use the plots' column, pass --slope {column}.",
            column=names[0],
        )
    else:
        log.note("logs_taken_as_level", "The logs have no tilt_deg, and are taken as level.")


def _slope_columns(plots: pd.DataFrame) -> list[str]:
    return [name for name in plots.columns if re.match(r"(?i)slope|pendiente|declividade", name)]


def _slopes(given: float | str, plots: pd.DataFrame, at: Ints) -> Floats:
    """Degrees for each row. A number or a column's name that ends in `%` or `pct` is a grade."""
    text = str(given).strip()
    is_grade = re.search(r"(?i)(%|pct|percent)\W*$", text)
    if match := re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?)\s*(?:%|°|deg)?", text):
        values = np.full(len(plots), float(match[1].replace(",", ".")))
    else:
        name = text if text in plots else re.sub(r":\s*(%|pct|deg)$", "", text)
        name = next((n for n in plots.columns if n.casefold() == name.casefold()), name)
        if name not in plots:
            raise InputError(
                f"--slope {text} is neither degrees nor a column of the plots. "
                f"{suggestion(name, plots.columns)}"
            )
        values = pd.to_numeric(plots[name], errors="coerce").to_numpy(float, na_value=np.nan)
    degrees = np.degrees(np.arctan(values / 100)) if is_grade else values
    if match:
        check_slope(degrees[0])
    elif (bad := ~((degrees[at] >= 0) & (degrees[at] < 90))).any():
        raise InputError(
            f"--slope {text}: these plots have logs but no slope from 0 to under 90 degrees: "
            f"{listing(plots['plot_id'].iloc[at[bad]].unique())}. If the column is in percent, "
            f"pass --slope {text}:pct."
        )
    return degrees[at]

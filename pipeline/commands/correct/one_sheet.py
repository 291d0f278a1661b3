"""A cruise from one sheet: the plots, their stands and the stands' areas, from the trees' rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....boundary import STRATUM, WHOLE
from ....core.arrays import Floats
from ....core.design import PlotDesign
from ....core.errors import InputError, counted, listing
from ....core.ids import loose_id, natural_key
from ....core.log import first_rows, source_of
from ....core.messages import message
from ....core.units import HECTARE_M2, HECTARES, unit_symbol
from ....core.visits import visit_numbers
from ...io.tables.columns import implied
from ...io.tables.columns.header_recognition import Column, Match, further_matches, match_header
from ...io.tables.columns.spellings import (
    header_key,
    header_words,
    means,
    names_stands,
    split_unit,
    words,
)
from ...io.tables.columns.suspect import Sheet, quoted, refuse_false_zeros
from ...steps.job import SAMPLED, Job
from .sheet_rows import with_blank_rows_as_empty
from .size_columns import design_sizes, size_column

_AREA = Column("area_ha", dimension=HECTARES, low=0)
_OF_THE_PLOT = ("unit", "stratum", "sampled", "design")


class OneSheet(NamedTuple):
    """A cruise sheet, taken apart. `weights` is `None` if the sheet gives no areas."""

    plots: pd.DataFrame
    trees: pd.DataFrame
    weights: pd.DataFrame | None


def sheet_columns(job: Job) -> list[Column]:
    """The columns that a lone sheet may have beside those of its trees."""
    asked = job.reader.rules.for_role("trees")
    named = [column for column in (_AREA, SAMPLED, Column("unit", "id")) if column.name in asked]
    return [Column("stratum", "id"), Column("design", "text"), *named]


def take_apart(job: Job, trees: pd.DataFrame) -> OneSheet:
    """Make a table of the plots that the sheet names, and one of their stands' areas."""
    if "plot_id" not in trees:
        raise InputError(
            f"{source_of(trees)} has no column plot_id. Its columns are "
            f"{listing(trees.columns, 25)}. Name the one that holds it with --col plot_id=NAME; "
            "or, for a map of all stems, give the sample points with --plots."
        )
    if trees.empty:
        raise InputError(f"{source_of(trees)} holds no plots.")
    trees = trees.assign(plot_id=_one_spelling(job, trees["plot_id"]))
    trees = _with_empty_plots(job, trees)
    stands = _stands(job, trees)
    rows = trees if stands is None or "stratum" in trees else trees.assign(stratum=stands)
    if "unit" not in job.readings.of("trees").found.matches:
        rows = rows.drop(columns="unit", errors="ignore")
    plots = _plots(job, rows)
    weights = _weights(job, rows, plots, stands)
    if weights is not None or "stratum" in plots:
        plots = plots.assign(unit=plots.get("unit", WHOLE), stratum=plots.get("stratum", STRATUM))
    plots.attrs = {"source": source_of(trees)}
    job.log.note(
        "plots_from_sheet",
        "The plots are the {count:,} that {source} names. A plot with no row cannot be known, so "
        "give each empty plot a row with count 0, or the means come out high.",
        count=plots["plot_id"].nunique(),
        source=source_of(trees),
    )
    if "sampled" in trees:
        trees = trees[(trees["sampled"] != 0) | (trees.get("count", 1) != 0)]
    moved = [name for name in _OF_THE_PLOT if name in trees and name in rows]
    return OneSheet(plots, trees.drop(columns=moved), weights)


def refuse_small_stands(
    weights: pd.DataFrame,
    plots: pd.DataFrame,
    designs: Mapping[PlotDesign, pd.Series],
    scales: Floats | None,
) -> None:
    """Stop if a stand is smaller than its own plots, as when the plots' area was read for it."""
    plot_m2 = np.zeros(len(plots))
    for design, ids in designs.items():
        plot_m2[plots["plot_id"].isin(ids)] = max(design_sizes(design, "plot_area_m2"), default=0)
    plot_m2 *= 1 if scales is None else scales.prod(axis=1)
    once = plots.assign(searched=plot_m2 / HECTARE_M2).drop_duplicates("plot_id")
    searched = once.groupby(["unit", "stratum"], as_index=False)[["searched"]].sum()
    both = weights.merge(searched)
    if (small := both["area_ha"] < 0.99 * both["searched"]).any():
        raise InputError(
            f"{source_of(plots)}: the area of {listing(both['stratum'][small])} is less than that "
            "of the plots in it. If the column holds each plot's area, name it with --col "
            "plot_area_m2=NAME:ha. Otherwise check its unit, and --design."
        )


def _one_spelling(job: Job, names: pd.Series) -> pd.Series:
    """Names that differ only in case, spaces or leading zeros are one, as it is first spelled."""
    first: dict[str, str] = {}
    spelled = {name: first.setdefault(loose_id(name), name) for name in names.dropna().unique()}
    if not (
        merged := [
            message("read_as", "{given} as {taken}", given=name, taken=to)
            for name, to in spelled.items()
            if name != to
        ]
    ):
        return names
    job.log.note("spellings_merged", "Took {names}.", names=listing(merged))
    return names.map(spelled).astype("str")


def _with_empty_plots(job: Job, trees: pd.DataFrame) -> pd.DataFrame:
    trees = with_blank_rows_as_empty(job, trees)
    if "sampled" in trees:
        job.readings.claim("trees", "sampled", "sampled")
        share = pd.to_numeric(trees["sampled"], errors="coerce").astype(float)
        share = share.fillna(implied.as_flags(trees["sampled"]))
        if (bad := trees["sampled"].notna() & ~share.between(0, 1)).any():
            raise InputError(
                f"{source_of(trees)}: sampled must be from 0 to 1 "
                f"({first_rows(trees, bad, 'sampled')})."
            )
        return trees.assign(sampled=share)
    if "count" in trees and (sheet := job.readings.sheets.get("trees")):
        treeless = (trees["count"] == 0).groupby(visit_numbers(trees)).transform("all")
        refuse_false_zeros(
            Sheet(trees, sheet.unread, sheet.plot_header, job.log), treeless, strict=False
        )
    return trees


def _stands(job: Job, trees: pd.DataFrame) -> pd.Series | None:
    """Each row's stand. Where stands are numbered afresh in each farm, the farm is in the name."""
    reading = job.readings.of("trees")
    cells, plot = reading.raw.frame.loc[trees.index], reading.found.matches["plot_id"]
    headers = [h for h in (*plot.before, *reading.unread) if not job.reader.rules.ignores(h)]
    headers = [h for h in headers if names_stands(h) and cells[h].notna().any()]
    if not headers:
        return None
    finest = max(reversed(headers), key=lambda header: cells[header].nunique())
    parts = [h for h in headers if h != finest and implied.splits(cells[finest], cells[h]).any()]
    stands = _one_spelling(job, implied.joined_ids(cells, [*parts, finest]))
    if "stratum" not in trees:
        reading.found.matches["stratum"] = Match(finest, copied=True, before=tuple(parts))
        job.log.note(
            "stands_as_strata",
            "Each {header} is a stratum: {names}.",
            header="+".join([*parts, finest]),
            names=listing(stands.dropna().unique()),
        )
    return stands


def _plots(job: Job, rows: pd.DataFrame) -> pd.DataFrame:
    keys, own = list(rows.filter(["plot_id", "year"])), [n for n in _OF_THE_PLOT if n in rows]
    if "stratum" in rows:
        rows = rows.assign(stratum=_one_spelling(job, rows["stratum"]))
    visits, reading = rows.groupby(keys, sort=False), job.readings.of("trees")
    for name in own:
        header = reading.header_of(name) or name
        if (split := visits[name].transform("nunique") > 1).any():
            joined = quoted(f"plot_id={header}+{reading.header_of('plot_id')}")
            raise InputError(
                f"{source_of(rows)}: the rows of plot {listing(rows['plot_id'][split].unique())} "
                f"differ in {header} ({first_rows(rows, split, name)}), and a plot can have only "
                f"one. Mend them; or, if plot numbers start again within it, pass --col {joined}."
            )
        if name in ("unit", "stratum") and (bare := visits[name].transform("count") == 0).any():
            raise InputError(
                f"{source_of(rows)}: plot {listing(rows['plot_id'][bare].unique())} has no "
                f"{header} ({first_rows(rows, bare)}). Fill it in; or, for a cruise without "
                f"strata, pass --ignore-col {quoted(header)}."
            )
    plots = visits[own].first().reset_index() if own else rows[keys].drop_duplicates()
    return plots.reset_index(drop=True)


def _area_column(job: Job, rows: pd.DataFrame) -> tuple[str, pd.Series] | None:
    """The header of the stands' areas, and its cells in hectares."""
    reading, source = job.readings.of("trees"), source_of(rows)
    if "area_ha" in reading.found.matches:
        return reading.found.matches["area_ha"].header, rows["area_ha"]
    free = [h for h in reading.unread if not job.reader.rules.ignores(h)]
    free = [h for h in free if size_column(h, rows[reading.names[h]]) is None]
    found = [m for h in free if (m := match_header(_AREA, h))] or further_matches(_AREA, free)
    stratum = split_unit(reading.header_of("stratum") or "")[0]
    for header in free:  # `Stand acres`, beside `Stand`
        stem, unit = split_unit(header)
        unit = unit and unit_symbol(unit)
        if stratum and stem in (stratum, f"{stratum}size") and unit and unit in HECTARES.factors:
            found.append(Match(header, HECTARES.factors[unit], unit))
    if not (found := [m for m in found if rows[reading.names[m.header]].notna().any()]):
        return None
    match, flag = found[0], f"area_ha={found[0].header}"
    if len(found) > 1:
        raise InputError(
            f"{source}: {listing(repr(m.header) for m in found)} could each be the stands' area. "
            f"Choose one, as in --col {quoted(flag)}."
        )
    if match.unit is None and (
        job.us_units or header_key(match.header) in words("usual", "area_ha")
    ):
        raise InputError(
            f"{source}: {match.header} needs a stated unit. For each stand's area, pass --col "
            f"{quoted(flag + ':ha')} or --col {quoted(flag + ':ac')}. For each plot's, pass --col "
            f"{quoted(f'plot_area_m2={match.header}:m2')}."
        )
    name = reading.names[match.header]
    area = job.reader.numbers_of("trees", match.header, rows.index)
    if (bad := rows[name].notna() & area.isna()).any():
        raise InputError(
            f"{source}: {match.header} must be a number ({first_rows(rows, bad, name)})."
        )
    job.readings.claim("trees", "area_ha", match.header)
    return match.header, area * match.factor


def _doubt_one_area(job: Job, header: str, source: str) -> None:
    """The whole tract's area, if it were taken for each stand's, would multiply the totals."""
    if "area_ha" in job.reader.rules.for_role("trees"):
        return
    job.log.refuse(
        "one_area_for_all_stands",
        f"{source}: {header} is the same in every stand, so it may be the whole tract's area. If "
        f"each stand is that large, pass --col {quoted(f'area_ha={header}')}. Otherwise pass "
        f"--ignore-col {quoted(header)}, and give `estimate` the stands' areas.",
        source,
        header,
    )


def _weights(
    job: Job, rows: pd.DataFrame, plots: pd.DataFrame, stands: pd.Series | None
) -> pd.DataFrame | None:
    if (column := _area_column(job, rows)) is None:
        return None
    header, area_ha = column
    labels = plots.assign(unit=plots.get("unit", WHOLE), stratum=plots.get("stratum", STRATUM))
    keys = list(plots.filter(["plot_id", "year"]))
    table = rows[keys].merge(labels, "left").set_axis(rows.index).assign(area_ha=area_ha)
    # A stratum of several stands, each with its own area, has their sum.
    of_stands = stands is not None and any(means(word, "stand") for word in header_words(header))
    table["stand"] = table["stratum"]
    if of_stands and stands is not None:
        table["stand"] = stands.groupby(table["plot_id"]).transform("first")
    by_stand = table.groupby(["unit", "stratum", "stand"], dropna=False)["area_ha"]
    low, high = by_stand.transform("min"), by_stand.transform("max")
    if (bad := ~np.isclose(low, high) | ~(low > 0)).any():
        differing = bad & ~table.duplicated(["stand", "area_ha"])
        raise InputError(
            f"{source_of(rows)}: {header} must give each stand one area above 0, and does not for "
            f"{listing(table['stand'][bad].unique())} ({first_rows(rows, differing)}). Mend it; "
            f"or, if it is each plot's area, pass --col {quoted(f'plot_area_m2={header}')}."
        )
    if by_stand.ngroups > 1 and area_ha.nunique() == 1 and not of_stands:
        _doubt_one_area(job, header, source_of(rows))
    areas = by_stand.first().groupby(["unit", "stratum"]).sum()
    counts = labels.groupby(["unit", "stratum"])["plot_id"].nunique()
    share = areas / areas.groupby("unit").transform("sum")
    weights = pd.DataFrame({"weight": share, "area_ha": areas, "plot_count": counts})
    unit = "ac" if job.us_units else "ha"
    if (copied := (counts == 1) & areas.duplicated(keep=False)).any():
        job.log.warn(
            "stand_may_be_misspelt",
            "These stands have one plot each, and exactly another stand's area: {names}. If a "
            "name is misspelt, that area counts twice.",
            names=listing(copied.index[copied].get_level_values("stratum")),
        )
    order = sorted(weights.index, key=lambda names: [natural_key(name) for name in names])
    job.log.note(
        "areas_from_sheet",
        "{header} gives the areas: {area:,.2f} {unit} in {stands}. A stand with no plot on the "
        "sheet is not in the totals.",
        header=header,
        area=float(areas.sum()) / HECTARES.factors[unit],
        unit=unit,
        stands=counted(by_stand.ngroups, "stand"),
    )
    return weights.loc[order].reset_index()

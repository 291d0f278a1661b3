"""Each year's totals from the panel that was measured in it (Roesch 2008).

A plot's value per hectare times the area is u = Σ y A / V, where V is a tree's inclusion zone in
the tract. The paper's z is u / φ on a point whose panel was measured that year, and else 0.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, choose, counted, listing
from ..core.ids import natural_key
from ..core.log import Log
from ..slopover import parse_shares
from .estimators.post_stratified import FEW_PLOTS, t_quantile
from .measured_plots import CheckedInventory, check_inventory
from .request import ALL, EstimateRequest, Inventory
from .sample.panels import panel_names
from .sample.strata import SAME_DENSITY
from .step import Estimates
from .variables.column_values import ColumnValues
from .variables.columns import Level
from .variables.domains import assign_domains
from .variables.row_values import row_values


class YearSums(NamedTuple):
    """One year's sample in each part that is estimated alone. Parts run along the last axis."""

    points: Floats
    """m: the points of all panels."""
    due: Floats
    """The points of that year's panels."""
    phi: float
    measured: Floats
    """How many of those were measured."""
    mean: Floats
    """The mean of u over them."""
    squares: Floats
    """The sum of squares about it, over the square of the summed measured shares."""
    nonzero: Floats
    """The measured points on which the value is not zero."""


class YearTotal(NamedTuple):
    total: Floats
    variance: Floats
    df: Floats


def random_panels(sums: YearSums) -> YearTotal:
    """Eqs 5 and 7: each point drew its panel at random. Missed points take their panel's mean."""
    m, due = sums.points, sums.due
    mean, squares = (np.where(due > 0, part, 0) for part in (sums.mean, sums.squares))
    total = due * mean / sums.phi / m
    spread = (due**2 * squares + due * (1 - due / m) * mean**2) / sums.phi**2
    return YearTotal(total, spread / (m * (m - 1)), m - 1)


def fixed_panels(sums: YearSums) -> YearTotal:
    """Each panel's number of points was set, so only that year's points vary."""
    n = sums.measured
    return YearTotal(sums.mean, np.where(n > 1, sums.squares * n / (n - 1), np.nan), n - 1)


ESTIMATORS: dict[str, Callable[[YearSums], YearTotal]] = {
    "random": random_panels,
    "fixed": fixed_panels,
}


def estimate_years(
    inventory: Inventory,
    request: EstimateRequest,
    allocation: str,
    shares: str | Sequence[float] | None,
    log: Log,
) -> Estimates:
    """Estimate each value in each year, unit and group. Strata are not used."""
    estimator = choose(allocation, ESTIMATORS, "--continuous")
    _refuse_other_estimators(request, estimator, shares)
    intake = check_inventory(inventory, request, log, ratios=False)
    weights = intake.weights
    parts = weights.groupby(["unit", "zone"], sort=False, as_index=False)["area_ha"].sum()
    visits, values, groups, labels = _plot_values(intake, request, log)
    panels, phi = _panel_shares(visits["panel"], shares)
    visits = visits.assign(panel=panels.get_indexer(visits["panel"]))
    points = visits.drop_duplicates("plot_id", keep="last")
    seen, tables = visits[visits["share"] > 0], []
    u = values * parts["area_ha"].to_numpy()[seen["part"]]
    for year in np.unique(seen["year"]):
        now = (seen["year"] == year).to_numpy()
        due = np.unique(seen["panel"][now])
        sums = _year_sums(points, seen[now], u[:, now], due, float(phi[due].sum()), len(parts))
        _report_missed(int(year), sums, log)
        with np.errstate(divide="ignore", invalid="ignore"):
            table = _table(estimator(sums), sums, parts, groups, labels, request)
        table.insert(1, "year", int(year))
        table.insert(2, "panel", ",".join(panels[due]))
        tables.append(table)
    _summarise(estimator, points, len(tables), weights, log)
    settings = {"variance": f"{allocation} panels", "variables": labels}
    settings |= {"groups": ["year", *groups.columns], "continuous": allocation, "panel_shares": phi}
    settings["columns_used"] = intake.question.columns_used(request)
    return Estimates({"estimates": pd.concat(tables, ignore_index=True)}, settings)


def _refuse_other_estimators(request: EstimateRequest, estimator: object, shares: object) -> None:
    others = {
        "--since": request.since,
        "--moving-average": request.moving_average,
        "--per": request.per,
        "--per-where": request.per_where,
        "--covariate": request.covariates or None,
        "--panel": request.panels or None,
        "--pool": request.pool,
        "--variance": request.variance,
        "--panel-shares": shares if estimator is fixed_panels else None,
    }
    if given := [flag for flag, value in others.items() if value is not None]:
        raise InputError(f"{given[0]} has no part in this --continuous estimator. Leave one out.")


def _plot_values(
    intake: CheckedInventory, request: EstimateRequest, log: Log
) -> tuple[pd.DataFrame, Floats, pd.DataFrame, list[str]]:
    """Every visit in a unit; the measured ones' values, (group × value, visit); groups; labels."""
    weights, question, measured, weight_row, inside = intake
    part = weights.groupby(["unit", "zone"], sort=False).ngroup().to_numpy()[weight_row]
    visits = _visits(measured.tables[Level.PLOTS], measured.share, part)[inside]
    _check_visits(visits)
    rows = visits.index[visits["share"] > 0].to_numpy()
    records = ColumnValues(measured, question.names, rows[None])
    amounts = row_values(question.values, None, records, measured.share, log)
    domains = assign_domains(question, request, records, amounts, len(weights), log)
    values = np.zeros((len(domains.labels), len(amounts), len(rows)))
    for index, (measure, amount) in enumerate(zip(question.values, amounts, strict=True)):
        at = domains.of_rows[index], records.positions[measure.level][amount.counts]
        np.add.at(values[:, index], at, amount.per_ha[amount.counts])
    groups = domains.labels.rename(columns={"year": "year_input", "panel": "panel_input"})
    return visits, values.reshape(-1, len(rows)), groups, [m.label for m in question.values]


def _visits(plots: pd.DataFrame, share: Floats, part: Ints) -> pd.DataFrame:
    if "year" not in plots:
        raise InputError(
            "--continuous needs a column `year` in the plots, the trees or the visits."
        )
    columns = {
        "plot_id": plots["plot_id"].array,
        "year": plots["year"].to_numpy(float, na_value=np.nan),
        "panel": panel_names(plots["panel"]).array if "panel" in plots else "1",
        "density": plots["ha_per_plot"].to_numpy(float) if "ha_per_plot" in plots else 1.0,
    }
    return pd.DataFrame({**columns, "share": share, "part": part})


def _check_visits(visits: pd.DataFrame) -> None:
    if not (visits["share"] > 0).any():
        raise InputError("No plot of the sample was measured. See `sampled` and --visits.")
    faults = {
        "have no panel": visits["panel"].isna(),
        "are in several panels": visits.groupby("plot_id")["panel"].transform("nunique") > 1,
        "were measured, but have no year": visits["year"].isna() & (visits["share"] > 0),
        "differ in ha_per_plot from others of their unit": visits["density"]
        > SAME_DENSITY * visits.groupby("part")["density"].transform("min"),
    }
    for fault, rows in faults.items():
        if rows.any():
            found = listing(visits["plot_id"][rows].unique(), most=3)
            raise InputError(f"--continuous cannot use plots that {fault}: {found}. Mend them.")


def _panel_shares(panel: pd.Series, given: str | Sequence[float] | None) -> tuple[pd.Index, Floats]:
    """Numbered panels run from 1 to the highest, or to the last share: some may be empty."""
    names = sorted(panel.unique(), key=natural_key)
    if all(name.isdecimal() and name[0] != "0" and int(name) < 1000 for name in names):
        listed = 0 if given is None else len(given.split(",") if isinstance(given, str) else given)
        names = [str(number + 1) for number in range(max(int(names[-1]), listed))]
    return pd.Index(names), parse_shares(given, len(names))


def _year_sums(
    points: pd.DataFrame, seen: pd.DataFrame, u: Floats, due: Ints, phi: float, parts: int
) -> YearSums:
    part, share = seen["part"].to_numpy(), seen["share"].to_numpy()

    def by_part(values: Floats) -> Floats:
        return np.array([np.bincount(part, row, parts) for row in np.atleast_2d(values)])

    with np.errstate(divide="ignore", invalid="ignore"):
        mean = by_part(u) / by_part(share)
        squares = by_part((u - mean[:, part] * share) ** 2) / by_part(share) ** 2
    counts = (points["part"], points["part"][points["panel"].isin(due)], part)
    everyone, expected, measured = (np.bincount(c, minlength=parts).astype(float) for c in counts)
    return YearSums(everyone, expected, phi, measured, mean, squares, by_part(1.0 * (u != 0)))


def _report_missed(year: int, sums: YearSums, log: Log) -> None:
    if missed := int(sums.due.sum() - sums.measured.sum()):
        say = log.warn if missed > 0.2 * sums.due.sum() else log.note
        say(
            f"In {year}, {missed:,} of the {sums.due.sum():,.0f} plots of its panels were not "
            "measured. The others stand for them."
        )


def _table(
    found: YearTotal,
    sums: YearSums,
    parts: pd.DataFrame,
    groups: pd.DataFrame,
    labels: list[str],
    request: EstimateRequest,
) -> pd.DataFrame:
    """Add the parts up to units, and to the whole."""
    unit, names = pd.factorize(parts["unit"])
    size = len(groups) * len(labels)

    def added(of_parts: Floats) -> Floats:
        rows = np.broadcast_to(of_parts, (size, len(parts)))
        return np.array([[*np.bincount(unit, row), row.sum()] for row in rows]).T.ravel()

    total, error = added(found.total), np.sqrt(added(found.variance))
    area_ha = added(parts["area_ha"].to_numpy())
    reach, count = t_quantile(request.confidence, added(found.df)) * error, added(sums.measured)
    shape = len(names) + 1, len(groups), len(labels)
    at_unit, at_group, at_label = np.indices(shape).reshape(3, -1)
    table = pd.DataFrame({"unit": np.array([*names, ALL])[at_unit]}, dtype="str")
    notes = ["no plot was measured", "too few plots for an error", "fewer than ten plots"]
    return table.join(groups.iloc[at_group].reset_index(drop=True)).assign(
        variable=pd.array(labels, dtype="str")[at_label],
        total=total,
        total_se=error,
        total_ci_low=total - reach,
        total_ci_high=total + reach,
        area_ha=area_ha,
        per_ha=total / area_ha,
        per_ha_se=error / area_ha,
        plot_count=count.astype(int),
        note=np.select([np.isnan(total), np.isnan(error), count < FEW_PLOTS], notes, ""),
        nonzero_plot_count=added(sums.nonzero).astype(int),
    )


def _summarise(
    estimator: object,
    points: pd.DataFrame,
    years: int,
    weights: pd.DataFrame,
    log: Log,
) -> None:
    panels = points["panel"].nunique()
    log.note(
        f"Estimated {counted(years, 'year')} from {counted(len(points), 'point')} in "
        f"{counted(panels, 'panel')}, each year from the panels that were measured in it."
    )
    if weights.duplicated(["unit", "zone"]).any():
        log.note("Strata are not used: the points must be spread evenly over each unit.")
    if estimator is random_panels and panels > 1:
        log.note(
            "Each point's panel is taken to be drawn at random. If the panels' sizes were set, as "
            "`grid --panels` sets them, these errors are too large: use --continuous fixed."
        )

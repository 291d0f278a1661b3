"""Run `estimate --continuous`: a row for each year, from the panels that were measured in it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError, choose, counted, listing
from ..core.ids import natural_key
from ..core.log import Log
from ..core.messages import message
from ..slopover import parse_shares
from .estimates_table import error_pct
from .estimators.annual_panels import ESTIMATORS, YearSums, YearTotal, fixed_panels, random_panels
from .estimators.post_stratification import FEW_PLOTS, FEW_PLOTS_NOTE, t_quantile
from .estimators.rollup import Rollups
from .measured_plots import CheckedInventory, check_inventory, values_per_hectare
from .request import ALL, EstimateRequest, Inventory, Level
from .sample.infill import without_infill
from .sample.panels import panel_names
from .sample.strata import SAME_DENSITY
from .step import Estimates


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
    checked = check_inventory(without_infill(inventory, log), request, log, ratios=False)
    weights = checked.weights
    parts = weights.groupby(["unit", "zone"], sort=False, as_index=False)[["area_ha"]].sum()
    visits = _visits(checked)
    _check_visits(visits)
    rows, per_ha, domains = values_per_hectare(checked, request, log)
    groups = domains.rename(columns={"year": "year_input", "panel": "panel_input"})
    labels = [variable.label for variable in checked.requested.values]
    panels, phi = _panel_shares(visits["panel"], shares)
    visits = visits.assign(panel=panels.get_indexer(pd.Index(visits["panel"])))
    points = visits.drop_duplicates("plot_id", keep="last")
    seen, tables = visits[visits["share"] > 0], []
    u = per_ha.reshape(-1, len(rows)) * parts["area_ha"].to_numpy()[seen["part"]]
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
    settings["columns_used"] = checked.requested.columns_used(request)
    return Estimates({"estimates": pd.concat(tables, ignore_index=True)}, settings)


def _refuse_other_estimators(request: EstimateRequest, estimator: object, shares: object) -> None:
    others = {
        "--since": request.since,
        "--year": request.year,
        "--small-area": request.small_area or None,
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


def _visits(checked: CheckedInventory) -> pd.DataFrame:
    """A row for each visit to a plot of the sample, whether or not it was measured."""
    plots, share = checked.measured.tables[Level.PLOTS], checked.measured.share
    part = (
        checked.weights.groupby(["unit", "zone"], sort=False)
        .ngroup()
        .to_numpy()[checked.weight_row]
    )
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
    return pd.DataFrame({**columns, "share": share, "part": part})[checked.inside]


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
            message(
                "panel_plots_missed",
                "In {year}, {missed:,} of the {due:,.0f} plots of its panels were not measured. "
                "The others stand for them.",
                year=year,
                missed=missed,
                due=sums.due.sum(),
            )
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
    rollups = Rollups.of(parts.assign(weight=1.0), by_panel=False)
    names, size = rollups.units.names["unit"], len(groups) * len(labels)

    def added(of_parts: Floats) -> Floats:
        return rollups.add(np.broadcast_to(of_parts, (size, len(parts)))).T.ravel()

    df = rollups.add_where_found(found.df, rollups.units.add(sums.nonzero) > 0).T.ravel()
    total, error = added(found.total), np.sqrt(added(found.variance))
    area_ha = added(parts["area_ha"].to_numpy())
    reach, count = t_quantile(request.confidence, df) * error, added(sums.measured)
    shape = len(names) + 1, len(groups), len(labels)
    at_unit, at_group, at_label = np.indices(shape).reshape(3, -1)
    table = pd.DataFrame({"unit": np.array([*names, ALL])[at_unit]}, dtype="str")
    notes = [
        message("no_plot_measured", "no plot was measured"),
        message("no_error", "too few plots for an error"),
        FEW_PLOTS_NOTE,
    ]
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
        error_pct=error_pct(total, total + reach),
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
        "estimated_years",
        "Estimated {years} from {points} in {panels}, each year from the panels that were "
        "measured in it.",
        years=counted(years, "year"),
        points=counted(len(points), "point"),
        panels=counted(panels, "panel"),
    )
    if weights.duplicated(["unit", "zone"]).any():
        log.note(
            "strata_not_used",
            "Strata are not used: the points must be spread evenly over each unit.",
        )
    if estimator is random_panels and panels > 1:
        log.note(
            "panels_taken_as_random",
            "Each point's panel is taken to be drawn at random. If the panels' sizes were set, as "
            "`grid --panels` sets them, these errors are too large: use --continuous fixed.",
        )

"""The step `correct`, which takes plots, trees and a tract, and gives the corrected tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..boundary import Stands, open_stands, polygon_stands
from ..core.errors import InputError, counted
from ..core.log import Log, first_rows, source_of
from ..core.messages import message
from ..core.units import AREA_DENSITY, DENSITY
from .apply_method import Correction, apply_method
from .inputs.plots import PlotsInPlane, lay_out
from .inputs.request import CorrectionRequest
from .inputs.tally_sheet import largest_radius_m
from .methods.edge_corrections import (
    DEFAULT_METHOD,
    NO_CORRECTION,
    CorrectionMethod,
    choose_method,
    fitting_methods,
)
from .outputs.checks import Checks
from .outputs.comparison import compare_methods, mean_per_ha
from .outputs.estimation_units import labels_from_neighbours, stands_as_units
from .outputs.tables import plots_table, subplots_table, tract_table, trees_table


class CorrectionTables(NamedTuple):
    """The step's tables, and the settings that describe them."""

    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]


def correct(
    request: CorrectionRequest, log: Log, *, compare: bool = False, us: bool = False
) -> CorrectionTables:
    """Expand each tree to a hectare, corrected for slopover. `us` is for the summary's units."""
    layout = lay_out(request, log)
    method = _method(request, layout, compare)
    stands = _stands(request, layout, method, log)
    run = apply_method(request, layout, stands, method, log)
    _summarise(run, us, log)
    checks = Checks(run.trees, run.tree_rows, run.installed, run.tallies, log)
    if not request.is_stem_map:
        checks.faults(run.beyond)
    checks.close_calls(request.accuracy_m)
    if method.divides_by_installed:
        _warn_of_undersampled_edge(request, run, log)

    plots, borrowed = plots_table(run), []
    tables = {"trees": trees_table(run), "plots": plots, "subplots": subplots_table(run)}
    if request.tract is not None:
        owners = {"plot_id": request.tract["plot_id"].array} if "plot_id" in request.tract else {}
        tables["tract"] = tract_table(stands, layout, owners)
    if stands.area_ha is not None and not request.stratified:
        plots, tables["weights"] = stands_as_units(run, plots, log)
    elif request.stratified and method.points_outside:
        plots, borrowed = labels_from_neighbours(run, plots, log)
    if compare:
        tables["comparison"], columns = compare_methods(request, run, log)
        plots = plots.assign(**columns)
        for name, _, trees, basal, change in tables["comparison"].itertuples(index=False):
            change = "" if np.isnan(change) else message("change", " ({pct:+.1f}%)", pct=change)
            log.note(
                "method_compared",
                "{method:>15}: {values}{change}",
                method=name,
                values=_values([trees, basal], us),
                change=change,
            )
    settings = {
        "method": method.name,
        "design": (request.design or layout.designs[0]).spec,
        "designs": {name: design.spec for name, design in request.designs.items()} or None,
        "tract_ha": None if stands.area_ha is None else float(stands.area_ha.sum()),
        "buffer_m": run.installed.buffer_m,
        "labelled_from_neighbours": borrowed or None,
    }
    return CorrectionTables(tables | {"plots": plots}, settings)


def _method(request: CorrectionRequest, layout: PlotsInPlane, compare: bool) -> CorrectionMethod:
    name = request.method or (NO_CORRECTION if request.tract is None else DEFAULT_METHOD).name
    method = choose_method(name, *layout.shapes)
    asked = {
        f"--method {method.name}": method.corrects,
        "--compare": compare,
        "--tract-field": request.tract_field,
    }
    if request.tract is None and (flag := next(filter(asked.get, asked), None)):
        raise InputError(f"{flag} needs the boundary to correct against. Pass it as --tract.")
    return method


def _stands(
    request: CorrectionRequest, layout: PlotsInPlane, method: CorrectionMethod, log: Log
) -> Stands:
    if request.tract is None:
        return Stands.without_edge(len(layout.xy))
    is_line = shapely.get_dimensions(request.tract.geometry.to_numpy()) == 1
    if is_line.any() and not is_line.all():
        log.warn(
            "lines_left_out",
            "{source}: the tract is its polygons, and the open lines beside them are left out "
            "({rows}).",
            source=source_of(request.tract),
            rows=first_rows(request.tract, is_line),
        )
    if not is_line.all():
        polygons, field = request.tract[~is_line], request.tract_field
        return polygon_stands(polygons, field, request.plots, layout, request.snap_m, log)
    if method.points_outside:
        raise InputError(
            f"--method {method.name} needs a closed tract, and {source_of(request.tract)} holds "
            f"open lines. These fit: {fitting_methods(*layout.shapes)}."
        )
    if request.tract_field is not None:
        raise InputError(
            f"--tract-field needs polygons, and {source_of(request.tract)} holds open lines. "
            "Close them, or leave the flag out."
        )
    reach_m = 2 * (layout.farthest_m + largest_radius_m(layout, request.trees))
    reach_m = 1.05 * reach_m + 2 * request.accuracy_m + 1
    return open_stands(request.tract, layout, reach_m, request.snap_m, log)


def _warn_of_undersampled_edge(request: CorrectionRequest, run: Correction, log: Log) -> None:
    installed, needed_m = run.installed, run.installed.layout.farthest_m.max()
    narrow = (
        installed.stands.inside.all() if request.buffer_m is None else request.buffer_m < needed_m
    )
    if narrow and installed.centred_outside.any():
        log.warn(
            "points_not_drawn_outside",
            "{method} expects sample points drawn up to {needed_m:.1f} m beyond the tract "
            "(grid --buffer). Without them the ground along the edge is undersampled; `area` is "
            "unbiased.",
            needed_m=needed_m,
            method=installed.method.name,
        )
    if len(installed.stands.stands) > 1 and installed.centred_outside.any():
        log.warn(
            "stands_undersampled",
            "A plot serves one stand only, so {method} undersamples the ground where stands meet.",
            method=installed.method.name,
        )


def _summarise(run: Correction, us: bool, log: Log) -> None:
    method, tally = run.installed.method, run.tallies.tally
    measured = int((run.plots["sampled"] > 0).sum())
    log.note(
        "trees_tallied",
        "{trees} on {measured:,} measured of {plots}.",
        trees=counted(len(tally), "tallied tree"),
        measured=measured,
        plots=counted(len(run.plots), "plot"),
    )
    if not method.corrects and not method.takes_crew_tally:
        if run.installed.stands.stands:
            log.note("correction_declined", "Nothing is corrected: --method none.")
        else:
            log.note("no_edge", "Nothing is corrected: there is no edge.")
    else:
        changed = (tally != 1) & (run.tallies.fault == 0)
        log.note(
            "tallies_changed",
            "Method {method} changed the tally of {trees} on {plots}.",
            method=method.name,
            trees=counted(int(changed.sum()), "tree"),
            plots=counted(len(np.unique(run.visit[changed])), "plot"),
        )
    if measured:
        means = [mean_per_ha(run, values) for values in run.plot_values()]
        plain = [mean_per_ha(run, values) for values in run.plot_values(corrected=False)]
        if means != plain and not method.points_outside:
            log.note(
                "mean_of_plots_corrected",
                "Mean of the plots: {values}. Uncorrected: {uncorrected}.",
                values=_values(means, us),
                uncorrected=_values(plain, us),
            )
        else:
            log.note("mean_of_plots", "Mean of the plots: {values}.", values=_values(means, us))


def _values(means: list[float], us: bool) -> str:
    trees_per_ha, basal_m2_ha = means
    count, area = ("/ac", "ft2/ac") if us else ("/ha", "m2/ha")
    return message(
        "trees_and_basal_area",
        "{trees:,.1f} trees{per_area}, {basal_area:,.2f} {unit}",
        trees=trees_per_ha / DENSITY.factors[count],
        per_area=count,
        basal_area=basal_m2_ha / AREA_DENSITY.factors[area],
        unit=area.replace("2", "²"),
    )

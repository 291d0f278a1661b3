"""Which plots and subplots were measured, and which the boundary excuses from a visit."""

import numpy as np
import pandas as pd

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import counted, listing
from ...core.log import Log
from ...core.rows import numbers
from ...core.visits import Visits, plot_positions, settle_visits
from ..methods.edge_corrections import CorrectionMethod
from .installed_plots import InstalledPlots
from .request import CorrectionRequest
from .tally_sheet import slots_of

_SITE = "_site"


def measured_subplots(
    request: CorrectionRequest, installed: InstalledPlots, radius_m: float, log: Log
) -> tuple[pd.DataFrame, Ints, Floats, Visits]:
    """Give the visits, each one's site, the measured shares by (visit, slot), and their trees."""
    layout, plots = installed.layout, request.plots.assign(**{_SITE: np.arange(len(request.plots))})
    exempt = installed.centred_outside | (installed.factor == 0)
    site, slot = np.nonzero(installed.listed)
    subplots = pd.DataFrame(plots[[key for key in ("plot_id", "year") if key in plots]]).take(site)
    subplots["subplot"] = pd.array(installed.names[layout.design[site], slot], dtype="str")
    subplots["exempt"] = exempt[site, slot]
    rows, listed = request.trees, request.visits
    if request.is_stem_map:
        plots, listed, rows = _as_if_all_visited(plots, listed, request.trees)
    empty = installed.out_of_reach(radius_m)
    settled = settle_visits(
        plots,
        rows,
        log,
        visits=listed,
        empty_plots=request.empty_plots,
        subplots=subplots,
        outside=layout.ids[~installed.in_sample | empty],
        every_year=layout.ids[empty],
    )
    plots, site = settled.plots.drop(columns=_SITE), settled.plots[_SITE].to_numpy()
    if empty.any():
        plots = _with_empty_plots(
            plots, empty[site], installed.in_sample[site], installed.method, log
        )

    assert settled.subplots is not None
    visit = plot_positions(settled.subplots, settled.plots)
    slot = slots_of(settled.subplots, layout.design[site[visit]], installed.names)
    sampled = np.zeros((len(plots), exempt.shape[1]))
    sampled[visit, slot] = settled.subplots["sampled"]
    excused = exempt[site] & installed.listed[site] & (sampled == 0)
    excused &= plots["sampled"].to_numpy()[:, None] > 0
    _warn_of_missed_satellites(excused & ~empty[site, None], site, installed, radius_m, log)
    return plots, site, np.where(excused, 1.0, sampled), settled


def _with_empty_plots(
    plots: pd.DataFrame, empty: Bools, in_sample: Bools, method: CorrectionMethod, log: Log
) -> pd.DataFrame:
    """Plots that cannot reach the tract are zeros, once the rest of their panel is measured."""
    panel = pd.factorize(plots["panel"])[0] if "panel" in plots else np.zeros(len(plots), int)
    measured = plots["sampled"].to_numpy() > 0
    begun = np.isin(panel, panel[measured]) | ~np.isin(panel, panel[in_sample & ~empty])
    zeros, missed = empty & begun, in_sample & begun & ~empty & ~measured
    if count := plots["plot_id"][zeros].nunique():
        log.note(
            "unreachable_plots_empty",
            "Took {plots} that cannot reach the tract as empty.",
            plots=counted(count, "plot"),
        )
        if method.widens_tract and missed.any():
            log.warn(
                "unvisited_plots_bias",
                "With {plots} unvisited, --method buffer comes out low: the plots that cannot "
                "reach the tract all count, as zeros.",
                plots=counted(plots["plot_id"][missed].nunique(), "plot"),
            )
    return plots.assign(sampled=np.where(zeros, 1.0, plots["sampled"]))


def _as_if_all_visited(
    plots: pd.DataFrame, visits: pd.DataFrame | None, stems: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame]:
    """A stem map knows every plot, in each of its years, so a plot without stems is empty."""
    plots = plots.assign(sampled=numbers(plots, "sampled", 1))
    if "year" in stems:
        years = pd.DataFrame({"year": stems["year"].dropna().drop_duplicates().sort_values()})
        plots = plots if "year" in plots else plots.merge(years, how="cross")
        if visits is not None and "year" not in visits:
            visits = visits.merge(plots[["plot_id", "year"]], on="plot_id", how="left")
        plots["sampled"] *= plots["year"].isin(years["year"]).to_numpy()
    return plots, visits, pd.DataFrame({"plot_id": pd.array([], dtype="str")})


def _warn_of_missed_satellites(
    missed: Bools, site: Ints, installed: InstalledPlots, radius_m: float, log: Log
) -> None:
    if not installed.method.corrects or installed.method.skips_subplots:
        return
    visit, slot = np.nonzero(missed)
    reaching = [
        site[visit[at]][
            group.stand.tract.reaches(installed.xy[site[visit[at]], slot[at]], radius_m)
        ]
        for group, at, _ in installed.by_group(site[visit])
    ]
    if len(sites := np.unique(np.concatenate([np.zeros(0, int), *reaching]))):
        log.warn(
            "outside_subplots_unvisited",
            "Subplots that are centred outside the tract but reach into it were not visited, at "
            "{plots}. --method {method} assumes that they were tallied; if crews skip them, "
            "use --method vectorwalk.",
            plots=listing(installed.layout.ids[sites]),
            method=installed.method.name,
        )

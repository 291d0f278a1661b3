"""The exports that hand out plots: to crews, and to the public."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ....core.crs import crs_of, is_local
from ....core.errors import InputError, counted
from ....core.ground import equal_area_plane
from ....core.north import Compass
from ....core.seeds import seed_text
from ....core.units import LENGTH
from ....core.visits import latest_rows
from ....grids import (
    DEFAULT_OFFSET_M,
    GridSettings,
    PixelFrame,
    PlotLayout,
    PsuSettings,
    in_a_unit,
    in_panels,
    in_tier,
    in_year,
    point_table,
    table_xy,
    tier_spacing_m,
)
from ....slopover import CorrectionSettings
from ...export import crew, public
from ...export.sheets import Sheets
from ...io.paths import PathLike, locate
from ...io.store.chain import Chain, stored_seed
from ...io.store.write import check_table_output, staged_tables
from ...io.tables.cells.dates import parse_date
from ...steps.designs import read_design
from ...steps.job import Column, Job, Source
from ...steps.option_values import several, whole
from ..grid import PANEL

# Hidden files such as .git and .DS_Store, but not .key.csv or another run's .crew.1a2b.partial.
_HOUSEKEEPING = re.compile(r"\.[^.]+|\.(_|~lock\.).*|\..*\.ya?ml|desktop\.ini|Thumbs\.db")


@dataclass(frozen=True)
class Export:
    """One call of an exporter, with the command's flags. It fills `folder`, whose files then move
    into `target`. Files that go elsewhere wait in `afterwards`, and appear once the folder has.
    """

    job: Job
    file: Source
    folder: Path
    target: Path
    overwrite: bool
    afterwards: ExitStack
    panel: object
    tier: str | None
    year: int | None
    design: object
    north: str | None
    declination: float | None
    date: Any
    species: Source | None
    trees: Source | None
    columns: object
    offset: str | None
    key: PathLike | None
    seed: Any


def export_crew(export: Export) -> None:
    """Files for the field."""
    job, north = export.job, export.north
    every, plots, frame, today = plots_for_the_field(export)
    layout = stored_layout(export, plots, today)
    compass = layout.compass if layout else today
    if export.declination is not None or export.date is not None:
        compass, north = today, north or "magnetic"
    squares = psus = None
    if frame is not None:
        index = frame.psu_index(table_xy(plots, frame.crs))
        squares = gpd.GeoSeries(frame.psu_squares(index), crs=frame.crs)
        psus = gpd.GeoDataFrame({"psu_id": frame.psu_id(index)}, geometry=squares)
        psus = psus.drop_duplicates("psu_id")
    north = north or (layout.north if layout else "true")
    sheets = Sheets(plots, layout, north, compass, squares, _boundary(job.chain))
    crew.write_crew(
        export.folder, crew.CrewPack(sheets, psus, every["plot_id"], job.to_crs), job.log
    )


def _boundary(chain: Chain) -> gpd.GeoDataFrame | None:
    """The polygons that the plots were drawn in, or else corrected against."""
    for layer in map(chain.table, ("boundary", "units", "tract")):
        if isinstance(layer, gpd.GeoDataFrame) and layer.geom_type.str.contains("Polygon").any():
            return layer
    return None


def plots_for_the_field(
    export: Export,
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, PixelFrame | None, Compass]:
    """All plots, those that a crew is to visit, the frame of their PSUs, and the crew's compass."""
    job, every = export.job, _plots(export)
    if is_local(crs_of(every)):
        raise InputError("A crew's files need plots with a place on Earth, not local metres.")
    psu = job.chain.settings(PsuSettings)
    frame = psu and PixelFrame.from_json(psu.frame)
    plots = _for_the_field(job, _chosen(export, every), frame)
    crs = frame.crs if frame else crs_of(every)
    return every, plots, frame, Compass(crs, export.declination, parse_date(export.date))


def export_public(export: Export) -> None:
    """A copy for the public."""
    job, key, offset, columns = export.job, export.key, export.offset, several(export.columns)
    plots = _chosen(export, _plots(export))
    _refuse_company(export)
    if (secret := _seed(export)) is None:
        raise InputError(
            "These plots have no stored seed. Pass a long secret --seed, the same on every export, "
            "so that their offsets never change."
        )
    offset_m = DEFAULT_OFFSET_M if offset is None else LENGTH.parse(offset, "--offset")
    asked = {name.removeprefix("plots.") for name in columns}
    if "predicted" in asked and job.chain.owner("plots", "predicted") == "map":
        raise InputError(
            "--columns predicted holds the map's value at each plot's true place, which would "
            "give plots away. Leave it out."
        )
    trees = job.chain.table("trees")
    tables, ids = public.public_tables(plots, trees, columns, secret, offset_m, job.log)
    public.write_public(export.folder, tables, offset_m)
    if key is not None:
        staged = staged_tables(key, {"key": ids}, overwrite=export.overwrite, inputs=job.inputs)
        export.afterwards.enter_context(staged)


def _refuse_company(export: Export) -> None:
    """Whatever lies in a public folder is likely to be published with it."""
    if (key := export.key) is not None:
        if Path(locate(key)).resolve().is_relative_to(export.target):
            raise InputError("--key is secret, and must lie outside the public folder.")
        check_table_output(key, overwrite=export.overwrite, inputs=export.job.inputs)
    present = export.target.iterdir() if export.target.is_dir() else []
    names = [path.name for path in present if path != export.folder.parent]
    if others := [n for n in names if n not in public.FILES and not _HOUSEKEEPING.fullmatch(n)]:
        raise InputError(
            f"{export.target.name} holds other files, such as {min(others)}, which could give "
            "plots away. Give the public copy a folder of its own."
        )


def _plots(export: Export) -> gpd.GeoDataFrame:
    """Each plot once, with its latest year's values."""
    plots = export.job.plots(export.file, [PANEL, Column("tier_km", complete=False)])
    return gpd.GeoDataFrame(latest_rows(plots))


def _chosen(export: Export, plots: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    job, panel, tier, year = export.job, export.panel, export.tier, export.year
    wanted = pd.Series(True, plots.index)
    if panel is not None:
        wanted &= in_panels(plots, [whole(text, "--panel") or 0 for text in several(panel)])
    if tier is not None:
        grid = job.chain.settings(GridSettings)
        wanted &= in_tier(plots, tier_spacing_m(tier, grid and grid.spacing_m))
    if year is not None:
        wanted &= in_year(plots, job.chain.table("schedule"), year)
    chosen = plots[wanted]
    if job.chain.owner("plots", "unit"):
        chosen = chosen[in_a_unit(chosen, job.log)]
    if chosen.empty:
        raise InputError("No plot is left to export. Choose another --panel, --tier or --year.")
    job.log.note(
        "exported",
        "Exported {count:,} of {plots}.",
        count=len(chosen),
        plots=counted(len(plots), "plot"),
    )
    return chosen.reset_index(drop=True)


def _for_the_field(job: Job, plots: gpd.GeoDataFrame, frame: PixelFrame | None) -> gpd.GeoDataFrame:
    """The plots in a plane, with their visits, and without points that are not to be walked to."""
    crs = frame.crs if frame else crs_of(plots)
    crs = crs if crs.is_projected else equal_area_plane(plots.geometry, crs)
    stale = [name for name in plots.columns if re.fullmatch(r"drawn_.*|(lon|lat|x|y)_input", name)]
    columns = pd.DataFrame(plots.drop(columns=[*stale, "geometry"]))
    if (schedule := job.chain.table("schedule")) is not None:
        years = schedule["year"].astype("str").groupby(schedule["plot_id"]).agg(", ".join)
        columns["visit_years"] = columns["plot_id"].map(years)
    return point_table(columns, table_xy(plots, crs), crs)


def stored_layout(export: Export, plots: gpd.GeoDataFrame, today: Compass) -> PlotLayout | None:
    """The layout that `psu` or `correct` stored, so that a later date turns no subplot."""
    job, design = export.job, export.design
    stored = job.chain.settings(PsuSettings) or job.chain.settings(CorrectionSettings)
    if design is None and not stored:
        job.log.warn(
            "no_design", "No design is stored, so only plot centres are exported. Pass --design."
        )
        return None
    plan = read_design(job, design, stored and stored.design)
    if stored and plan != read_design(job, stored.design):
        job.log.warn(
            "not_stored_design",
            "--design {name} is not the design that is stored with these plots.",
            name=plan.name,
        )
        stored = None
    if design is None and "design" in plots and plots["design"].nunique() > 1:
        raise InputError("These plots have several designs. Export each one's with its --design.")
    north, compass = (stored and stored.layout_north) or plan.north, today
    if stored and (stored.declination is not None or stored.date):
        compass = Compass(today.grid_crs, stored.declination, parse_date(stored.date))
    xy, crs = table_xy(plots, crs_of(plots)), crs_of(plots)
    return PlotLayout(plan, plots["plot_id"], xy, crs, north, compass, _seed(export))


def _seed(export: Export) -> str | None:
    stored, given = stored_seed(export.job.chain), export.seed
    if given is not None and stored not in (None, seed_text(given)):
        raise InputError("--seed differs from the one stored with these plots. Leave it out.")
    return stored if given is None else seed_text(given)

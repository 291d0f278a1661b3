"""The exports that hand out plots: to crews, and to the public."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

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


class Export(NamedTuple):
    """One call of an exporter, which fills `folder`. Its files then move into `target`.

    Files that go elsewhere wait in `afterwards`, and appear only once the folder has.
    """

    job: Job
    file: Source
    folder: Path
    target: Path
    overwrite: bool
    afterwards: ExitStack


def export_crew(
    export: Export,
    *,
    panel: object = None,
    tier: str | None = None,
    year: int | None = None,
    design: object = None,
    north: str | None = None,
    declination: float | None = None,
    date: Any = None,
    seed: Any = None,
) -> None:
    """Files for the field."""
    job = export.job
    every, plots, frame = plots_for_the_field(export, panel, tier, year)
    today = Compass(frame.crs if frame else crs_of(every), declination, parse_date(date))
    layout = stored_layout(job, plots, design, seed, today)
    compass = layout.compass if layout else today
    if declination is not None or date is not None:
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
    export: Export, panel: object, tier: str | None, year: int | None
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, PixelFrame | None]:
    """All plots, those that a crew is to visit, and the frame of their PSUs."""
    job, every = export.job, _plots(export)
    if is_local(crs_of(every)):
        raise InputError("A crew's files need plots with a place on Earth, not local metres.")
    psu = job.chain.settings(PsuSettings)
    frame = psu and PixelFrame.from_json(psu.frame)
    return every, _for_the_field(job, _chosen(job, every, panel, tier, year), frame), frame


def export_public(
    export: Export,
    *,
    panel: object = None,
    tier: str | None = None,
    year: int | None = None,
    columns: object = None,
    offset: str | None = None,
    key: PathLike | None = None,
    seed: Any = None,
) -> None:
    """A copy for the public."""
    job = export.job
    plots = _chosen(job, _plots(export), panel, tier, year)
    _refuse_company(export, key)
    if (secret := _seed(job.chain, seed)) is None:
        raise InputError(
            "These plots have no stored seed. Pass a long secret --seed, the same on every export, "
            "so that their offsets never change."
        )
    offset_m = DEFAULT_OFFSET_M if offset is None else LENGTH.parse(offset, "--offset")
    asked = {name.removeprefix("plots.") for name in several(columns)}
    if "predicted" in asked and job.chain.owner("plots", "predicted") == "map":
        raise InputError(
            "--columns predicted holds the map's value at each plot's true place, which would "
            "give plots away. Leave it out."
        )
    trees = job.chain.table("trees")
    tables, ids = public.public_tables(plots, trees, several(columns), secret, offset_m, job.log)
    public.write_public(export.folder, tables, offset_m)
    if key is not None:
        staged = staged_tables(key, {"key": ids}, overwrite=export.overwrite, inputs=job.inputs)
        export.afterwards.enter_context(staged)


def _refuse_company(export: Export, key: PathLike | None) -> None:
    """Whatever lies in a public folder is likely to be published with it."""
    if key is not None:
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


def _chosen(
    job: Job, plots: gpd.GeoDataFrame, panel: object, tier: str | None, year: int | None
) -> gpd.GeoDataFrame:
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


def stored_layout(
    job: Job,
    plots: gpd.GeoDataFrame,
    design: object,
    seed: object,
    today: Compass,
) -> PlotLayout | None:
    """The layout that `psu` or `correct` stored, so that a later date turns no subplot."""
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
    return PlotLayout(plan, plots["plot_id"], xy, crs, north, compass, _seed(job.chain, seed))


def _seed(chain: Chain, given: Any) -> str | None:
    stored = stored_seed(chain)
    if given is not None and stored not in (None, seed_text(given)):
        raise InputError("--seed differs from the one stored with these plots. Leave it out.")
    return stored if given is None else seed_text(given)

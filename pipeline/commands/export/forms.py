"""The exports that give crews a form to fill in."""

import geopandas as gpd
import pandas as pd

from ....core.design import PlotDesign
from ....core.errors import InputError, choose, counted
from ....core.ids import match_ids
from ....core.units import DIAMETER, LENGTH
from ....grids import PlotLayout
from ....slopover import SCALES
from ...export import qfield
from ...export.forms import Form, make_form, trees_to_find
from ...export.xlsform import write_xlsform
from ...steps.designs import read_design
from ...steps.job import YEAR, Column, Job
from .plots import Export, plots_for_the_field, stored_layout

_CODE = Column("species", "id", aliases=("especie", "spp", "spcd"))
_SPECIES = (
    Column("species", "id", required=True, aliases=_CODE.aliases, fallbacks=("code", "name")),
    Column("label", "text", fallbacks=("common_name", "scientific_name")),
)
_TREES = (
    Column("plot_id", "id", required=True),
    Column("tree_id", "id"),
    Column("subplot", "id"),
    _CODE,
    YEAR,
    Column("dbh_cm", dimension=DIAMETER, low=0),
    Column("azimuth", "azimuth"),
    *(Column(name, dimension=LENGTH) for name in ("distance_m", "local_x_m", "local_y_m")),
)


def export_form(app: str, export: Export) -> None:
    """A form for `qfield`, or an `xlsform`."""
    job = export.job
    if qfield.holds_visits(export.target):
        raise InputError(
            f"{export.target.name} holds visits that a crew has recorded. Choose another folder."
        )
    every, plots, _, today = plots_for_the_field(export)
    plots = _of_one_design(job, plots, export.design)
    if (layout := stored_layout(export, plots, today)) is None:
        raise InputError("A form takes its limits from the plot design. Name it with --design.")
    norths = {name: name for name in ("true", "grid", "magnetic")}
    north = choose(export.north or layout.north, norths, "--north")
    form = _form(export, layout.design, north, every, plots)
    if app == "xlsform":
        write_xlsform(export.folder, form, plots["plot_id"])
        job.log.note("attach_lists", "Upload form.xlsx, and attach the CSV files to it.")
        return
    qfield.write_qfield(export.folder, form, _places(plots, layout))
    job.log.note(
        "crew_files_are_secret", "These files hold the true locations. Give them to crews only."
    )


def _of_one_design(job: Job, plots: gpd.GeoDataFrame, design: object) -> gpd.GeoDataFrame:
    """A form has one set of limits, so plots that name another design are left out."""
    if (abs(plots.filter(SCALES).to_numpy(float, na_value=1.0) - 1) > 1e-3).any():
        job.log.warn(
            "form_ignores_own_sizes",
            "Some plots have a size of their own, but the form checks the design's size on all.",
        )
    if design is None or "design" not in plots or plots["design"].nunique() < 2:
        return plots
    name = read_design(job, design).name
    named = plots["design"].str.casefold().str.replace(r".*[/\\]|\.toml$", "", regex=True)
    own = (named == name.casefold()) | (plots["design"].str.casefold() == name.casefold())
    if not own.any():
        raise InputError(f"These plots name their designs, and none has --design {name}.")
    job.log.note(
        "other_designs_left_out",
        "Left out {plots} whose design is not {name}.",
        plots=counted(int((~own).sum()), "plot"),
        name=name,
    )
    return gpd.GeoDataFrame(plots[own].reset_index(drop=True))


def _form(
    export: Export, design: PlotDesign, north: str, every: pd.DataFrame, plots: pd.DataFrame
) -> Form:
    job, trees, earlier = export.job, export.trees, None
    if trees is None and "trees" in job.chain.names:
        trees = export.file
    known = None if trees is None else job.table(trees, "trees", _TREES)
    if known is not None:
        known = match_ids(known, every["plot_id"], job.log, keep_unknown=True)
        earlier = trees_to_find(known, plots["plot_id"])
    if export.species is not None:
        listed = job.table(export.species, "species", _SPECIES)
    else:
        listed = known[["species"]] if known is not None and "species" in known else None
    form = make_form(design, north, listed, earlier)
    if "species" in form.lists:
        count = counted(len(form.lists["species"]) - 1, "species", "species")
        job.log.note("form_lists_species", "The form lists {species}.", species=count)
    else:
        job.log.note("form_without_species", "Crews type each species. For a list, pass --species.")
    if earlier is not None and len(earlier):
        job.log.note(
            "form_lists_trees",
            "The form lists {trees} of the last visit, on {plots}.",
            trees=counted(len(earlier), "tree"),
            plots=counted(earlier["plot_id"].nunique(), "plot"),
        )
    return form


def _places(plots: gpd.GeoDataFrame, layout: PlotLayout) -> dict[str, gpd.GeoDataFrame]:
    """The map's layers, from the top down. A plot shows none of its earlier results."""
    columns = ["plot_id", *plots.filter(["panel", "unit", "visit_years"]), "geometry"]
    places = {"plots": gpd.GeoDataFrame(plots[columns])}
    if len(layout.design.subplots) > 1:
        places["subplots"] = layout.subplots()
    if (areas := layout.parts().get("tally_areas")) is not None and len(drawn := areas()):
        places["tally_areas"] = drawn
    return places

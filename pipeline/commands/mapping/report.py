"""What the report shows of a map and of its infill plots.

A public report shows none of it, since the error dips at each plot, and the prediction can too.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely

from ....core.crs import crs_of, metres_per_unit, reproject
from ....core.languages import say
from ....core.messages import message
from ....grids import PixelFrame, table_xy
from ....mapping import MapSettings, Overview, Variogram
from ...io.rasters.prediction_map import SHADES
from ...io.store.chain import Chain
from ...report.methods import all_of, citation
from ...report.section import Section, notes_of
from ...report.tables import heading
from .inputs import stored_units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CRESSIE = citation(
    "Cressie 1993",
    "Cressie, N. A. C. 1993. Statistics for spatial data, revised edition. Wiley, New York.",
)
_MODELS = {"sph": message("spherical", "spherical"), "exp": message("exponential", "exponential")}


def _label(stored: MapSettings) -> str:
    if not stored.per_hectare:
        return stored.value
    name = heading(stored.value)
    if stored.value.endswith("_ha"):
        return name
    return say("{value} per hectare", value=name)


def _band(chain: Chain, band: int, marked: gpd.GeoDataFrame | None = None) -> "Figure":
    from ...figures.kriging import ERROR_SHADES, band_map

    stored = chain.required(MapSettings)
    frame, overview = PixelFrame.from_json(stored.frame), Overview.from_json(stored.overview)
    unit_m, units, outline = metres_per_unit(frame.crs), stored_units(chain), np.array([], object)
    if units is not None:
        outline = reproject(units.geometry.array, crs_of(units), frame.crs)
    west, east, south, north = (unit_m * side for side in overview.extent(frame))
    return band_map(
        overview.bands[band],
        (west, east, south, north),
        (SHADES, ERROR_SHADES)[band],
        (_label(stored), say("Standard error"))[band],
        shapely.transform(outline, lambda xy: xy * unit_m),
        None if marked is None else table_xy(marked, frame.crs) * unit_m,
    )


def picture(chain: Chain) -> "Figure":
    """The prediction."""
    return _band(chain, 0)


def section(chain: Chain, public: bool) -> Section | None:
    """The map, its error, the variogram, and predicted against observed."""
    if public:
        return None
    from ...figures.kriging import agreement_chart, variogram_chart

    stored, bins, plots = chain.required(MapSettings), *map(chain.table, ("variogram", "plots"))
    made = Section("The map", notes_of(chain, public, "map"))
    made.show(_band(chain, 0), "The prediction.")
    made.show(_band(chain, 1), "The standard error, for a new plot at each place.")
    if bins is not None and len(bins):
        chart = variogram_chart(bins, Variogram(**stored.variogram).gamma)
        made.show(chart, "The variogram. Larger dots hold more pairs of plots.")
    if plots is not None and {"observed", "predicted"} <= set(plots):
        pairs = plots[["observed", "predicted"]].dropna().to_numpy(float)
        chart = agreement_chart(pairs[:, 0], pairs[:, 1], _label(stored))
        made.show(chart, "Predicted against observed, with each plot left out in turn.")
    made.tabulate("Cross-validation", chain.table("validation"))
    made.tabulate("Totals from the map", chain.table("map_totals"))
    made.tabulate("The model", chain.table("model"))
    return made


def methods(chain: Chain, public: bool) -> Iterator[str]:
    """The model and its validation."""
    if public:
        return
    stored = chain.required(MapSettings)
    near = message("all_plots", "all plots")
    if stored.neighbours:
        near = message("nearest_plots", "the nearest {count} plots", count=stored.neighbours)
    yield message(
        "map_method",
        "The map of {value} was kriged ({source}) from {plots}, with the {model} variogram.",
        value=stored.value,
        source=_CRESSIE,
        plots=near,
        model=_MODELS[stored.variogram["model"]],
    )
    if stored.variogram_fitted:
        yield message("map_fit", "The variogram was fitted by weighted least squares.")
    if names := [*stored.covariates, *stored.categories]:
        yield message(
            "map_trend",
            "A trend on {names} was fitted by generalised least squares.",
            names=all_of(*names),
        )
    yield message(
        "map_validated",
        "The map was cross-validated by plot, and by blocks of {side_m:,g} m.",
        side_m=stored.block_m,
    )


def infill_picture(chain: Chain) -> "Figure | None":
    """The infill plots, on the standard error of the map."""
    plots = chain.table("infill")
    if not chain.has("map") or not isinstance(plots, gpd.GeoDataFrame):
        return None
    return _band(chain, 1, plots)


def infill_section(chain: Chain, public: bool) -> Section | None:
    """The infill plots, in the order in which they were chosen."""
    if public:
        return None
    made = Section("Infill plots", notes_of(chain, public, "infill"))
    made.show(infill_picture(chain), "The infill plots, on the map's standard error.")
    made.tabulate("Infill plots", chain.table("infill"))
    return made


def infill_methods(_chain: Chain, _public: bool) -> Iterator[str]:
    """Why the infill plots are in no estimate."""
    yield message(
        "infill_method",
        "Infill plots were placed one at a time where the kriging variance was highest. They serve "
        "the map, and are in no design-based estimate.",
    )

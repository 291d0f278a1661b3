"""The whole `map` step: from plots with values to a model, its validation and every pixel."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core.arrays import XY, Bools, Floats
from ..core.crs import metres_per_unit
from ..core.errors import InputError, counted, listing
from ..core.executor import Executor
from ..core.log import Log
from ..core.messages import message
from ..grids import table_xy
from ..stratify import Pixels
from .covariates import Layer, Trend, layers_of
from .kriging import MOST_IN_ONE_SYSTEM, Sample, fit_kriging
from .mapped_area import Ground, cells_of
from .overview import Overview
from .pixel_totals import report_pixels, totals_table
from .validation import four_digits, report_validation, validate
from .variogram import Bins, Variogram, empirical_variogram, fit_variogram
from .windows import Canvas, Predictor, one_blas_thread

FEWEST_PLOTS = 10
_ENOUGH_FOR_A_VARIOGRAM = 50
_MOST_NEIGHBOURS = 256
_SAME_PLACE_M = 0.001


@dataclass(frozen=True, eq=False)
class MapRequest:
    """The model's options. A `variogram` of `None` is fitted, and `neighbours` of `None` is all."""

    label: str
    covariates: Mapping[str, Sequence[Pixels]] = field(default_factory=dict)
    categories: Mapping[str, Sequence[Pixels]] = field(default_factory=dict)
    variogram: Variogram | None = None
    neighbours: int | None = 32


class Mapped(NamedTuple):
    """The step's tables; the plots that it used, with `predicted`; and the settings it chose."""

    tables: dict[str, pd.DataFrame]
    plots: pd.DataFrame
    settings: dict[str, Any]


def map_values(
    plots: gpd.GeoDataFrame,
    ground: Ground,
    request: MapRequest,
    log: Log,
    executor: Executor,
    canvas: Canvas | None = None,
) -> Mapped:
    """Map the column `observed` of plots that have one row each."""
    frame = ground.frame
    plots = plots.sort_values("plot_id")  # so that the order of the rows changes nothing
    _check_values(plots["observed"].to_numpy(float), request)
    xy = table_xy(plots, frame.crs, log)
    whole, windows, units = ground.windows(xy)
    layers = layers_of(request.covariates, frame, is_classes=False)
    layers += layers_of(request.categories, frame, is_classes=True)
    at_plots = np.array([layer.at(cells_of(xy, frame)) for layer in layers]).reshape(-1, len(xy)).T
    used = _with_data(plots["plot_id"], layers, at_plots, log)
    plots, values = plots[used], plots["observed"].to_numpy(float)[used]
    _check_values(values, request)
    trend = Trend.of(layers, at_plots[used])
    sample = Sample(xy[used] * metres_per_unit(frame.crs), values, trend.terms(trend.plots))
    _count_shared_places(plots["plot_id"], sample.xy, log)
    floor = 0.0 if values.min() >= 0 else -np.inf
    is_local = request.neighbours is not None and request.neighbours < len(values)
    with one_blas_thread():
        bins, variogram = _variogram(sample, request, log)
        kriging = fit_kriging(sample, variogram, request.neighbours)
        validation = validate(kriging, sample, floor)
        report_validation(validation.table, (len(trend.names) - 1) * is_local, log)
        canvases = [overview := Overview.blank(whole)]
        if canvas is not None:
            canvas.start(frame, whole, request.label)
        masks = {"mask": ground.mask_raster} if ground.mask_raster else {}
        mask = next(iter(layers_of(masks, frame, is_classes=True)), None)
        predictor = Predictor(frame, kriging, trend, layers, mask, floor, len(units))
        account = predictor.map_all(windows, executor, [*canvases, *filter(None, [canvas])])
    report_pixels(account, layers, frame, request.label, len(values), log)
    model = {"nugget": variogram.nugget, "sill": variogram.sill, "range_m": variogram.range_m}
    terms = [*model.items()]
    if layers or not is_local:  # else each pixel has a mean of its own
        terms += zip(trend.names, trend.in_own_units(kriging.coefficients), strict=True)
    tables = {
        "validation": validation.table,
        "variogram": pd.DataFrame(bins._asdict()).assign(fitted=variogram.gamma(bins.distance_m)),
        "model": pd.DataFrame(terms, columns=["term", "value"]),
        "map_totals": totals_table(account, units, frame),
    }
    settings = {
        "value": request.label,
        "covariates": list(request.covariates),
        "categories": list(request.categories),
        "frame": frame.to_json(),
        "variogram": asdict(variogram),
        "variogram_fitted": request.variogram is None,
        "neighbours": request.neighbours if is_local else None,
        "block_m": validation.block_m,
        "overview": overview.to_json(),
    }
    return Mapped(tables, plots.assign(predicted=validation.predicted), settings)


def _check_values(values: Floats, request: MapRequest) -> None:
    if len(values) < FEWEST_PLOTS:
        raise InputError(
            f"A map needs at least {FEWEST_PLOTS} measured plots, and {request.label} is known on "
            f"{len(values)}. Add plots, or use `estimate`, which needs fewer."
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(
            f"{request.label} is {values[0]:g} on every plot, so there is nothing to map. Check "
            "--value and --where."
        )
    count = min(request.neighbours or len(values), len(values))
    if count > (MOST_IN_ONE_SYSTEM if count == len(values) else _MOST_NEIGHBOURS):
        raise InputError(
            f"--neighbours {request.neighbours or 'all'} is too many for {len(values):,} plots. "
            f"The limit is {_MOST_NEIGHBOURS}, or all of up to {MOST_IN_ONE_SYSTEM:,} plots. The "
            "default, 32, gives nearly the same map."
        )


def _with_data(ids: pd.Series, layers: Sequence[Layer], values: Floats, log: Log) -> Bools:
    """Which plots have a value in every layer."""
    for layer, missing in zip(layers, np.isnan(values).T, strict=True):
        if missing.all() or (~missing).sum() < min(FEWEST_PLOTS, len(ids)):
            raise InputError(
                f"{layer.flag} has no data at {missing.sum():,} of {counted(len(ids), 'plot')}. "
                "Check that the raster covers the plots, and that both have the right CRS."
            )
        if missing.any():
            detail = message("plot_on_nodata", "{name} has no data here", name=layer.name)
            log.check("covariate_missing", detail, plot_id=ids[missing])
            log.warn(
                "plots_on_nodata",
                "Left out {plots} where {name} has no data: {ids}.",
                plots=counted(int(missing.sum()), "plot"),
                name=layer.name,
                ids=listing(ids[missing], 3),
            )
    return np.isfinite(values.sum(axis=1))


def _count_shared_places(ids: pd.Series, xy: XY, log: Log) -> None:
    shared = pd.DataFrame(np.rint(xy / _SAME_PLACE_M)).duplicated(keep=False).to_numpy()
    if np.ptp(xy, axis=0).max() < _SAME_PLACE_M:
        raise InputError("All plots stand in one place. Check the columns of their positions.")
    if shared.any():
        detail = message("same_place", "another plot stands in the same place")
        log.check("same_place", detail, plot_id=ids[shared])
        log.note(
            "plots_in_one_place",
            "{plots} share their place with another. All are used, and are listed in checks.",
            plots=counted(int(shared.sum()), "plot"),
        )


def _variogram(sample: Sample, request: MapRequest, log: Log) -> tuple[Bins, Variogram]:
    """The variogram is that of the residuals of ordinary least squares."""
    xy, values, terms = sample
    residuals = values - terms @ np.linalg.lstsq(terms, values)[0]
    if residuals.std() < 1e-6 * values.std():
        raise InputError(
            f"The covariates give {request.label} exactly, so there is nothing to krige. Is one "
            "of them the value itself?"
        )
    bins = empirical_variogram(xy, residuals)
    variogram = request.variogram or fit_variogram(bins)
    log.note(
        "map_variogram",
        "Variogram: {model}, with nugget {nugget:,.12g}, partial sill {sill:,.12g} and range "
        "{range_m:,.0f} m.",
        model=variogram.model,
        nugget=four_digits(variogram.nugget),
        sill=four_digits(variogram.sill),
        range_m=variogram.range_m,
    )
    if request.variogram is None and len(values) < _ENOUGH_FOR_A_VARIOGRAM:
        log.warn(
            "few_plots_for_variogram",
            "A variogram from only {count} plots is rough, and so are the standard errors.",
            count=len(values),
        )
    return bins, variogram

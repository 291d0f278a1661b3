"""Columns from which a plot's true place could be worked out."""

import re
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...core.arrays import Bools, Floats, Ints
from ...core.crs import WGS84, crs_of, is_local
from ..point_tables import table_xy, utm_positions

_ID_COLUMNS = ("plot_id", "cell_id", "psu_id")
_SECRET_NAME = re.compile(r"((drawn|point)_)?(x|y|lon|lat)|(plot|cell|psu)_id|gps_name|geometry")
_POSITION_NAME = re.compile(
    r"lat(itude?)?|lng|longitude|easting|northing|(utm|gps|coord\w*?)_?[xyen]|[xy]_?(utm|coord\w*)"
)
# Summed over many plots these are harmless, but beside one plot they help to find it.
_FIELD_NOTES = ("shift_m", "shared_psu", "azimuth", "distance_m", "edge_m", "reason")
_NUMBER = r"(\d+[.,]\d{3,}|\d{6,}(?:[.,]\d+)?)"
_DMS = r"(\d{1,3})[^\d.,]{1,2}(\d{1,2})[^\d.,]{1,2}(\d{1,2}(?:\.\d+)?)"
# Wider than the move to a PSU's centre, so that drawn points are found too.
_NEAR_M, _NEAR_DEGREES = 150.0, 0.0015
# A measurement now and then equals a latitude or a plot's number by chance.
_BEYOND_CHANCE = 0.5
# Nothing that is measured in a forest follows a smooth surface this closely over so many plots.
_FEWEST_FOR_A_FIT, _UNEXPLAINED = 12, 1e-3


def names_a_secret(name: str) -> bool:
    """Whether the name alone shows that estimates of or by this column would give plots away."""
    return name == "tree_id" or bool(_SECRET_NAME.fullmatch(_our_name(name)))


def _our_name(name: str) -> str:
    return name.casefold().removesuffix("_input")


def looks_like_position(name: str, labels: pd.Series) -> bool:
    """Guess from its name and digits whether a column holds coordinates.

    This is for columns that cannot be compared with the plots' true positions.
    """
    has_digits = labels.dropna().astype("str").str.contains(r"\d[.,]\d{4}|\b\d{6,8}\b|°")
    return bool(_POSITION_NAME.fullmatch(name.casefold()) or has_digits.mean() > _BEYOND_CHANCE)


@dataclass(frozen=True, eq=False)
class Secrets:
    """The positions, ids and seed of some plots, against which public columns are checked.

    It finds copies, and smooth functions of a position, such as its coordinates in another CRS.
    """

    plots: pd.DataFrame
    seed: str

    def leak(self, name: str, values: pd.Series, rows: Ints) -> str | None:
        """What a column gives away, if anything. Its values belong to the plots at `rows`."""
        if _SECRET_NAME.fullmatch(_our_name(name)):
            return "a position or a secret id"
        values, rows = values[values.notna()].reset_index(drop=True), rows[values.notna()]
        if values.empty:
            return None
        if pd.api.types.is_numeric_dtype(values):
            if self._are_coordinates(values.to_numpy(float), rows).mean() > _BEYOND_CHANCE:
                return "true coordinates"
            if self._follow_position(values.to_numpy(float), rows):
                return "values computed from the positions"
            texts = values.astype("str").str.removesuffix(".0")
            return "plot ids" if self._holds_ids(texts, rows) else None
        texts = values.astype("str")
        if self._holds_seed(texts):
            return "the seed"
        if self._holds_ids(texts, rows) or self.named_in(texts):
            return "plot, cell or PSU ids"
        if self._quotes_coordinates(texts, rows):
            return "true coordinates"
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
        return (
            "values computed from the positions" if self._follow_position(numbers, rows) else None
        )

    def leak_beside_plot(self, name: str, values: pd.Series, rows: Ints) -> str | None:
        """The same as `leak`, for a column that is published plot by plot and not as a sum."""
        if _our_name(name) in _FIELD_NOTES:
            return "a position or a secret id"
        return self.leak(name, values, rows)

    def named_in(self, texts: pd.Series) -> bool:
        """Whether any text holds the seed, or the id of any plot, cell or PSU, as a word."""
        texts = texts.dropna().drop_duplicates().astype("str")
        words = {*texts, *texts.str.findall(r"[\w-]+").explode().dropna()}
        ids = pd.concat([self.plots[name] for name in _ID_COLUMNS if name in self.plots]).dropna()
        ids = ids[ids.isin(words)]
        return self._holds_seed(texts) or not _are_counts(np.asarray(ids, str)).all()

    def _holds_seed(self, texts: pd.Series) -> bool:
        return len(self.seed) >= 8 and bool(texts.str.contains(self.seed, regex=False).any())

    @cached_property
    def _coordinates(self) -> list[tuple[Floats, float]]:
        """The plots' coordinates in each form that they are likely to be copied in, or NaN."""
        if not isinstance(self.plots, gpd.GeoDataFrame):
            return []
        placed = shapely.get_num_coordinates(np.asarray(self.plots.geometry)) == 1
        plots, crs = self.plots[placed], crs_of(self.plots)
        forms = [] if crs.is_geographic else [(table_xy(plots, crs), _NEAR_M)]
        if is_local(crs):  # small numbers, which any measurement would be near
            forms = [(forms[0][0], 0.001)]
        else:
            codes, utm = utm_positions(lonlat := table_xy(plots, WGS84))
            as_landsat = utm - np.outer(codes > 32700, [0, 10_000_000])
            forms += [(lonlat, _NEAR_DEGREES), (utm, _NEAR_M), (as_landsat, _NEAR_M)]
        rows = np.where(placed, placed.cumsum() - 1, -1)
        return [(np.vstack([xy, [np.nan, np.nan]])[rows], near) for xy, near in forms]

    def _follow_position(self, numbers: Floats, rows: Ints) -> bool:
        """Whether a quadratic surface over the plots gives the numbers almost exactly."""
        for xy, _ in self._coordinates[:2]:
            known = np.isfinite(numbers + xy[rows, 0])
            at, values = xy[rows[known]], numbers[known]
            if min(len(np.unique(rows[known])), len(np.unique(values))) < _FEWEST_FOR_A_FIT:
                return False
            x, y = ((at - at.mean(axis=0)) / (at.std(axis=0).max() or 1)).T
            terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
            values = values - values.mean()
            missed = values - terms @ np.linalg.lstsq(terms, values)[0]
            if missed.var() < _UNEXPLAINED * values.var():
                return True
        return False

    def _are_coordinates(self, numbers: Floats, rows: Ints) -> Bools:
        found = np.zeros(len(rows), bool)
        for xy, near in self._coordinates:
            found |= (np.abs(np.abs(xy[rows]) - np.abs(numbers)[:, None]) < near).any(axis=1)
        return found

    def _quotes_coordinates(self, texts: pd.Series, rows: Ints) -> bool:
        plain = texts.str.extractall(_NUMBER)[0].str.replace(",", ".").astype(float)
        angles = texts.str.extractall(_DMS).astype(float) @ np.array([1, 1 / 60, 1 / 3600])
        return any(
            self._are_coordinates(found.to_numpy(), rows[found.index.get_level_values(0)]).any()
            for found in (plain, angles)
            if len(found)
        )

    def _holds_ids(self, texts: pd.Series, rows: Ints) -> bool:
        given = np.asarray(texts.str.casefold(), object).astype(str)
        for name in (name for name in _ID_COLUMNS if name in self.plots):
            ids = np.asarray(self.plots[name].str.casefold(), object).astype(str)[rows]
            # A plain count, such as plot 12, can be told only where most of the column is one.
            if (np.strings.find(given, ids) >= 0)[~_are_counts(ids)].any():
                return True
            if len(set(given)) > 1 and (given == ids).mean() > _BEYOND_CHANCE:
                return True
        return False


def _are_counts(ids: np.ndarray) -> Bools:
    return np.strings.isdecimal(ids) | (np.strings.str_len(ids) < 4)

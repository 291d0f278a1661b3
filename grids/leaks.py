"""Columns from which a plot's true place could be worked out."""

import re
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.crs import WGS84, crs_of
from .tables import table_xy, utm_positions

_ID_COLUMNS = ("plot_id", "cell_id", "psu_id")
_SECRET_NAME = re.compile(
    r"((drawn|point)_)?(x|y|lon|lat)|(plot|cell|psu)_id|gps_name|geometry|shift_m|shared_psu"
    r"|azimuth|distance_m|edge_m|reason"
)
_NUMBER = r"(\d+[.,]\d{3,}|\d{6,}(?:[.,]\d+)?)"
_DMS = r"(\d{1,3})[^\d.,]{1,2}(\d{1,2})[^\d.,]{1,2}(\d{1,2}(?:\.\d+)?)"
# Wider than the move to a PSU's centre, so that drawn points are found too.
_NEAR_M, _NEAR_DEGREES = 150.0, 0.0015
# A measurement now and then equals a latitude or a plot's number by chance.
_BEYOND_CHANCE = 0.5


@dataclass(frozen=True, eq=False)
class Secrets:
    """What must not be published about some plots. It finds copies, not every derived value."""

    plots: gpd.GeoDataFrame
    seed: str

    def leak(self, name: str, values: pd.Series, rows: Ints) -> str | None:
        """What a column gives away, if anything. Its values belong to the plots at `rows`."""
        if _SECRET_NAME.fullmatch(name.casefold().removesuffix("_input")):
            return "a position or a secret id"
        values, rows = values[values.notna()].reset_index(drop=True), rows[values.notna()]
        if values.empty:
            return None
        if pd.api.types.is_numeric_dtype(values):
            if self._are_coordinates(values.to_numpy(float), rows).mean() > _BEYOND_CHANCE:
                return "true coordinates"
            texts = values.astype("str").str.removesuffix(".0")
            return "plot ids" if self._holds_ids(texts, rows) else None
        texts = values.astype("str")
        if len(self.seed) >= 8 and texts.str.contains(self.seed, regex=False).any():
            return "the seed"
        if self._holds_ids(texts, rows):
            return "plot, cell or PSU ids"
        return "true coordinates" if self._quotes_coordinates(texts, rows) else None

    @cached_property
    def _coordinates(self) -> list[tuple[Floats, float]]:
        """The plots' coordinates in each form that they are likely to be copied in."""
        lonlat, crs = table_xy(self.plots, WGS84), crs_of(self.plots)
        forms = [(lonlat, _NEAR_DEGREES)]
        if crs.is_projected:
            forms.append((table_xy(self.plots, crs), _NEAR_M))
        codes, utm = utm_positions(lonlat)
        as_landsat = utm - np.outer(codes > 32700, [0, 10_000_000])
        return [*forms, (utm, _NEAR_M), (as_landsat, _NEAR_M)]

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
            is_count = np.strings.isdecimal(ids) | (np.strings.str_len(ids) < 4)
            if (np.strings.find(given, ids) >= 0)[~is_count].any():
                return True
            if len(set(given)) > 1 and (given == ids).mean() > _BEYOND_CHANCE:
                return True
        return False

"""Plots as the public may see them: offset, renamed and reordered."""

import hmac

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.crs import WGS84, crs_of, is_local
from ...core.errors import InputError, counted
from ...core.ground import travel
from ...core.log import Log
from ...core.seeds import Stream
from ..point_tables import point_table, table_xy

DEFAULT_OFFSET_M = 800.0
MIN_OFFSET_M = 10.0
_SAFE_SEED_LENGTH = 16
_DECIMALS = 6
# Rounding to those decimals moves a point by under this much.
_ROUNDING_M = 0.1
_ID_LETTERS = np.array(list("0123456789bcdfghjkmnpqrstuvwxyza"))
_ID_LENGTH = 12


def public_plots(
    plots: gpd.GeoDataFrame, seed: str, offset_m: float = DEFAULT_OFFSET_M
) -> gpd.GeoDataFrame:
    """`public_id`, `lon` and `lat` of each plot, in the order of the new ids.

    The index is that of `plots`, and is secret. Each point is uniform over the disc of `offset_m`
    around its plot. The draws come from a keyed hash, since a `Stream` is not secret. Its message
    holds the radius: two copies with one direction and two radii would point at the plot.
    """
    if is_local(crs_of(plots)):
        raise InputError("A public copy needs plots with a place on Earth, not local metres.")
    if offset_m < MIN_OFFSET_M:
        raise InputError(f"--offset {offset_m:g} m hides nothing. Give {MIN_OFFSET_M:g}m or more.")
    key = Stream(seed, "public").key
    messages = (f"{offset_m:.3f}\0{plot_id}".encode() for plot_id in plots["plot_id"])
    digests = b"".join(hmac.digest(key, message, "sha256") for message in messages)
    words = np.frombuffer(digests, "<u8").reshape(-1, 4)
    turn, area = (words[:, :2].T >> np.uint64(11)) * 2.0**-53
    distance_m = (offset_m - _ROUNDING_M) * np.sqrt(area)
    lonlat = travel(table_xy(plots, WGS84), 360 * turn, distance_m).round(_DECIMALS)
    letters = _ID_LETTERS[words[:, 2:3] >> np.arange(0, 5 * _ID_LENGTH, 5, dtype=np.uint64) & 31]
    ids = "P" + pd.Series(letters.view(f"U{_ID_LENGTH}").ravel(), plots.index, "str")
    columns = pd.DataFrame({"public_id": ids, "lon": lonlat[:, 0], "lat": lonlat[:, 1]})
    return point_table(columns, lonlat, WGS84).sort_values("public_id")


def warn_of_weak_offsets(seed: str, offset_m: float, log: Log) -> None:
    """Warn where the offsets could be undone, by averaging copies or by guessing the seed."""
    if offset_m != DEFAULT_OFFSET_M:
        log.warn(
            "unusual_offset",
            "Each --offset gives other points, and copies with different ones can be averaged. "
            "Always publish these plots with the same.",
        )
    if len(seed) < _SAFE_SEED_LENGTH:
        log.warn(
            "short_seed",
            "A seed of {characters} can be guessed, and the seed gives away every plot. Publish "
            "only plots drawn with a long random seed.",
            characters=counted(len(seed), "character"),
        )

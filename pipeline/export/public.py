"""A copy for the public: offset points, new ids, and only the columns that are asked for."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import InputError, counted, suggestion
from ...core.log import Log
from ...grids import Secrets, public_plots, warn_of_weak_offsets
from ..io.store.write import write_tables
from .pages import write_page

FILES = ("plots.csv", "plots.geojson", "trees.csv", "README.txt")
"""All that a public folder may hold."""
_TREES = "trees."
_HEADING = b"Public copy of "


def public_tables(
    plots: gpd.GeoDataFrame,
    trees: pd.DataFrame | None,
    columns: Sequence[str],
    seed: str,
    offset_m: float,
    log: Log,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The public tables, and the secret key from their ids to the true ones.

    A column of the trees is named `trees.NAME`.
    """
    plots, columns = plots.reset_index(drop=True), list(dict.fromkeys(columns))
    secrets, public = Secrets(plots, seed), public_plots(plots, seed, offset_m)
    own = [name.removeprefix("plots.") for name in columns if not name.startswith(_TREES)]
    listed = _checked(plots, "plots", own, np.arange(len(plots)), secrets)
    tables: dict[str, pd.DataFrame] = {"plots": public.join(listed).reset_index(drop=True)}
    if of_trees := [name.removeprefix(_TREES) for name in columns if name.startswith(_TREES)]:
        if trees is None:
            raise InputError(f"--columns trees.{of_trees[0]}: there is no table of trees.")
        rows = pd.Index(plots["plot_id"]).get_indexer(pd.Index(trees["plot_id"]))
        listed = _checked(trees[rows >= 0], "trees", of_trees, rows[rows >= 0], secrets)
        listed.insert(0, "public_id", public["public_id"].loc[pd.Index(rows[rows >= 0])].array)
        # Crews tally clockwise, so the trees' own order would tell where they stand.
        tables["trees"] = listed.sort_values(list(listed.columns), ignore_index=True)
    log.note(
        "plots_offset",
        "Offset {plots} by up to {offset_m:,g} m, as on every export.",
        plots=counted(len(plots), "plot"),
        offset_m=offset_m,
    )
    warn_of_weak_offsets(seed, offset_m, log)
    key = public[["public_id"]].join(plots["plot_id"]).reset_index(drop=True)
    return tables, key


def write_public(folder: Path, tables: dict[str, pd.DataFrame], offset_m: float) -> None:
    """Write the public tables and their README into a folder.

    The formats hold no date or hidden table, so two exports agree to the byte.
    """
    for name, table in tables.items():
        write_tables(folder / f"{name}.csv", {name: table})
    write_tables(folder / "plots.geojson", {"plots": tables["plots"]})
    plots = counted(len(tables["plots"]), "inventory plot")
    values = {"plots": plots, "offset": f"{offset_m:,g}", "trees": "trees" in tables}
    write_page(folder / "README.txt", "public.txt", **values)


def holds_public_copy(folder: Path) -> bool:
    """Whether the folder holds a public copy that an earlier export wrote."""
    readme = folder / "README.txt"
    is_ours = readme.is_file() and readme.read_bytes().startswith(_HEADING)
    return is_ours and (folder / "plots.geojson").exists()


def _checked(
    table: pd.DataFrame, kind: str, names: list[str], rows: Ints, secrets: Secrets
) -> pd.DataFrame:
    for name in names:
        if name not in table or name == "public_id":
            hint = suggestion(name, table.columns.difference(["public_id"]))
            raise InputError(f"--columns: the {kind} have no column {name!r} to copy. {hint}")
        if leak := secrets.leak_beside_plot(name, table[name], rows):
            raise InputError(
                f"--columns {name} holds {leak}, which would give plots away. Leave it out: "
                "the public copy has its own public_id, lon and lat."
            )
    return pd.DataFrame(table[names])

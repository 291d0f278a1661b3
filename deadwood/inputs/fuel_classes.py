"""Fine and medium fuels, which are counted by size class on a part of the line."""

import numpy as np
import pandas as pd

from ...core.errors import InputError, listing
from ...core.log import Log, first_rows, source_of
from ...core.messages import message
from ...core.rows import numbers

COARSE = "coarse"


def jalisco_classes() -> pd.DataFrame:
    """Schreuder et al. 2003: three single metres, and the first five, of each 10 m transect."""
    return pd.DataFrame(
        {
            "size_class": ["fine", "medium"],
            "min_diameter_cm": [0.01, 2.5],
            "max_diameter_cm": [2.5, 7.5],
            "line_share": [0.3, 0.5],
        }
    )


def fuel_classes(table: pd.DataFrame, line_length_m: float) -> pd.DataFrame:
    """Check the classes, and give each its share of the line and its mean diameters."""
    table = table.sort_values("min_diameter_cm")
    low, high = numbers(table, "min_diameter_cm"), numbers(table, "max_diameter_cm")
    spread_cm = np.sqrt((low**2 + low * high + high**2) / 3)
    qmd_cm = numbers(table, "qmd_cm", spread_cm)
    share = numbers(table, "line_share", numbers(table, "line_length_m") / line_length_m)
    names = table["size_class"].str.casefold()
    for bad, rule in (
        (~(low < high), "max_diameter_cm must be above min_diameter_cm"),
        (np.append(False, low[1:] < high[:-1]), "classes must not overlap"),
        ((qmd_cm < low) | (qmd_cm > high), "qmd_cm must lie in its class"),
        (np.isnan(share), "a class needs line_share, or line_length_m beside --line-length"),
        ((share <= 0) | (share > 1 + 1e-9), "a class is counted on a part of the line, or all"),
        (names.duplicated() | (names == COARSE), f"each needs its own name, other than {COARSE}"),
    ):
        if bad.any():
            raise InputError(
                f"{source_of(table)}: {rule} ({first_rows(table, bad, 'size_class')})."
            )
    return pd.DataFrame(
        {
            "size_class": table["size_class"].to_numpy(),
            "min_diameter_cm": low,
            "max_diameter_cm": high,
            "qmd_cm": qmd_cm,
            "mean_diameter_cm": qmd_cm * (low + high) / 2 / spread_cm,
            "line_share": share,
        }
    )


def classify(logs: pd.DataFrame, classes: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Give each row its class, by name or else by diameter, with what follows from the class."""
    diameter_cm = numbers(logs, "diameter_cm")
    low, high = (classes[name].to_numpy() for name in ("min_diameter_cm", "max_diameter_cm"))
    named = np.full(len(logs), -1)
    if "size_class" in logs:
        codes, names = pd.factorize(logs["size_class"])
        known = pd.Index(classes["size_class"].str.casefold())
        named = np.append(known.get_indexer(names.str.casefold()), -1)[codes]
    sized = np.searchsorted(low, diameter_cm + 1e-9, side="right") - 1
    sized = np.where((sized >= 0) & (diameter_cm + 1e-9 < high[sized]), sized, -1)
    index = np.where(named >= 0, named, sized)
    counted = np.isnan(diameter_cm) & (index >= 0)

    def of_class(name: str, other: float) -> np.ndarray:
        return np.append(classes[name].to_numpy(), other)[index]

    misfit = (diameter_cm < of_class("min_diameter_cm", high[-1] - 1e-9)) | (
        diameter_cm > of_class("max_diameter_cm", np.inf)
    )
    labels = pd.array([*classes["size_class"], COARSE], dtype="str")
    logs = logs.assign(
        size_class=labels[index],
        diameter_cm=np.where(counted, of_class("qmd_cm", np.nan), diameter_cm),
        mean_diameter_cm=np.where(counted, of_class("mean_diameter_cm", np.nan), np.nan),
        line_share=of_class("line_share", 1.0),
    )
    ranges = listing(
        message("fuel_class", "{name} {low_cm:g} to {high_cm:g} cm", name=n, low_cm=a, high_cm=b)
        for n, a, b in zip(labels, low, high, strict=False)
    )
    log.note("fuel_classes", "Counted fuels: {ranges}.", ranges=ranges)
    return log.drop_bad_rows(
        logs,
        misfit,
        message("no_size_class", "a diameter that fits no size class, or not its own"),
        column="diameter_cm",
        advice=message("classes_are", "The classes are {ranges}. Mend them", ranges=ranges),
        check="no_size_class",
    )

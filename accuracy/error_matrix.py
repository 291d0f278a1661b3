"""The error matrix in shares of area, and the estimates that follow from it.

Each accuracy is a ratio of two areas, and each area is a stratified mean of zeros and ones
(Stehman 2014). Where the strata are the map's classes, these are the formulas of Olofsson et al.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing
from ..core.ids import loose_id, match_ids, natural_key
from ..core.log import Log, source_of
from ..core.messages import message

OVERALL = "all"
_MOST_CLASSES = 255


@dataclass(frozen=True)
class _Sample:
    """Each point's stratum, and each stratum's share of the area."""

    stratum: Ints
    weight: Floats

    def means(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.stratum, values, len(self.weight)) / np.bincount(self.stratum)

    def share(self, values: Floats | Bools) -> tuple[float, float]:
        """The mean over the whole area, and its standard error."""
        means = self.means(values)
        spread = self.means((values - means[self.stratum]) ** 2) / (np.bincount(self.stratum) - 1)
        return float(self.weight @ means), math.sqrt(self.weight**2 @ spread)

    def ratio(self, part: Bools, whole: Bools) -> tuple[float, float]:
        """The share of one area that is also another, and its standard error."""
        if not whole.any():
            return math.nan, math.nan
        area = self.share(whole)[0]
        ratio = self.share(part & whole)[0] / area
        return ratio, self.share((part - ratio) * whole)[1] / area


def assess(
    weights: pd.DataFrame, plots: pd.DataFrame, confidence: float, log: Log
) -> dict[str, pd.DataFrame]:
    """The tables `areas`, `accuracy` and `matrix`, from plots with `mapped` and `reference`."""
    weights, plots, stratum = _in_strata(weights, plots, log)
    total_ha = weights["area_ha"].sum()
    sample = _Sample(stratum, weights["area_ha"].to_numpy() / total_ha)
    classes, mapped, reference = _classes(plots, log)
    numbers, right = range(len(classes)), mapped == reference
    area, error = total_ha * np.array([sample.share(reference == at) for at in numbers]).T
    reach = NormalDist().inv_cdf(0.5 + confidence / 2) * error
    areas = {
        "class": classes,
        "mapped_ha": [total_ha * sample.share(mapped == at)[0] for at in numbers],
        "area_ha": area,
        "area_ha_se": error,
        "area_ha_ci_low": np.maximum(area - reach, 0),
        "area_ha_ci_high": area + reach,
    }
    overall = sample.share(right)
    rows = [
        (name, *sample.ratio(right, mapped == at), *sample.ratio(right, reference == at))
        for at, name in enumerate(classes)
    ]
    accuracy = pd.DataFrame(
        [*rows, (OVERALL, *overall, *overall)],
        columns=["class", "users", "users_se", "producers", "producers_se"],
    )
    cell, size = mapped * len(classes) + reference, len(classes) ** 2
    matrix = {
        "mapped": np.repeat(classes, len(classes)),
        "reference": np.tile(classes, len(classes)),
        "plot_count": np.bincount(cell, minlength=size),
        "share": np.bincount(cell, (sample.weight / np.bincount(stratum))[stratum], size),
    }
    log.note(
        "overall_accuracy",
        "Overall accuracy is {overall:.1%} (standard error {error:.1%}), from {plots}.",
        overall=overall[0],
        error=overall[1],
        plots=counted(len(plots), "plot"),
    )
    if exact := [name for name, se in zip(classes, error, strict=True) if se < 1e-9 * total_ha]:
        log.warn(
            "no_error_seen",
            "No plot shows an error in {classes}, so that area's standard error is 0. The map may "
            "still have errors that this sample was too small to find.",
            classes=listing(exact),
        )
    by_stratum = weights.assign(users=sample.means(right))
    tables = {"areas": areas, "accuracy": accuracy, "matrix": matrix, "strata": by_stratum}
    return {name: pd.DataFrame(table) for name, table in tables.items()}


def _in_strata(
    weights: pd.DataFrame, plots: pd.DataFrame, log: Log
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """The strata that have land, the plots in them, and each plot's row among those strata."""
    source, keys = source_of(weights), list(weights.filter(["unit", "zone", "stratum"]).columns)
    keys = [key for key in keys if key == "stratum" or weights[key].nunique() > 1]
    if lacking := [key for key in keys if key not in plots]:
        raise InputError(f"{source} has a column {lacking[0]}, and {source_of(plots)} has none.")
    log.drop_bad_rows(
        weights,
        weights.duplicated(keys),
        message("repeated_stratum", "a repeated stratum"),
        column="stratum",
    )
    weights = weights[(weights["area_ha"] > 0) & ~weights.duplicated(keys)]
    for key in keys:
        plots = match_ids(plots, weights[key], log, column=key)
    at = pd.MultiIndex.from_frame(weights[keys]).get_indexer(pd.MultiIndex.from_frame(plots[keys]))
    plots = log.drop_bad_rows(
        plots,
        at < 0,
        message("stratum_without_area", "a stratum that has no area"),
        column="stratum",
    )
    counts = np.bincount(at[at >= 0], minlength=len(weights))
    if weights.empty or (counts < 2).any():
        thin = weights[keys][counts < 2].agg(" ".join, axis=1) if len(weights) else [source]
        raise InputError(
            f"Each stratum needs two plots with a reference class, and these have fewer: "
            f"{listing(thin)}. Label more plots there, or join such a stratum to another."
        )
    return weights, plots, at[at >= 0]


def _classes(plots: pd.DataFrame, log: Log) -> tuple[list[str], Ints, Ints]:
    """The classes, spelled as the map spells them, and each plot's two among them."""
    names = {}
    for column in ("mapped", "reference"):
        on_map = len(names)
        for name in sorted(plots[column].unique(), key=natural_key):
            names.setdefault(loose_id(name), name)
    classes = list(names.values())
    mapped, reference = (
        pd.Index(names).get_indexer(pd.Index(plots[column].map(loose_id)))
        for column in ("mapped", "reference")
    )
    if (reference >= on_map).all() or len(classes) > _MOST_CLASSES or OVERALL in classes:
        raise InputError(
            f"The reference classes ({listing(plots['reference'].unique(), 5)}) are not those of "
            f"the map ({listing(classes[:on_map], 5)}). Give both the same names, and call no "
            f"class {OVERALL!r}."
        )
    if others := classes[on_map:]:
        log.warn(
            "unmapped_classes",
            "The map has no class {names}, so each such plot is an error of the map. Check that "
            "these are not misspelt.",
            names=listing(others),
        )
    return classes, mapped, reference


def plots_for_target(strata: pd.DataFrame, target_se: float, log: Log) -> pd.DataFrame:
    """The plots that give the overall accuracy a standard error, by Neyman's allocation.

    `strata` has `area_ha`, and as `users` the share of each stratum that is mapped rightly.
    """
    sd = np.sqrt(strata["users"] * (1 - strata["users"]))
    spread = sd * strata["area_ha"] / strata["area_ha"].sum()
    count = math.ceil((spread.sum() / target_se) ** 2 - 1e-9)
    log.note(
        "accuracy_sample_size",
        "A standard error of {target:.2%} in the overall accuracy needs {plots}. To draw them, "
        "give the table sample_size to `draw --allocate`, with --plot-count {count}.",
        target=target_se,
        plots=counted(count, "plot"),
        count=count,
    )
    labels = strata.filter(["unit", "zone", "stratum", "area_ha", "users"])
    return labels.assign(sd=sd, plots_needed=count * spread / (spread.sum() or 1))

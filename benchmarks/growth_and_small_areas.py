"""Bias and coverage of the components of change, of qmd and of small areas, in repeated sampling.

    python benchmarks/growth_and_small_areas.py [SAMPLES]

The forest is a square of 25 ha whose edges wrap, so that no edge correction is needed.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import plotframe as pf

SIDE_M, TREES, PLOTS = 500.0, 20_000, 60
SMALL_M, LARGE_M = 6.0, 12.0
UNITS = 40


def basal_m2(dbh_cm: np.ndarray) -> float:
    """The basal area of those of the trees that have reached 10 cm."""
    return float((np.pi * (dbh_cm[dbh_cm >= 10] / 200) ** 2).sum())


def forest(rng: np.random.Generator) -> Callable[[], pd.DataFrame]:
    """Make a remeasured forest, and give a function that samples it with nested circles."""
    index = KDTree(rng.uniform(0, SIDE_M, (TREES, 2)), boxsize=SIDE_M)
    first = 5 + rng.exponential(14, TREES)
    second, lives = first + rng.gamma(3, 0.7, TREES), rng.random(TREES) > 0.1
    old = first >= 10
    true = {
        "survivor_growth": basal_m2(second[lives & old]) - basal_m2(first[lives & old]),
        "ingrowth": basal_m2(second[lives & ~old]),
        "mortality": basal_m2(first[~lives]),
        "net": basal_m2(second[lives]) - basal_m2(first),
        "qmd": np.sqrt(np.mean(second[lives & (second >= 10)] ** 2)),
    }

    def sample() -> pd.DataFrame:
        centres = rng.uniform(0, SIDE_M, (PLOTS, 2))
        near = KDTree(centres, boxsize=SIDE_M).sparse_distance_matrix(
            index, LARGE_M, output_type="ndarray"
        )
        visits = []
        for year, dbh_cm in ((2010, first), (2015, np.where(lives, second, 0))):
            seen = pd.DataFrame({"plot_id": near["i"], "tree_id": near["j"], "year": year})
            radius_m = np.where(dbh_cm[near["j"]] < 30, SMALL_M, LARGE_M)
            seen = seen.assign(dbh_cm=dbh_cm[near["j"]], per_ha=1e4 / (np.pi * radius_m**2))
            visits.append(seen[(seen["dbh_cm"] >= 10) & (near["v"] <= radius_m)])
        plots = pd.DataFrame({"plot_id": np.tile(range(PLOTS), 2), "sampled": 1})
        given = {
            "plots": plots.assign(year=np.repeat([2010, 2015], PLOTS)),
            "trees": pd.concat(visits, ignore_index=True),
            "weights": pd.DataFrame({"area_ha": [SIDE_M**2 / 1e4]}),
        }
        parts = pf.estimate_totals(value="basal_area", since=2010, components=True, **given)
        qmd = pf.estimate_totals(value="qmd", **given).estimates.tail(1).filter(like="ratio")
        qmd = qmd.rename(columns=lambda name: name.replace("ratio", "total"))
        found = pd.concat([parts.estimates.tail(5), qmd.assign(component="qmd")])
        return found.assign(name=found["component"], true=found["component"].map(true)).dropna(
            subset="true"
        )

    return sample


def small_areas(rng: np.random.Generator) -> pd.DataFrame:
    """Draw units and their plots from the model, with three plots a unit on average."""
    height, effect = rng.uniform(10, 30, UNITS), rng.normal(0, 15, UNITS)
    unit = np.repeat(range(UNITS), rng.poisson(rng.gamma(2, 1.5, UNITS)))
    x = height[unit] + rng.normal(0, 5, len(unit))
    y = 100 + 5 * x + effect[unit] + rng.normal(0, 30, len(unit))
    found = pf.estimate_totals(
        plots=pd.DataFrame({"plot_id": range(len(y)), "unit": unit, "height": x, "t_ha": y}),
        weights=pd.DataFrame({"unit": range(UNITS), "area_ha": 1.0, "height": height}),
        value="t_ha",
        covariate="height",
        small_area=True,
    ).estimates[:-1]
    names = np.where(found["plot_count"] > 0, "unit with plots", "unit without plots")
    return found.assign(name=names, true=100 + 5 * height + effect)


def main(samples: int) -> None:
    """Print each estimate's bias over its true error, its variance's ratio, and its coverage."""
    rng = np.random.default_rng(1)
    sample = forest(rng)
    found = pd.concat([table for _ in range(samples) for table in (sample(), small_areas(rng))])
    miss = found["total"] - found["true"]
    covers = found["true"].between(found["total_ci_low"], found["total_ci_high"])
    columns = {"bias": miss, "squared": miss**2, "stated": found["total_se"] ** 2, "covers": covers}
    means = pd.DataFrame(columns).groupby(found["name"].to_numpy(), sort=False).mean()
    table = {
        "bias / error": means["bias"] / np.sqrt(means["squared"]),
        "estimated / true variance": means["stated"] / means["squared"],
        "coverage": means["covers"],
    }
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)

"""Plain estimators, written from the formulas with loops, and a small inventory to try them on."""

from statistics import mean, variance

import numpy as np
import pandas as pd


def total(areas, plots):
    """`areas` by stratum; `plots` as (stratum, y, f)."""
    return sum(
        area * sum(y for s, y, _ in plots if s == h) / sum(f for s, _, f in plots if s == h)
        for h, area in areas.items()
    )


def formula_variance(areas, plots, method, psus=None, within=None):
    """`within` holds each plot's within variance, for the two-stage formula."""
    whole, n, result = sum(areas.values()), len(plots), 0.0
    for h, area in areas.items():
        at = [i for i, plot in enumerate(plots) if plot[0] == h]
        ys, fs = [plots[i][1] for i in at], [plots[i][2] for i in at]
        scale, ratio, weight = len(at) / sum(fs), sum(ys) / sum(fs), area / whole
        if method != "fia":
            ys = [y - ratio * f for y, f in zip(ys, fs, strict=True)]
        between = variance(scale * y for y in ys)
        expected = 1 / (n * weight) + (1 - weight) / (n * weight) ** 2
        if method == "stratified":
            result += area**2 * between / len(at)
        elif method == "two-stage" and within is not None:
            inner = scale**2 * mean(within[i] for i in at)
            result += area**2 * ((expected - 1 / psus[h]) * between + inner / psus[h])
        else:
            result += area**2 * expected * between
    return result


def jackknife_variance(statistic, items):
    n = len(items)
    values = [statistic(items[:i] + items[i + 1 :]) for i in range(n)]
    return (n - 1) / n * sum((value - mean(values)) ** 2 for value in values)


def regression_total(areas, plots, x, x_total):
    """GREG with stratum indicators and the columns of `x`: Σ fitted + Σ residual / π."""
    y, f = np.array([p[1] for p in plots]), np.array([p[2] for p in plots])
    levels = np.array([[float(p[0] == h) for h in areas] for p in plots])
    expansion = levels @ (np.array(list(areas.values())) / (f @ levels))
    design, root = np.column_stack([levels, x]), np.sqrt(expansion * f)
    beta = np.linalg.lstsq(design * root[:, None], y / f * root, rcond=None)[0]
    return np.append(list(areas.values()), x_total) @ beta + expansion @ (y - f * (design @ beta))


def inventory(seed=1, plots_per_unit=30, units=("north", "south", "west")):
    """Units of two strata, and plots of four subplots with trees and two conditions at most."""
    rng = np.random.default_rng(seed)
    weights = pd.DataFrame(
        [
            (unit, stratum, area * (i + 1), 50 * (i + 1), 100.0 + 5 * j)
            for i, unit in enumerate(units)
            for j, (stratum, area) in enumerate([("forest", 600.0), ("open", 400.0)])
        ],
        columns=["unit", "stratum", "area_ha", "psu_count", "height"],
    )
    n = plots_per_unit * len(units)
    plots = pd.DataFrame(
        {
            "plot_id": [f"p{i:03}" for i in range(n)],
            "unit": np.repeat(units, plots_per_unit),
            "stratum": np.where(np.arange(n) % 5 < 3, "forest", "open"),
            "panel": np.arange(n) % 3 + 1,
            "sampled": 1.0,
            "owner": rng.choice(["public", "private"], n),
            "height": rng.normal(100, 10, n),
        }
    )
    subplots = plots[["plot_id"]].merge(pd.DataFrame({"subplot": [1, 2, 3, 4]}), how="cross")
    chance = np.repeat(np.where(plots["stratum"] == "forest", 0.85, 0.25), 4)
    wooded = rng.random(4 * n) < chance
    kinds = np.repeat(rng.choice(["pine", "oak"], n), 4)
    conditions = subplots.assign(
        condition=2 - wooded, share=0.25, status=2 - wooded, cover=np.where(wooded, kinds, None)
    )
    trees = subplots.loc[subplots.index.repeat(rng.poisson(3, 4 * n) * wooded)]
    trees = trees.reset_index(drop=True).assign(
        condition=1,
        per_ha=15.0,
        dbh_cm=rng.uniform(12.7, 60, len(trees)).round(1),
        species=rng.choice(["fir", "ash", "elm"], len(trees)),
        live=(rng.random(len(trees)) < 0.8).astype(int),
    )
    tables = [weights, plots, trees, conditions, subplots]
    return dict(zip(["weights", "plots", "trees", "conditions", "subplots"], tables, strict=True))


def plot_values(tables, unit, rows, amounts):
    """One unit's areas and (stratum, y, f), with `amounts` of `rows` summed to its plots."""
    sums = pd.Series(np.asarray(amounts, float)).groupby(rows["plot_id"].to_numpy()).sum()
    weights, plots = (tables[n][tables[n]["unit"] == unit] for n in ("weights", "plots"))
    areas = dict(zip(weights["stratum"], weights["area_ha"], strict=True))
    plots = plots[plots["sampled"] > 0]
    return areas, [(p.stratum, sums.get(p.plot_id, 0.0), p.sampled) for p in plots.itertuples()]


def row(result, unit="all", **groups):
    """The one row of the estimates with this unit and these values."""
    table = result.estimates
    for name, value in {"unit": unit, **groups}.items():
        table = table[table[name] == value]
    assert len(table) == 1
    return table.iloc[0]

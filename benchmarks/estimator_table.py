"""Repeated sampling from a known population, for the table in docs/estimators.md.

The population is 20,000 PSUs of 81 subplots in three strata, without a trend. A sample is 150 PSUs
with five subplots each. Every replicate is one unit of a single inventory, so the whole of
`estimate_totals` is what is tested.

    python benchmarks/estimator_table.py
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import plotframe as pf

PSUS, SUBPLOTS, MEASURED, PLOTS, PSU_HA = 20_000, 81, 5, 150, 0.81
SHARES = np.array([0.45, 0.3, 0.25])
Options = dict[str, Any]


@dataclass(frozen=True)
class Population:
    """Arrays are (PSU, subplot), per hectare; `stratum` and `height` are by PSU."""

    stratum: np.ndarray
    height: np.ndarray
    forest: np.ndarray
    stems: np.ndarray
    volume: np.ndarray
    later_volume: np.ndarray

    @staticmethod
    @cache
    def made() -> "Population":
        rng = np.random.default_rng(2003)
        stratum = np.repeat(range(3), (SHARES * PSUS).round().astype(int))
        height = rng.gamma(9, np.array([2.4, 1.8, 1.2])[stratum])
        cover = rng.beta(np.array([6, 2, 1])[stratum], np.array([1, 2, 5])[stratum])
        forest = rng.random((PSUS, SUBPLOTS)) < cover[:, None]
        stems = forest * rng.poisson(5, forest.shape) * 100.0
        volume = stems * height[:, None] * rng.gamma(8, 0.02 / 8, forest.shape)
        return Population(
            stratum, height, forest, stems, volume, volume * rng.normal(1.1, 0.15, (PSUS, 1))
        )

    def total(self, name: str) -> float:
        return float(getattr(self, name).mean(axis=1).sum() * PSU_HA)


@dataclass
class Draw:
    """Many samples at once."""

    population: Population
    replicates: int
    rng: np.random.Generator

    def psus(self, count: int = PLOTS, among: np.ndarray | None = None) -> np.ndarray:
        """Without replacement, as (replicate, plot)."""
        pool = len(self.population.stratum) if among is None else np.flatnonzero(among)
        return np.array([self.rng.choice(pool, count, False) for _ in range(self.replicates)])

    def values(self, psus: np.ndarray) -> dict[str, np.ndarray]:
        """What the measured subplots hold, as (plot, subplot). Subplots are in random order."""
        start = self.rng.integers(0, SUBPLOTS, (psus.size, 1))
        at = psus.reshape(-1, 1), (start + np.arange(MEASURED)) % SUBPLOTS
        names = ("forest", "stems", "volume", "later_volume")
        return {name: getattr(self.population, name)[at] * 1.0 for name in names}

    def weights(self, zone: np.ndarray | None = None) -> pd.DataFrame:
        keys = {"stratum": self.population.stratum} | ({} if zone is None else {"zone": zone})
        psus = pd.DataFrame({**keys, "height": self.population.height})
        strata = psus.groupby(list(keys))["height"].agg(psu_count="size", height="mean")
        units = pd.DataFrame({"unit": range(self.replicates)})
        weights = units.merge(strata.reset_index(), how="cross")
        return weights.assign(area_ha=weights["psu_count"] * PSU_HA)

    def plots(self, psus: np.ndarray, **columns: object) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "plot_id": np.arange(psus.size),
                "unit": np.repeat(range(self.replicates), psus.shape[1]),
                "stratum": self.population.stratum[psus.ravel()],
                "height": self.population.height[psus.ravel()],
                "sampled": 1.0,
                **columns,
            }
        )

    def tables(self, psus: np.ndarray | None = None) -> Options:
        """Plots with their means over the subplots."""
        psus = self.psus() if psus is None else psus
        means = {name: values.mean(axis=1) for name, values in self.values(psus).items()}
        return {"weights": self.weights(), "plots": self.plots(psus, **means), "value": "volume"}


def two_stage(draw: Draw, value: str) -> Options:
    psus = draw.psus()
    found = draw.values(psus)
    plot_id, subplot = np.indices((psus.size, MEASURED)).reshape(2, -1)
    rows = pd.DataFrame({"plot_id": plot_id, "subplot": subplot})
    tables = {"weights": draw.weights(), "plots": draw.plots(psus)}
    if value == "area":
        conditions = rows.assign(share=1 / MEASURED, forest=found["forest"].ravel())
        return tables | {"conditions": conditions, "value": "area", "where": "forest == 1"}
    trees = rows.assign(per_ha=found["stems"].ravel() / MEASURED)
    return tables | {"trees": trees, "subplots": rows, "value": "trees"}


def allocated(draw: Draw, counts: tuple[int, ...]) -> Options:
    psus = [draw.psus(n, draw.population.stratum == h) for h, n in enumerate(counts)]
    return draw.tables(np.hstack(psus))


def with_gaps(draw: Draw) -> Options:
    """A tenth of the plots, and a tenth of the other subplots, are not reached."""
    psus = draw.psus()
    reached = (draw.rng.random((psus.size, MEASURED)) > 0.1) & (
        draw.rng.random((psus.size, 1)) > 0.1
    )
    volume = (draw.values(psus)["volume"] * reached).mean(axis=1)
    plots = draw.plots(psus, volume=volume, sampled=reached.mean(axis=1))
    return {"weights": draw.weights(), "plots": plots, "value": "volume"}


def known_stems(draw: Draw) -> Options:
    known = pd.DataFrame({"unit": range(draw.replicates), "total": draw.population.total("stems")})
    return draw.tables() | {"per": "stems", "known_total": known}


def change(draw: Draw) -> Options:
    tables = draw.tables()
    then = tables["plots"].assign(year=2010)
    now = then.assign(year=2015, volume=then["later_volume"])
    return tables | {"plots": pd.concat([then, now]), "since": 2010}


def panels(draw: Draw) -> Options:
    tables = draw.tables(draw.psus(300))
    panel = np.arange(len(tables["plots"])) % 3 + 1
    plots = tables["plots"].assign(panel=panel, year=2020 + panel)
    return tables | {"plots": plots, "moving_average": "linear"}


def zones(draw: Draw) -> Options:
    """The tallest fifth of each stratum has four times the density of plots."""
    height = pd.Series(draw.population.height)
    dense = (height.groupby(draw.population.stratum).rank(pct=True) > 0.8).to_numpy()
    psus = np.hstack([draw.psus(100, dense), draw.psus(100, ~dense)])
    tables, zone = draw.tables(psus), np.where(dense, "x4", "x1")
    plots = tables["plots"].assign(zone=zone[psus.ravel()])
    return tables | {"weights": draw.weights(zone), "plots": plots}


def plain(**options: object) -> Callable[[Draw], Options]:
    return lambda draw: draw.tables() | options


def total(name: str) -> Callable[[Population], float]:
    return lambda population: population.total(name)


def per_stem(population: Population) -> float:
    return population.total("volume") / population.total("stems")


class Case(NamedTuple):
    estimator: str
    variance: str
    options: Callable[[Draw], Options]
    truth: Callable[[Population], float] = total("volume")
    column: str = "total"


CASES = [
    Case("Area of forest", "two-stage", lambda d: two_stage(d, "area"), total("forest")),
    Case("Trees", "two-stage", lambda d: two_stage(d, "trees"), total("stems")),
    Case("Volume", "fia", plain()),
    Case("Volume", "bootstrap", plain()),
    Case("Volume", "jackknife", plain()),
    Case("Volume, plots allocated 50, 50, 50", "stratified", lambda d: allocated(d, (50, 50, 50))),
    Case("Volume, with unmeasured plots and subplots", "two-stage", with_gaps),
    Case("Volume, with unmeasured plots and subplots", "bootstrap", with_gaps),
    Case("Volume per tree", "fia", plain(per="stems"), per_stem, "ratio"),
    Case("Volume per tree", "bootstrap", plain(per="stems"), per_stem, "ratio"),
    Case("Ratio of means, with a known total", "fia", known_stems),
    Case("Change", "fia", change, lambda p: p.total("later_volume") - p.total("volume")),
    Case("Regression (GREG)", "fia", plain(covariate="height")),
    Case("Regression (GREG)", "bootstrap", plain(covariate="height")),
    Case("Moving average of three panels", "fia", panels),
    Case("Two plot densities", "fia", zones),
]

LIMITS = [
    Case("Volume, with unmeasured plots and subplots", "fia", with_gaps),
    Case("Volume, plots allocated 20, 80, 50", "stratified", lambda d: allocated(d, (20, 80, 50))),
]
"""Where a published rule strains: n / Σf taken as a constant, and n - H degrees of freedom."""


class Outcome(NamedTuple):
    case: Case
    bias_in_errors: float
    variance_ratio: float
    coverage: float


def simulate(
    replicates: int, cases: list[Case] = CASES, resamples: int = 2000
) -> Iterator[Outcome]:
    population = Population.made()
    for case in cases:
        draw = Draw(population, replicates, np.random.default_rng(7))
        options = case.options(draw) | {"variance": case.variance}
        found = pf.estimate_totals(**options, seed=7, replicates=resamples).estimates[:-1]
        truth, value = case.truth(population), found[case.column]
        low, high = found[f"{case.column}_ci_low"], found[f"{case.column}_ci_high"]
        yield Outcome(
            case,
            (value.mean() - truth) / value.std(),
            (found[f"{case.column}_se"] ** 2).mean() / value.var(),
            ((low <= truth) & (truth <= high)).mean(),
        )


if __name__ == "__main__":
    print("| Estimator | Variance | Bias / error | Estimated / true variance | Coverage |")
    print("|---|---|--:|--:|--:|")
    for case, bias, ratio, coverage in simulate(4000, [*CASES, *LIMITS]):
        figures = f"{bias:+.3f} | {ratio:.3f} | {coverage:.1%}"
        print(f"| {case.estimator} | `{case.variance}` | {figures} |", flush=True)

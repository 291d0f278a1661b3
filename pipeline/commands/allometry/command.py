"""`plotframe allometry`."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, Unpack

import pandas as pd

from ....allometry import (
    CURVES,
    PUBLISHED,
    AllometryRequest,
    AllometrySettings,
    CurveName,
    Equation,
    apply_equations,
    table_equations,
)
from ....core.errors import InputError, choose
from ....core.units import DENSITY, DIAMETER, LENGTH, Dimension
from ....slopover import TREE_COLUMNS
from ...catalogue import Stage, Step
from ...io import paths
from ...io.tables.sheets.raw import RawTable
from ...results import Result
from ...steps import kinds
from ...steps.finishing import finish
from ...steps.job import Column, Job, Options, Source
from ...steps.options import Option, command
from . import report

_GRAMS_A_CM3 = Dimension("wood density", {"g/cm3": 1.0, "t/m3": 1.0, "kg/m3": 0.001}, "0.6g/cm3")
_SPECIES = Column("species", "id")
# Balsa is about 0.1 g/cm³, and the heaviest woods are about 1.4.
_WOOD = Column("wood_density", dimension=_GRAMS_A_CM3, low=0.05, high=1.5)
_TREES = [
    Column("plot_id", "id"),
    Column("dbh_cm", required=True, complete=False, dimension=DIAMETER, low=0),
    Column("height_m", dimension=LENGTH, low=0, high=130),
    Column("per_ha", dimension=DENSITY, low=0),
    Column("broken_top", "flag"),
    _SPECIES,
    _WOOD,
]
_EQUATIONS = [
    Column("value", "text", required=True, aliases=("variable",)),
    Column("equation", "text", required=True, aliases=("ecuacion", "equacao", "formula")),
    Column("min_dbh_cm", dimension=DIAMETER, low=0),
    Column("max_dbh_cm", dimension=DIAMETER, low=0),
    Column("model_cv", low=0, high=1),
    _SPECIES,
]
_INPUTS = ("dbh_cm", "height_m", "per_ha", "plot_id", "tree_id", "geometry")
_FROM_CORRECT = (*TREE_COLUMNS, "tree_id", "subplot", "tally", "size_class", "year")
"""These are our own columns, so the summary does not list them as unused."""

STEP = Step(
    stage=Stage.TREE_VALUES,
    builds_on=("correct", "import"),
    takes="file",
    reads={"trees": _TREES, "species": [_SPECIES, _WOOD]},
    section=report.section,
    methods=report.methods,
    picture=report.picture,
)


@command
def apply_allometry(
    file: kinds.Earlier | None = None,
    *,
    trees: kinds.Sheet | None = None,
    equation: Source | Sequence[Source],
    species: kinds.Sheet | None = None,
    heights: CurveName | None = None,
    height_by: Annotated[str, Option(kind="column", of="trees")] | None = None,
    root_shoot: float | str = 0.24,
    carbon_fraction: float = 0.47,
    **options: Unpack[Options],
) -> Result:
    """Give each tree its biomass, carbon or volume, from equations by species.

    Parameters
    ----------
    file
        The output of `correct` or `import`.
    trees
        In place of FILE, a plain table of trees with `dbh_cm`, and `height_m` where it is known.
    equation
        `chave2014`, `jenkins2003`, or a table with `value`, `equation` and columns to match, such
        as `species`. With several, a tree takes the first that has an equation for it.
    species
        A table of wood densities, groups or coefficients, joined on the columns that it shares
        with the trees.
    heights
        The curve that fills in missing heights. The default is `naslund`, if an equation needs it.
    height_by
        Fit a height curve for each group of this column, such as `species`.
    root_shoot
        The roots' biomass over that above ground: a number, or a column of the trees or species.
    carbon_fraction
        The share of carbon in dry biomass.

    Examples
    --------
    plotframe allometry corrected.gpkg --equation chave2014 --species densities.csv -o carbon.gpkg
    """
    job = Job("allometry", options)
    if heights is not None:
        choose(heights, CURVES, "--heights")
    given, parsed = _read_trees(job, file, trees)
    sources: list[Any] = list(equation) if isinstance(equation, list | tuple) else [equation]
    request = AllometryRequest(
        [_equations(job, source) for source in sources],
        None if species is None else job.table(species, "species", [_SPECIES, _WOOD]),
        heights,
        height_by,
        _number_or_column(root_shoot),
        carbon_fraction,
    )
    found = apply_equations(parsed, request, job.log)
    if taken := set(found.values) & set(_INPUTS):
        raise InputError(f"An equation cannot give {min(taken)}. Give its value another name.")
    kept = {name: f"{name}_input" for name in found.values if name in given}
    table = given.loc[parsed.index].rename(columns=kept).assign(**found.columns)
    has_carbon = "carbon_t" in found.values
    settings = AllometrySettings(
        equation=[_name_of(source) for source in sources],
        heights=(heights or "naslund") if "height_curves" in found.tables else None,
        height_by=height_by,
        root_shoot=request.root_shoot if has_carbon else None,
        carbon_fraction=carbon_fraction if has_carbon else None,
        values=found.values,
        added=[name for name in found.columns if name not in given or name in kept],
        columns_used=[*found.used, *(name for name in _FROM_CORRECT if name in given)],
    )
    return finish(job, "trees", {"trees": table, **found.tables}, settings=settings)


def _read_trees(
    job: Job, file: Source | None, trees: Source | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table that gains the new columns, and the same rows with our names and units."""
    if (file is None) == (trees is None):
        raise InputError("Name either the output of `correct` as FILE, or a table as --trees.")
    source = trees if file is None else file
    assert source is not None
    if job.adopt(source, "trees") is None:
        parsed = job.table(source, "trees", _TREES)
        return parsed, parsed
    if (stored := job.before.table("trees")) is None:
        raise InputError("FILE holds no trees. Run `correct` first, or pass --trees.")
    stored = _before_allometry(stored, job.before.settings(AllometrySettings))
    stored.index = pd.RangeIndex(1, len(stored) + 1)
    # The crew's own headers, such as Altura, are still to be matched.
    return stored, job.reader.read(RawTable(stored, "the table trees"), "stored_trees", _TREES)


def _before_allometry(trees: pd.DataFrame, earlier: AllometrySettings | None) -> pd.DataFrame:
    """The trees without what an earlier run gave them."""
    if earlier is None:
        return trees
    if "height_source" in trees:
        trees["height_m"] = trees["height_m"].mask(trees["height_source"] == "model")
    trees = trees.drop(columns=earlier.added, errors="ignore")
    return trees.rename(columns={f"{name}_input": name for name in earlier.values})


def _equations(job: Job, source: Source) -> Callable[[pd.DataFrame], list[Equation]]:
    if isinstance(source, str) and "." not in source:
        return choose(source, PUBLISHED, "--equation")
    table = job.table(source, "equation", _EQUATIONS)
    if table.empty:
        raise InputError(f"{_name_of(source)} holds no equations.")
    return partial(table_equations, table, published=PUBLISHED)


def _name_of(source: Source) -> str:
    return paths.file_name(source) if isinstance(source, str | os.PathLike) else "a table"


def _number_or_column(given: Any) -> float | str:
    try:
        return float(str(given).replace(",", "."))
    except ValueError:
        return str(given)

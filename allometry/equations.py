"""Equations, and which one each tree takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.ids import loose_id
from ..core.log import source_of
from ..core.rows import grouped
from ..estimate import Expression

EQUATION_COLUMNS = ("value", "equation", "min_dbh_cm", "max_dbh_cm", "model_cv")


@dataclass(frozen=True)
class Equation:
    """One way to work out `value`, for the trees whose columns hold what `match` says."""

    value: str
    name: str
    expression: Expression
    match: Mapping[str, str]
    min_dbh_cm: float = 0.0
    max_dbh_cm: float = math.inf
    model_cv: float = math.nan
    coefficients: Mapping[str, float] = field(default_factory=dict)
    source: int = 0
    """The place of its `--equation` among the others. An earlier one is tried first."""

    def beyond_cm(self, dbh_cm: Floats) -> Floats:
        """How far each diameter lies outside the equation's range."""
        return np.maximum(np.maximum(self.min_dbh_cm - dbh_cm, dbh_cm - self.max_dbh_cm), 0)


def table_equations(
    table: pd.DataFrame,
    trees: pd.DataFrame,
    published: Mapping[str, Callable[[pd.DataFrame], list[Equation]]],
) -> list[Equation]:
    """The rows of a user's table. A cell of `equation` may also name a published one.

    Columns that an equation names are its coefficients. Others that the trees have too are matched.
    """
    source, others = source_of(table), [c for c in table.columns if c not in EQUATION_COLUMNS]
    in_trees = {name.casefold(): name for name in trees.columns}
    keys = [name for name in others if name.casefold() in in_trees]
    if not keys and table.duplicated(list(table.filter(["value", *EQUATION_COLUMNS[2:4]]))).any():
        raise InputError(
            f"{source} has several equations for one value, and no column that the trees have "
            "too. Give both the same header, such as species, or name it with --col."
        )
    if "species" in table and "species" not in trees and (table["species"].dropna() != "*").any():
        raise InputError(f"{source} goes by species, and the trees have none. Name it with --col.")
    equations = []
    for number, row in zip(table.index, table.to_dict("records"), strict=True):
        cells = {key: cell for key, cell in row.items() if pd.notna(cell) and cell != "*"}
        name, text = f"{source}, row {number}", str(row["equation"]).strip()
        match = {in_trees[key.casefold()]: str(cells[key]) for key in keys if key in cells}
        limits = {key: cells[key] for key in EQUATION_COLUMNS[2:] if key in cells}
        if text.lower() in published:
            equations += [
                replace(known, value=row["value"], match={**known.match, **match}, **limits)
                for known in published[text.lower()](trees)
            ]
            continue
        expression = Expression.parse(text, f"{name}:")
        own = [key for key in expression.names if key in others and key not in keys]
        coefficients = pd.to_numeric(pd.Series({key: row[key] for key in own}), errors="coerce")
        if coefficients.isna().any():
            raise InputError(f"{name}: {coefficients.isna().idxmax()} must be a number.")
        equations.append(
            Equation(
                row["value"], name, expression, match, coefficients=dict(coefficients), **limits
            )
        )
    return equations


def choose_equations(equations: Sequence[Equation], trees: pd.DataFrame, dbh_cm: Floats) -> Ints:
    """Each tree's position among the equations of one value, or -1.

    The earliest source that has one for the tree wins, and within it the closest match. Among
    equals, the tree takes the one whose range holds it, or else the nearest.
    """
    keys = list(dict.fromkeys(key for equation in equations for key in equation.match))
    kind, labels = _kinds_of_tree(trees, keys)
    wanted: dict[tuple[str, ...], dict[tuple[str, ...], list[int]]] = {}
    for at, equation in enumerate(equations):
        cells = tuple(map(loose_id, equation.match.values()))
        wanted.setdefault(tuple(equation.match), {}).setdefault(cells, []).append(at)
    first, chosen = np.full(len(labels), -1), {}
    for number, label in enumerate(labels):
        fitting = [
            at
            for columns, rows in wanted.items()
            for at in rows.get(tuple(label[key] for key in columns), ())
        ]
        ranks = [(equations[at].source, -len(equations[at].match)) for at in fitting]
        best = [at for at, rank in zip(fitting, ranks, strict=True) if rank == min(ranks)]
        first[number] = best[0] if best else -1
        if len(best) > 1:
            chosen[number] = _by_range(equations, best)
    index = first[kind]
    for number, rows in grouped(kind) if chosen else ():
        if (options := chosen.get(number)) is not None:
            beyond = [equations[at].beyond_cm(dbh_cm[rows]) for at in options]
            index[rows] = options[np.argmin(beyond, axis=0)]
    return index


def _kinds_of_tree(trees: pd.DataFrame, keys: list[str]) -> tuple[Ints, list[dict[str, str]]]:
    """A number for each combination of the columns that are matched, and each one's cells."""
    kind, labels = np.zeros(len(trees), np.int64), [{}]
    for key in keys:
        codes, cells = pd.factorize(trees[key] if key in trees else kind * 0, use_na_sentinel=False)
        texts = [loose_id(str(cell)) if key in trees and pd.notna(cell) else "" for cell in cells]
        kind, pairs = pd.factorize(kind * len(cells) + codes)
        labels = [labels[pair // len(cells)] | {key: texts[pair % len(cells)]} for pair in pairs]
    return kind, labels


def _by_range(equations: Sequence[Equation], options: list[int]) -> Ints:
    """Equal matches from the thickest trees down, so that a shared limit goes to the upper one."""
    options = list({equations[at].name: at for at in options}.values())
    options.sort(key=lambda at: -equations[at].min_dbh_cm)
    for upper, lower in pairwise(options):
        if equations[lower].max_dbh_cm > equations[upper].min_dbh_cm:
            raise InputError(
                f"Two equations give {equations[upper].value} for the same trees: "
                f"{equations[lower].name} and {equations[upper].name}. Remove one, or part them "
                "with min_dbh_cm and max_dbh_cm."
            )
    return np.array(options)

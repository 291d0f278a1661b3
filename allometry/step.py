"""The whole of `allometry`: trees and equations in, each tree's values out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, counted, listing, suggestion
from ..core.ids import loose_id
from ..core.log import Log, first_rows, source_of
from ..core.rows import grouped, numbers
from ..core.us_units import us_twin
from ..estimate import TextColumn
from .equations import Equation, choose_equations
from .heights import fill_heights
from .published import AGB

CO2_PER_CARBON = 44 / 12


@dataclass(frozen=True)
class AllometryRequest:
    """The options of `allometry`. Each of `sources` gives its equations for a table of trees."""

    sources: Sequence[Callable[[pd.DataFrame], list[Equation]]]
    species: pd.DataFrame | None = None
    heights: str | None = None
    height_by: str | None = None
    root_shoot: float | str = 0.24
    carbon_fraction: float = 0.47

    def __post_init__(self) -> None:
        if not 0 < self.carbon_fraction < 1:
            raise InputError(f"--carbon-fraction {self.carbon_fraction} must be such as 0.47.")
        if not isinstance(self.root_shoot, str) and not 0 <= self.root_shoot <= 3:
            raise InputError(f"--root-shoot {self.root_shoot} must be a ratio, such as 0.24.")


class TreeValues(NamedTuple):
    """The trees' new columns, the step's other tables, and the columns that the equations read."""

    columns: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    values: list[str]
    used: list[str]


def apply_equations(trees: pd.DataFrame, request: AllometryRequest, log: Log) -> TreeValues:
    """Work out each value for every tree that has a dbh."""
    columns, used = _from_species(trees, request.species)
    trees, tables = trees.assign(**columns), {}
    equations = [
        replace(equation, source=order)
        for order, source in enumerate(request.sources)
        for equation in source(trees)
    ]
    sized = numbers(trees, "dbh_cm") > 0
    if not sized.all():
        log.note(
            "trees_without_dbh",
            "No equation is applied to {rows} without a dbh. Their values are empty.",
            rows=counted(int((~sized).sum()), "row"),
        )
    values = list(dict.fromkeys(equation.value for equation in equations)) or [AGB]
    named = [
        name for equation in equations for name in (*equation.expression.names, *equation.match)
    ]
    summaries = []
    for value in values:
        own = [equation for equation in equations if equation.value == value]
        index = np.where(sized, choose_equations(own, trees, numbers(trees, "dbh_cm")), -1)
        _refuse_lacking(trees, sized & (index < 0), f"no equation for {value}", own)
        needs = np.array([*(_needs_height(e) for e in own), False])[index]
        wanted = (sized if request.heights else needs) & ~(numbers(trees, "height_m") > 0)
        if wanted.any():
            columns |= _with_heights(trees, wanted, request, tables, log)
            trees = trees.assign(**columns)
        result = _evaluated(trees, own, index)
        names = pd.array([equation.name for equation in own], dtype="str")
        columns |= {value: result, f"{value}_equation": names.take(index, allow_fill=True)}
        trees = trees.assign(**{value: result})
        summaries.append(_summary(trees, own, index, log))
    if AGB in values:
        roots_and_carbon = _roots_and_carbon(trees, request, values, log)
        columns, values = (
            columns | roots_and_carbon,
            list(dict.fromkeys([*values, *roots_and_carbon])),
        )
    tables["equations"] = pd.concat(summaries, ignore_index=True)
    options = [name for name in (request.height_by, request.root_shoot) if isinstance(name, str)]
    return TreeValues(columns, tables, values, list(dict.fromkeys([*used, *named, *options])))


def _needs_height(equation: Equation) -> bool:
    return not {"height_m", "height_ft"}.isdisjoint(equation.expression.names)


def _from_species(trees: pd.DataFrame, species: pd.DataFrame | None) -> tuple[dict, list[str]]:
    """The columns of the species' table for each tree, joined on the text columns that both have.

    A number that a tree has of its own, such as a measured wood density, comes first.
    """
    if species is None:
        return {}, []
    shared = [name for name in species.columns if name in trees]
    keys = [name for name in shared if species[name].dtype.kind != "f"]
    if not keys:
        raise InputError(
            f"{source_of(species)} shares no column of names or codes with the trees. Its columns "
            f"are {listing(species.columns, 25)}. Give both the same header, such as species."
        )
    theirs, ours = (_loose_keys(table, keys) for table in (species, trees))
    if (twice := theirs.duplicated()).any():
        raise InputError(
            f"{source_of(species)} lists a species twice ({first_rows(species, twice, keys[0])})."
        )
    at = theirs.get_indexer(ours)
    if (rest := np.flatnonzero((species[keys] == "*").all(axis=1))).size:
        at = np.where(at < 0, rest[0], at)
    columns = {}
    for name in species.columns.drop(keys):
        joined = pd.Series(species[name].array.take(at, allow_fill=True), trees.index)
        columns[name] = trees[name].fillna(joined) if name in shared else joined
    return columns, keys


def _loose_keys(table: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    levels = []
    for key in keys:
        codes, cells = pd.factorize(table[key], use_na_sentinel=False)
        loose, names = pd.factorize(pd.Index([loose_id(str(cell)) for cell in cells], dtype="str"))
        levels.append(pd.Categorical.from_codes(loose[codes], names))
    return pd.MultiIndex.from_arrays(levels)


def _with_heights(
    trees: pd.DataFrame, wanted: Bools, request: AllometryRequest, tables: dict, log: Log
) -> dict[str, Any]:
    if (by := request.height_by) is not None and by not in trees:
        raise InputError(f"--height-by {by}: no such column. {suggestion(by, trees.columns)}")
    wanted = (numbers(trees, "dbh_cm") > 0) & ~(numbers(trees, "height_m") > 0)
    height_m, tables["height_curves"] = fill_heights(
        trees, wanted, request.heights or "naslund", by, log
    )
    source = np.where(wanted, 1, np.where(height_m > 0, 0, -1))
    sources = pd.array(["measured", "model"], dtype="str").take(source, allow_fill=True)
    return {"height_m": height_m, "height_source": sources}


def _evaluated(trees: pd.DataFrame, equations: list[Equation], index: Ints) -> Floats:
    read, result = {}, np.full(len(trees), np.nan)
    lacking: dict[str, Bools] = {}
    for at, rows in grouped(index):
        if at < 0:
            continue

        def look_up(name: str, equation: Equation = equations[at], rows: Ints = rows) -> Any:
            if name in equation.coefficients:
                return np.array(equation.coefficients[name], float)
            if name not in read:
                read[name] = _column(trees, name, equation.name)
            if isinstance(column := read[name], TextColumn):
                return column._replace(codes=column.codes[rows])
            if np.isnan(values := column[rows]).any():
                lacking.setdefault(name, np.zeros(len(trees), bool))[rows] = np.isnan(values)
            return values

        if isinstance(found := equations[at].expression.evaluate(look_up), TextColumn):
            raise InputError(f"{equations[at].name}: the equation gives text, and not a number.")
        result[rows] = found
    for name, rows in lacking.items():
        _refuse_lacking(trees, rows & np.isnan(result), f"no {name}", equations)
    what = f"a {equations[0].value} that is negative or cannot be worked out" if equations else ""
    _refuse_lacking(trees, (index >= 0) & ~(result >= 0), what, equations)
    return result


def _column(trees: pd.DataFrame, name: str, asker: str) -> Any:
    """A column for an expression. `dbh_in` and `height_ft` are there too, for US equations."""
    metric = {twin[0]: (c, twin[1]) for c in ("dbh_cm", "height_m") if (twin := us_twin(c))}
    if name in metric and metric[name][0] in trees:
        return numbers(trees, metric[name][0]) / metric[name][1]
    if name not in trees:
        raise InputError(
            f"{asker} needs {name}, which the trees do not have. Add that column to them or to "
            f"--species, or name yours with --col {name}=NAME."
        )
    if trees[name].dtype.kind in "biuf":
        return numbers(trees, name)
    return TextColumn(*pd.factorize(trees[name].astype("str")))


def _refuse_lacking(trees: pd.DataFrame, bad: Bools, what: str, equations: list[Equation]) -> None:
    """A tree without a value would be a zero in the total, so it always stops the run."""
    if not bad.any():
        return
    matched = [key for equation in equations for key in equation.match]
    keys = list(trees.filter(list(dict.fromkeys(["species", *matched]))))
    kinds = trees.loc[bad, keys].astype("str").fillna("(empty)").value_counts() if keys else {}
    species = (f"{' '.join(np.atleast_1d(name))} ({count:,})" for name, count in kinds.items())  # type: ignore[arg-type]
    raise InputError(
        f"{source_of(trees)}: {counted(int(bad.sum()), 'tree')} with {what} "
        f"({first_rows(trees, bad)}){': ' * bool(keys)}{listing(species, 40)}.\nAdd them to "
        "--equation or --species, where a row with * stands for all other species."
    )


def _summary(trees: pd.DataFrame, equations: list[Equation], index: Ints, log: Log) -> pd.DataFrame:
    """A row for each equation, with its trees, and those outside its range."""
    value, used = equations[0].value, index >= 0
    low, high = np.array([(e.min_dbh_cm, e.max_dbh_cm) for e in equations]).T
    at, dbh_cm = index[used], numbers(trees, "dbh_cm")[used]
    outside = (dbh_cm < low[at]) | (dbh_cm > high[at])
    amount = (numbers(trees, value) * numbers(trees, "per_ha", numbers(trees, "count", 1)))[used]
    share = np.bincount(at, amount * outside, len(equations)) / (amount.sum() or 1)
    table = pd.DataFrame(
        {
            "value": value,
            "name": [equation.name for equation in equations],
            "equation": [equation.expression.text for equation in equations],
            "min_dbh_cm": low,
            "max_dbh_cm": np.where(np.isinf(high), np.nan, high),
            "model_cv": [equation.model_cv for equation in equations],
            "tree_count": np.bincount(at, minlength=len(equations)),
            "outside_count": np.bincount(at[outside], minlength=len(equations)),
            "outside_pct": 100 * share,
        }
    )
    sums = table.groupby("name", sort=False)[
        ["tree_count", "outside_count", "outside_pct"]
    ].transform("sum")
    table = table.assign(**{name: sums[name] for name in sums.columns}).drop_duplicates("name")
    log.note(
        "values_added",
        "{value}: {trees}, by {equations}.",
        value=value,
        trees=counted(len(at), "tree"),
        equations=counted(int((table["tree_count"] > 0).sum()), "equation"),
    )
    if outside.any():
        log.warn(
            "beyond_equation",
            "{value} is worked out beyond its equation's range of dbh for {trees}, with "
            "{share:.1%} of the sample's total. See the table equations.",
            value=value,
            trees=counted(int(outside.sum()), "tree"),
            share=share.sum(),
        )
    return table


def _roots_and_carbon(
    trees: pd.DataFrame, request: AllometryRequest, own: list[str], log: Log
) -> dict[str, Floats]:
    """Whichever of `bgb_t`, `carbon_t` and `co2e_t` the user's equations do not give."""
    above, ratio = numbers(trees, AGB), request.root_shoot
    if isinstance(ratio, str) and "bgb_t" not in own:
        ratio = _column(trees, ratio, "--root-shoot")
        is_ratio = not isinstance(ratio, TextColumn) and (ratio >= 0) & (ratio <= 3)
        _refuse_lacking(trees, ~np.isnan(above) & ~np.asarray(is_ratio), "no root-shoot ratio", [])
    below = numbers(trees, "bgb_t") if "bgb_t" in own else above * ratio  # type: ignore[operator]
    carbon = (
        numbers(trees, "carbon_t")
        if "carbon_t" in own
        else request.carbon_fraction * (above + below)
    )
    columns = {"bgb_t": below, "carbon_t": carbon, "co2e_t": CO2_PER_CARBON * carbon}
    if "bgb_t" not in own:
        log.note(
            "roots",
            "Roots are {ratio} times the biomass above ground (--root-shoot).",
            ratio=request.root_shoot,
        )
    if "carbon_t" not in own:
        log.note(
            "carbon",
            "Carbon is {fraction:g} of the dry biomass, roots included (--carbon-fraction).",
            fraction=request.carbon_fraction,
        )
    return {name: column for name, column in columns.items() if name not in own}

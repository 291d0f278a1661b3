"""Add the error of the trees' equations to the sampling error, by the delta method.

An error that all trees share is found by moving their values a little and estimating again. So it
adds up over units, and cancels in a change or a ratio just as far as it should.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.errors import listing
from ..core.log import Log
from ..core.messages import message
from ..core.rows import numbers
from .estimators.rollup import Rollups
from .estimators.variance_formulas import VarianceFormula, allocated
from .prepared_sample import EstimateArrays, PreparedSample, prepare_sample
from .request import ALL, EstimateRequest, Inventory, Level
from .variables.row_values import Variable

_STEP = 1e-5
"""The share of a standard error by which the trees' values are moved."""
_NOT_INCLUDED = message("model_error_not_included", "model error not included")


@dataclass(frozen=True)
class EquationErrors:
    """What is known of the errors in the trees' columns. Each array has a value for each tree."""

    shared: Sequence[Mapping[str, Floats]] = ()
    """For each independent source of error, the share by which one standard error moves a value."""
    own: Mapping[str, Floats] = field(default_factory=dict)
    """The relative variance of a single tree around its equation."""
    unknown: Mapping[str, Bools] = field(default_factory=dict)
    """For each column that an equation gave, the trees whose equation states no error."""
    stated: float = 0.0
    """The user's own relative error, for every value that is not simply counted or measured."""


def model_variances(
    errors: EquationErrors,
    inventory: Inventory,
    request: EstimateRequest,
    prepared: PreparedSample,
    rollups: Rollups,
    arrays: EstimateArrays,
) -> tuple[Floats, Floats]:
    """The variances that the equations add to the totals, and to the ratios."""
    requested, trees = prepared.requested, inventory.trees
    ratio = np.zeros_like(arrays.total) if arrays.ratio is None else arrays.ratio
    stated = np.array([errors.stated * _is_modelled(value) for value in requested.values])
    of_per = errors.stated * (requested.per is not None and _is_modelled(requested.per))
    of_total, of_ratio = (stated * arrays.total) ** 2, ((stated - of_per) * ratio) ** 2
    if trees is None:
        return of_total, of_ratio
    variance = VarianceFormula(allocated)  # any would do, since only the estimates are read
    for shifts in errors.shared:
        moved = {name: numbers(trees, name) * (1 + _STEP * by) for name, by in shifts.items()}
        shifted = replace(inventory, trees=trees.assign(**moved))
        quiet = Log(skip_bad_rows=True)  # the first run has said all that there is to say
        (again,) = prepare_sample(shifted, request, quiet).estimate([rollups], variance)
        of_total += ((again.total - arrays.total) / _STEP) ** 2
        of_ratio += 0 if again.ratio is None else ((again.ratio - ratio) / _STEP) ** 2
    if request.since is None:  # a tree that lies above its equation does so at both dates
        own = _of_single_trees(errors, prepared, rollups, trees.index, arrays.total)
        of_total += own
        of_ratio += own * (ratio / np.where(arrays.total == 0, np.inf, arrays.total)) ** 2
    return of_total, of_ratio


def _is_modelled(variable: Variable) -> bool:
    return variable.source is not None and variable.name != "basal_area" and not variable.is_qmd


def _columns(variable: Variable, prepared: PreparedSample) -> list[str]:
    named = [variable.source.column] if variable.source and _is_modelled(variable) else []
    return [source.column for source in prepared.requested.finder.sources(named)]


def _of_single_trees(
    errors: EquationErrors,
    prepared: PreparedSample,
    rollups: Rollups,
    tree_rows: pd.Index,
    totals: Floats,
) -> Floats:
    """The sum over trees of the relative variance times the square of what each adds.

    A tree that count trees take their VBAR from adds its share of theirs too.
    """
    sample, parts = prepared.strata.samples[0], len(prepared.strata.parts)
    values, domains = prepared.requested.values, len(prepared.groups)
    of_parts, of_vbar = np.zeros((len(values), domains * parts)), np.zeros_like(totals)
    for at, (variable, sums) in enumerate(zip(values, prepared.plot_sums, strict=False)):
        known = [errors.own[name] for name in _columns(variable, prepared) if name in errors.own]
        if not known:
            continue
        relative = pd.Series(np.max(known, axis=0), tree_rows)
        relative = relative[prepared.checked.measured.tables[Level.TREES].index].to_numpy()
        if vbar := prepared.vbar_errors.get(at):
            of_vbar[..., at] = vbar.of_scatter(relative).variance(totals[..., at])
            relative = np.where(vbar.pool < 0, relative, 0.0)
        plot = sums.sorted.cell % len(sample.measured)
        squares = replace(sums, per_ha=relative * sums.per_ha**2)
        squares.per_ha[sums.sorted.rows] *= sample.expansion[plot]
        of_parts[at] = squares.part_totals(domains, sample).ravel()
    of_parts = of_parts.reshape(-1, parts)
    of_rows = np.hstack([rows.add(of_parts * rows.weight**2) for rows in rollups])
    return of_rows.reshape(len(values), domains, -1).T + of_vbar


def with_model_error(
    estimates: pd.DataFrame,
    sampling: Floats,
    model: Floats,
    errors: EquationErrors,
    prepared: PreparedSample,
    log: Log,
) -> pd.DataFrame:
    """Add `sampling_se` and `model_se` from their variances, and say where one is unknown."""
    none, some = [], []
    for variable in filter(_is_modelled, prepared.requested.values):
        unknown = [errors.unknown[n] for n in _columns(variable, prepared) if n in errors.unknown]
        is_moved = any(
            shifts[name].any()
            for shifts in errors.shared
            for name in _columns(variable, prepared)
            if name in shifts
        )
        if not errors.stated and not is_moved and (not unknown or np.any(unknown)):
            none.append(variable.label)
        elif not errors.stated and np.any(unknown):
            some.append(variable.label)
    if none or some:
        log.warn(
            "model_error_unknown",
            "Model error is not included where an equation states none: {variables}. Give "
            "allometry a model_cv, or pass your own, as in --model-error 10%.",
            variables=listing([*none, *some]),
        )
    partly = message("model_error_in_part", "model error not included for some trees")
    remark = estimates["variable"].map(
        dict.fromkeys(none, _NOT_INCLUDED) | dict.fromkeys(some, partly)
    )
    note = (estimates["note"] + "; " + remark.astype("str")).str.removeprefix("; ")
    table = estimates.assign(
        note=note.fillna(estimates["note"]),
        sampling_se=np.where(estimates["total_se"].isna(), np.nan, np.sqrt(sampling.ravel())),
        model_se=np.where(estimates["variable"].isin(none), np.nan, np.sqrt(model.ravel())),
    )
    overall = table[(table["unit"] == ALL) & (table["model_se"] > 0) & (table["total"] != 0)]
    for row in overall.to_dict("records") if len(prepared.groups) == 1 else ():
        log.note(
            "errors_apart",
            "The standard error of {variable} is {sampling:.1%} from sampling and {model:.1%} "
            "from the equations.",
            variable=row["variable"],
            sampling=row["sampling_se"] / abs(row["total"]),
            model=row["model_se"] / abs(row["total"]),
        )
    return table

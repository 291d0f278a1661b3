"""Check that a variable does not mix one tree's amount with amounts per area."""

from ...core.errors import InputError, listing
from ...core.log import Log
from ...core.messages import message
from ..request import Level
from .columns import ColumnFinder, ColumnSource
from .per_area import ACRE, HECTARE, PerArea, is_per_plot, per_area
from .summands import Summand, summands_of


def check_tree_value(name: str, source: ColumnSource, finder: ColumnFinder, log: Log) -> None:
    """Refuse a variable of the trees that is already per area, as `per_ha` will multiply it."""
    if source.expression is None:
        if (area := per_area(name)) and finder.expands_trees:
            raise InputError(
                f"{name} is a column of the trees, and its name says that it is already per "
                f"{area.name}. Multiplying it by per_ha would count each tree many times.\nIf it "
                "is the plot's value, put it in --plots. If it is each tree's part of that, "
                f'estimate from --derive "of_tree=`{name}` / {area.ha:.12g} / per_ha".'
            )
        return
    terms = finder.terms(source)
    expansions = [used for term in terms for used, power in term.powers.items() if power > 0]
    if finder.expands_trees and any(
        finder.require(n, "--derive").column == "per_ha" for n in expansions
    ):
        raise InputError(
            f"--derive {name} multiplies by per_ha, and so does the estimate, which would count "
            "each tree many times. Leave per_ha out of the expression."
        )
    wider = [term for term in terms if term.names and _level(term, finder) < Level.TREES]
    columns = list(dict.fromkeys(used for term in wider for used in term.powers))
    has_area = any(map(per_area, columns))
    is_plain_sum = all(len(term.names) <= 1 and not term.inside for term in terms)
    if not columns or not (has_area or is_plain_sum):
        return
    problem = message(
        "plot_value_in_tree_sum",
        "--derive {name} adds {columns}, which is of the plot or condition, to a value of each "
        "tree. It is then counted once for every tree on a hectare.",
        name=name,
        columns=listing(columns),
    )
    advice = message(
        "sum_separately", "Give the two as separate values of --value, and add their totals."
    )
    if has_area and is_plain_sum:
        raise InputError(f"{problem}\n{advice}")
    log.warn(
        "plot_value_summed_over_trees",
        "{problem} If it is an amount per area, this total is wrong. {advice}",
        problem=problem,
        advice=advice,
    )


def _level(term: Summand, finder: ColumnFinder) -> Level:
    return max(finder.require(used, "--derive").level for used in term.names)


def area_of(
    name: str, source: ColumnSource, finder: ColumnFinder, is_us: bool, log: Log
) -> PerArea:
    """The area that a value of the plots or conditions is per. `is_us` if acres are likely."""
    area = per_area(name)
    if source.expression is not None:
        _check_derived(name, area, summands_of(source.expression.tree, lambda _: None))
    if area is not None:
        if area != HECTARE:
            log.note(
                "value_per_area",
                "{name} is taken as a value per {area}.",
                name=name,
                area=area.name,
            )
        return area
    sources = [source.column for source in finder.sources([source.column], source.level)]
    if is_per_plot(name):
        log.warn(
            "value_per_plot",
            "{name} is for a whole plot by its name, but is taken as per hectare. Divide it by "
            'the plot\'s area, as in --derive "value_ha=`{name}` / 0.05" for plots of 0.05 ha.',
            name=name,
        )
    elif is_us and not any(map(per_area, sources)):
        log.warn(
            "value_may_be_per_acre",
            "{name} names no area, and is taken as per hectare, although other units here are US "
            'ones. If it is per acre, estimate from --derive "value_ac=`{name}`".',
            name=name,
        )
    else:
        log.note(
            "value_taken_per_hectare",
            "{name} names no area, and is taken as a value per hectare.",
            name=name,
        )
    return HECTARE


def _check_derived(name: str, area: PerArea | None, terms: list[Summand]) -> None:
    """Refuse a derived column that mixes areas, or whose name hides that it is not per hectare."""
    added = {
        used: own
        for term in terms
        for used in term.powers
        if term.is_bare and (own := per_area(used))
    }
    if len(set(added.values())) > 1:
        found = listing(f"{used} (per {own.name})" for used, own in added.items())
        raise InputError(
            f"--derive {name} adds values that are per different areas: {found}. Convert them "
            "in the expression; a value per acre times 2.471054 is per hectare."
        )
    for term in terms if area is None else ():
        others = {
            used: own for used in term.names if (own := per_area(used)) not in (None, HECTARE)
        }
        if sum(term.powers.get(used, 0) for used in others) or others.keys() & term.inside:
            own = next(iter(others.values()))
            assert own is not None
            ending = "ac" if own == ACRE else f"per_{own.name.replace(' ', '')}"
            raise InputError(
                f"--derive {name} uses {listing(others)}, so its name must give its unit: "
                f"{name}_{ending} if it is per {own.name}, or {name}_ha if it is per hectare."
            )

"""What a crew is asked at each tree, with the design's limits as rules."""

import math
import re
from collections.abc import Mapping, Sequence

from ...core.design import PlotDesign, SizeClass
from ...core.design_specs import part_name
from ...core.errors import InputError
from ...core.languages import with_marks
from ...core.messages import message
from ..io.field_returns import BY_DBH, OTHER_SPECIES
from .questions import ALWAYS, Question, Units, numbered

# Limits are shown to two decimals, and a tree at the limit as shown must pass.
_ROUNDING = 0.005


def tree_questions(
    design: PlotDesign, north: str, *, species_list: bool, revisit: bool
) -> list[Question]:
    """The questions about one tree, or about one count of seedlings."""
    units, classes = Units.of(design), _classes(design)
    seedlings = [tally for tally in design.tallies if tally.min_dbh_cm is None]
    sized = [tally for tally in design.tallies if tally.min_dbh_cm is not None]
    has_dbh = f"${{size_class}} = '{BY_DBH}'" if seedlings else ""
    asked = []
    if len(design.subplots) > 1:
        label, numbers = message("form_subplot", "Subplot"), numbered(len(design.subplots))
        asked.append(Question("subplot", "one", label, required=ALWAYS, choices=numbers))
    if seedlings:
        kinds = {BY_DBH: message("form_by_dbh", "A tree with a dbh")} if sized else {}
        kinds |= {tally.name: part_name(design, tally.name) for tally in seedlings}
        label, first = message("form_size_class", "What is recorded?"), next(iter(kinds))
        asked.append(
            Question("size_class", "one", label, required=ALWAYS, choices=kinds, default=first)
        )
    asked += _identity(has_dbh, revisit) if sized else []
    asked += _species(species_list)
    if sized:
        least = min(tally.min_dbh_cm or 0 for tally in sized) / units.cm
        dbh = f"${{dbh_{units.dbh}}}"
        asked.append(
            Question(
                f"dbh_{units.dbh}",
                "decimal",
                message("form_dbh", "Dbh ({unit})", unit=units.dbh),
                relevant=has_dbh,
                required=ALWAYS,
                rule=f"{dbh} >= {least:.6g}" if least else f"{dbh} > 0",
                complaint=message(
                    "form_too_thin",
                    "Trees are tallied from a dbh of {least:.4g} {unit}.",
                    least=least,
                    unit=units.dbh,
                )
                if least
                else message("form_no_dbh", "The dbh must be more than 0."),
            )
        )
    asked += _quadrat(design, {t: when for t, when in classes.items() if len(t.offsets) > 1})
    asked += _in_circles({t: classes[t] for t in sized if not t.sides_m}, units, north)
    asked += _in_rectangles({t: classes[t] for t in sized if t.sides_m}, units)
    if seedlings:
        asked.append(
            Question(
                "stem_count",
                "integer",
                message("form_count", "How many?"),
                relevant=_either([classes[tally] for tally in seedlings]),
                required=ALWAYS,
                rule="${stem_count} >= 1",
                complaint=message("form_no_count", "The count must be 1 or more."),
            )
        )
    return asked


def _classes(design: PlotDesign) -> dict[SizeClass, str]:
    """The rule by which a row belongs to each size class."""
    units = Units.of(design)
    dbh, rules = f"${{dbh_{units.dbh}}}", {}
    limits = sorted(t.min_dbh_cm for t in design.tallies if t.min_dbh_cm is not None)
    for tally in design.tallies:
        if re.search(r"""['"\\$]""", tally.name):
            raise InputError(
                f"A form cannot hold the tally's name {tally.name}. Rename it in the design, "
                "without quotes, backslashes or dollar signs."
            )
        if tally.min_dbh_cm is None:
            rules[tally] = f"${{size_class}} = '{tally.name}'"
            continue
        above = [f"{dbh} < {limit / units.cm:.6g}" for limit in limits if limit > tally.min_dbh_cm]
        rules[tally] = _both(f"{dbh} >= {tally.min_dbh_cm / units.cm:.6g}", *above[:1])
    return rules


def _identity(has_dbh: str, revisit: bool) -> list[Question]:
    if not revisit:
        return [Question("tree_id", "text", message("form_tag", "Tag"), relevant=has_dbh)]
    states = {
        "live": message("form_live", "Live"),
        "dead": message("form_dead", "Dead"),
        "cut": message("form_cut", "Cut"),
    }
    return [
        Question(
            "earlier_tag",
            "one",
            message("form_earlier", "Tree of the last visit"),
            hint=message("form_earlier_hint", "Leave this empty for a new tree."),
            relevant=has_dbh,
            table="earlier_trees",
        ),
        Question(
            "tree_id",
            "text",
            message("form_new_tag", "New tag"),
            relevant=_both(has_dbh, "${earlier_tag} = ''"),
            required=ALWAYS,
        ),
        Question(
            "status",
            "one",
            message("form_status", "Status"),
            hint=message("form_status_hint", "If it is gone, repeat its last dbh and position."),
            relevant=has_dbh,
            required=ALWAYS,
            choices=states,
        ),
    ]


def _species(listed: bool) -> list[Question]:
    label = message("form_species", "Species")
    if not listed:
        return [Question("species", "text", label, required=ALWAYS)]
    return [
        Question("species", "one", label, required=ALWAYS, table="species"),
        Question(
            "species_other",
            "text",
            message("form_species_other", "Name of the species"),
            relevant=f"${{species}} = '{OTHER_SPECIES}'",
            required=ALWAYS,
        ),
    ]


def _quadrat(design: PlotDesign, classes: Mapping[SizeClass, str]) -> list[Question]:
    if not classes:
        return []
    most = _by_class({when: str(len(tally.offsets)) for tally, when in classes.items()})
    counts = "; ".join(
        f"{part_name(design, tally.name)}: 1–{len(tally.offsets)}" for tally in classes
    )
    return [
        Question(
            "quadrat",
            "integer",
            message("form_quadrat", "Quadrat"),
            hint=counts,
            relevant=_either(list(classes.values())),
            required=ALWAYS,
            rule=f"${{quadrat}} >= 1 and ${{quadrat}} <= {most}",
            complaint=message("form_no_quadrat", "The quadrats are {numbers}.", numbers=counts),
        )
    ]


def _in_circles(classes: Mapping[SizeClass, str], units: Units, north: str) -> list[Question]:
    """A position is needed in a fixed circle. With a prism, only doubtful trees are taped."""
    if not classes:
        return []
    limits, words = {}, []
    for tally, when in classes.items():
        if tally.baf_m2_ha is None:
            radius = (tally.radius_m or 0) / units.m
            limits[when], size = (
                f"{radius + _ROUNDING:.6f}",
                with_marks(f"{radius:.2f} {units.length}"),
            )
        else:
            factor = units.cm / (2 * math.sqrt(tally.baf_m2_ha)) / units.m
            limits[when] = f"${{dbh_{units.dbh}}} * {factor:.8f} + {_ROUNDING}"
            size = message(
                "form_prism_limit",
                "{factor:.4g} {length} for each {unit} of dbh",
                factor=factor,
                length=units.length,
                unit=units.dbh,
            )
        words.append(_limit(tally, size, units))
    name, asked = f"distance_{units.length}", _either(list(classes.values()))
    fixed = _either([when for tally, when in classes.items() if tally.radius_m])
    norths = {
        "true": message("form_azimuth_true", "Azimuth from true north"),
        "grid": message("form_azimuth_grid", "Azimuth from grid north"),
        "magnetic": message("form_azimuth_magnetic", "Azimuth from magnetic north"),
    }
    return [
        Question(
            "azimuth",
            "decimal",
            norths[north],
            relevant=asked,
            required=fixed,
            rule="${azimuth} >= 0 and ${azimuth} <= 360",
            complaint=message("form_no_azimuth", "An azimuth is from 0 to 360 degrees."),
        ),
        Question(
            name,
            "decimal",
            message("form_distance", "Horizontal distance ({unit})", unit=units.length),
            hint=message("form_distance_hint", "From the centre of the circle that tallies it."),
            relevant=asked,
            required=fixed,
            rule=f"${{{name}}} >= 0 and ${{{name}}} <= {_by_class(limits)}",
            complaint=_outside(words),
        ),
    ]


def _in_rectangles(classes: Mapping[SizeClass, str], units: Units) -> list[Question]:
    unit, asked = units.length, []
    labels = (
        message("form_across", "Across, from the centre ({unit})", unit=unit),
        message("form_along", "Along, from the centre ({unit})", unit=unit),
    )
    hints = (
        message("form_across_hint", "Face along the length. To the left is negative."),
        message("form_along_hint", "Face along the length. Behind you is negative."),
    )
    for side, axis in enumerate("xy" if classes else ""):
        name = f"local_{axis}_{unit}"
        halves = {tally: (tally.sides_m or (0, 0))[side] / 2 / units.m for tally in classes}
        limits = {classes[tally]: f"{half + _ROUNDING:.6f}" for tally, half in halves.items()}
        words = [
            _limit(tally, with_marks(f"±{half:.2f} {unit}"), units)
            for tally, half in halves.items()
        ]
        asked.append(
            Question(
                name,
                "decimal",
                labels[side],
                hint=hints[side],
                relevant=_either(list(classes.values())),
                required=ALWAYS,
                rule=f"abs(${{{name}}}) <= {_by_class(limits)}",
                complaint=_outside(words),
            )
        )
    return asked


def _limit(tally: SizeClass, size: str, units: Units) -> str:
    if not tally.min_dbh_cm:
        return size
    return message(
        "form_limit",
        "{size} from a dbh of {least:.4g} {unit}",
        size=size,
        least=tally.min_dbh_cm / units.cm,
        unit=units.dbh,
    )


def _outside(limits: Sequence[str]) -> str:
    joined = limits[0]
    for limit in limits[1:]:
        joined = message("form_limits", "{first}, and {second}", first=joined, second=limit)
    return message("form_outside", "A tree is in the plot up to {limits}.", limits=joined)


def _by_class(values: Mapping[str, str]) -> str:
    """The value whose rule holds. The last is what remains."""
    *others, (_, chosen) = values.items()
    for when, value in reversed(others):
        chosen = f"if({when}, {value}, {chosen})"
    return chosen


def _both(*rules: str) -> str:
    return " and ".join(filter(None, rules))


def _either(rules: Sequence[str]) -> str:
    return " or ".join(f"({rule})" for rule in rules)

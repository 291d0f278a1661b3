"""A form as a QGIS project and its GeoPackage, for QField. It is written without QGIS."""

import re
import sqlite3
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from ...core.crs import crs_of
from ...core.messages import message
from ..io.store.write import write_tables
from .forms import Form
from .pages import rendered
from .questions import ALWAYS, Question

DATA = "field.gpkg"
_DTYPES = {"decimal": "float64", "integer": "Int64"}
_NEW_KEY = "uuid('WithoutBraces')"


@dataclass(frozen=True)
class _Field:
    """A column as QGIS edits it. One without a label is filled in unseen."""

    name: str
    label: str = ""
    widget: str = "TextEdit"
    config: Mapping[str, Any] = field(default_factory=dict)
    default: str = ""
    constraint: str = ""
    complaint: str = ""
    visible: str = ""
    editable: bool = True


class _Relation(NamedTuple):
    parent: str
    key: str
    child: str
    link: str
    label: str
    strength: str = "Association"
    visible: str = ""


def holds_visits(folder: Path) -> bool:
    """Whether crews have recorded anything in an earlier export."""
    if (folder / DATA).is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(folder / DATA)) as database:
            return database.execute("SELECT 1 FROM visits").fetchone() is not None
    return False


def write_qfield(folder: Path, form: Form, places: Mapping[str, gpd.GeoDataFrame]) -> None:
    """Write `field.qgz` and `field.gpkg`. `places` are the plots, and the layers under them."""
    lists = dict(form.lists)
    for question in (q for q in form.visit if q.kind == "several"):
        lists[question.name] = pd.DataFrame(question.choices.items(), columns=["name", "label"])
    empty = {
        "visits": _empty(["visit_key", "plot_id"], form.visit),
        "trees": _empty(["tree_key", "parent_visit_key"], form.tree),
    }
    write_tables(folder / DATA, {**places, **empty, **lists})

    plot = _Field("plot_id", message("form_plot", "Plot"), editable=False)
    linked = {
        name: _Field(name, constraint=f'"{name}" IS NOT NULL')
        for name in ("plot_id", "parent_visit_key")
    }
    fields = {
        "plots": [plot],
        "visits": [_Field("visit_key", default=_NEW_KEY), linked["plot_id"]],
        "trees": [_Field("tree_key", default=_NEW_KEY), linked["parent_visit_key"]],
    }
    fields["visits"] += [_field(question, form) for question in form.visit]
    fields["trees"] += [_field(question, form) for question in form.tree]
    titles = {
        "plots": message("form_plots", "Plots"),
        "visits": message("form_visits", "Visits"),
        "trees": message("form_trees", "Trees"),
        "earlier_trees": message("form_earlier_trees", "Trees of the last visit"),
        "species": message("form_species", "Species"),
        "missed_subplots": message("form_subplot_numbers", "Subplot numbers"),
        "subplots": message("form_subplots", "Subplots"),
        "tally_areas": message("form_tally_areas", "Tally areas"),
    }
    relations = [
        _Relation("plots", "plot_id", "visits", "plot_id", titles["visits"]),
        _Relation(
            "visits",
            "visit_key",
            "trees",
            "parent_visit_key",
            titles["trees"],
            "Composition",
            "\"has_trees\" = '1'",
        ),
    ]
    if "earlier_trees" in lists:
        label = titles["earlier_trees"]
        relations.append(_Relation("plots", "plot_id", "earlier_trees", "plot_id", label))
    parts = [q.name for q in form.tree if re.match("subplot|.*_(tag|id)|species$|dbh", q.name)]
    names = {
        "visits": 'concat("plot_id", \' \', "visit_date")',
        "trees": "concat({})".format(", ' ', ".join(f'"{name}"' for name in parts)),
    }
    layers = [
        {
            "name": name,
            "title": titles[name],
            "shape": _shape(table),
            "fields": fields.get(name, []),
            "shown_as": names.get(name, '"label"' if name in lists else '"plot_id"'),
            "labelled": {"plots": "plot_id", "subplots": "subplot"}.get(name),
        }
        for name, table in {**places, **empty, **lists}.items()
    ]
    west, south, east, north = places["plots"].total_bounds
    crs = crs_of(places["plots"])
    margin = max(east - west, north - south) / 20 + (100 if crs.is_projected else 0.001)
    project = rendered(
        "field.qgs",
        title=form.title,
        data=DATA,
        wkt=crs.to_wkt(),
        extent=(west - margin, south - margin, east + margin, north + margin),
        layers=layers,
        relations=relations,
    )
    with zipfile.ZipFile(folder / "field.qgz", "w") as archive:
        archive.writestr(zipfile.ZipInfo("field.qgs"), project, zipfile.ZIP_DEFLATED)


def _empty(keys: Sequence[str], questions: Sequence[Question]) -> pd.DataFrame:
    kinds = dict.fromkeys(keys, "str") | {q.name: _DTYPES.get(q.kind, "str") for q in questions}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


def _shape(table: pd.DataFrame) -> str | None:
    return table.geom_type.iloc[0] if isinstance(table, gpd.GeoDataFrame) else None


def _field(question: Question, form: Form) -> _Field:
    """QGIS keeps an answer that no longer applies, so it stays in view until it is cleared."""
    empty = _in_qgis(f"${{{question.name}}} = ''")
    relevant, rule = _in_qgis(question.relevant), _in_qgis(question.rule)
    required = _in_qgis(question.required) or "FALSE"
    constraint = ""
    if question.relevant or question.required or question.rule:
        constraint = (
            f"CASE WHEN NOT coalesce({relevant or ALWAYS}, FALSE) THEN {empty} "
            f"WHEN {empty} THEN NOT coalesce({required}, FALSE) ELSE {rule or 'TRUE'} END"
        )
    complaint = question.complaint or message("form_needed", "This needs an answer.")
    if question.relevant:
        complaint = message(
            "form_or_clear", "{rule} Clear it where it does not apply.", rule=complaint
        )
    label = question.label
    if question.hint:
        label = message("form_hinted", "{label}\n{hint}", label=label, hint=question.hint)
    default = question.default and f"'{question.default}'"
    return _Field(
        question.name,
        label,
        *_widget(question, form),
        default="format_date(now(), 'yyyy-MM-dd')" if question.kind == "date" else default,
        constraint=constraint,
        complaint=complaint,
        visible=relevant and f"coalesce({relevant}, FALSE) OR NOT ({empty})",
    )


def _in_qgis(rule: str) -> str:
    """An XLSForm rule as a QGIS expression.

    >>> print(_in_qgis("${tag} = '' and ${dbh_cm} > 5"))
    coalesce(to_string("tag"), '') IN ('', '{}') and "dbh_cm" > 5
    """
    rule = re.sub(r"\$\{(\w+)\} = ''", r"""coalesce(to_string("\1"), '') IN ('', '{}')""", rule)
    return re.sub(r"\$\{(\w+)\}", r'"\1"', rule)


def _widget(question: Question, form: Form) -> tuple[str, dict[str, Any]]:
    if question.kind == "date":
        iso = "yyyy-MM-dd"
        return "DateTime", {"field_format": iso, "display_format": iso, "calendar_popup": True}
    if question.kind == "one" and question.choices:
        # QGIS stores the choice of this code as NULL.
        cleared = {"–": "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"}
        return "ValueMap", {"map": cleared | {v: code for code, v in question.choices.items()}}
    if question.kind not in ("one", "several"):
        return "TextEdit", {}
    config = {
        "Layer": f"{question.table or question.name}_layer",
        "Key": "name",
        "Value": "label",
        "AllowNull": True,
        "AllowMulti": question.kind == "several",
        "OrderByValue": True,
    }
    if question.table == "earlier_trees":
        visit = "get_feature('visits_layer', 'visit_key', current_value('parent_visit_key'))"
        plot = f"coalesce(attribute({visit}, 'plot_id'), current_parent_value('plot_id'))"
        subplot = ' AND ("subplot" IS NULL OR "subplot" = current_value(\'subplot\'))'
        config["FilterExpression"] = f'"plot_id" = {plot}' + (subplot if form.has_subplots else "")
    return "ValueRelation", config

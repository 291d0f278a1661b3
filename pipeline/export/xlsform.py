"""A form as an XLSForm, for ODK, KoboToolbox and Survey123."""

import hashlib
from pathlib import Path

import pandas as pd

from ...core.languages import say
from ..io.store.spreadsheets import csv_text
from ..io.store.write import write_tables
from .forms import Form
from .questions import ALWAYS, Question

REPLACES = ("species.csv", "earlier_trees.csv")
"""The files of an earlier export that a later one may not write again."""
_TYPES = {"one": "select_one", "several": "select_multiple", "fixed": "calculate"}


def write_xlsform(folder: Path, form: Form, plot_ids: pd.Series) -> None:
    """Write `form.xlsx`, and the lists to attach to it. They hold no positions."""
    lists = {"plots": pd.DataFrame({"name": plot_ids, "label": plot_ids}), **form.lists}
    texts = {name: csv_text(name, table) for name, table in lists.items()}
    for name, text in texts.items():
        (folder / f"{name}.csv").write_bytes(text.encode())
    survey = pd.DataFrame(_survey(form), dtype="str").replace("", None)
    choices = [
        (question.name, code, label)
        for question in (*form.visit, *form.tree)
        for code, label in question.choices.items()
    ]
    # A server takes a changed form only under a new version.
    content = repr([survey.to_dict("list"), choices, texts]).encode()
    settings = {
        "form_id": "plot_tally",
        "form_title": form.title,
        "version": hashlib.sha256(content).hexdigest()[:10],
        "instance_name": "${plot_id}",
        "namespaces": 'esri="http://esri.com/xforms"',
    }
    sheets = {
        "survey": survey,
        "choices": pd.DataFrame(choices, columns=["list_name", "name", "label"], dtype="str"),
        "settings": pd.DataFrame([settings], dtype="str"),
    }
    write_tables(folder / "form.xlsx", sheets)


def _survey(form: Form) -> list[dict[str, str]]:
    plot = Question("plot_id", "one", say("Plot"), required=ALWAYS, table="plots")
    here = say("Position of the plot's centre")
    trees = say("Trees")
    return [
        *(_row(question, form) for question in (plot, *form.visit)),
        {"type": "geopoint", "name": "gps", "label": here, "relevant": "${sampled} = '1'"},
        {"type": "begin_repeat", "name": "trees", "label": trees, "relevant": "${has_trees} = '1'"},
        *(_row(question, form) for question in form.tree),
        {"type": "end_repeat"},
        {"type": "calculate", "name": "tree_count", "calculation": "count(${trees})"},
    ]


def _row(question: Question, form: Form) -> dict[str, str]:
    name, kind = question.name, _TYPES.get(question.kind, question.kind)
    row = {
        "type": f"{kind} {name}" if question.choices else kind,
        "name": name,
        "label": question.label,
        "hint": question.hint,
        "required": "yes" if question.required == ALWAYS else question.required,
        "relevant": question.relevant,
        "constraint": question.rule.replace(f"${{{name}}}", "."),
        "constraint_message": question.complaint,
        "default": question.default,
        # Survey123 heads its exports with the alias, which would otherwise be the label.
        "bind::esri:fieldAlias": name,
    }
    if question.kind == "date":
        row["default"] = "today()"
    if question.kind == "fixed":
        row |= {"default": "", "calculation": f"'{question.default}'"}
    if question.table:
        row |= {"type": f"select_one_from_file {question.table}.csv", "appearance": "autocomplete"}
    if question.table == "earlier_trees":
        subplot = " and (subplot = ${subplot} or subplot = '')" if form.has_subplots else ""
        row["choice_filter"] = "plot_id = ${plot_id}" + subplot
    return row

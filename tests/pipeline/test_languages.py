"""Spanish and Portuguese say the same as English, with the same numbers."""

import datetime as dt
import re
import zipfile
from collections import Counter
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest

import plotframe as pf
from plotframe.core.errors import counted
from plotframe.core.languages import date_text, speaking, translation
from plotframe.core.messages import message
from plotframe.pipeline.commands.report import report_html
from plotframe.pipeline.project.file import read_project
from plotframe.pipeline.report import views
from plotframe.pipeline.report.section import Section
from plotframe.pipeline.results.result import chain_of
from support import catalogues

MARKS = {"en": ".,", "es": ".,", "pt": ",."}


def text_of(html):
    return unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.S))


def numbers_in(text, language):
    """Each number, read by the language's own rules. Codes and dates are left out."""
    point, group = MARKS[language]
    text = re.sub(r"plotframe [\d.]+\d|SHA-256 \w+|\d{4}-\d\d-\d\d|\d+ de \w+ de \d{4}", "", text)
    found = re.findall(rf"\d+(?:[{group}]\d{{3}})*(?:[{point}]\d+)?", text)
    return Counter(each.replace(group, "").replace(point, ".") for each in found)


@pytest.fixture(scope="module")
def used():
    return catalogues.templates()


@pytest.fixture(scope="module")
def chain(demo):
    return chain_of(pf.read(demo / "out/inventory.gpkg"))


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(Section, "show", lambda *_, **__: None)
    monkeypatch.setattr("plotframe.pipeline.commands.correct.report.MOST_DIAGRAMS", 0)


@pytest.mark.parametrize("locale", ["es_MX", "pt_BR"])
def test_each_message_has_a_translation_with_the_same_fields(locale, used):
    entries = catalogues.translations(catalogues.ROOT / f"core/locales/{locale}.po")
    assert {"Weights", "Warnings", "{count:,} strata", "Left out {plots} in no unit."} < set(used)
    lacking = [template for template in used if not entries.get(template)]
    assert lacking == [], "Run python tests/support/catalogues.py, and translate what it lists."
    for template in used:
        assert catalogues.fields(entries[template]) == catalogues.fields(template), template
        flags = [set(re.findall(r"--[a-z-]+", text)) for text in (template, entries[template])]
        assert flags[0] <= flags[1], template


def test_the_report_has_the_same_numbers_and_no_english_note(chain, no_pictures):
    pages = {language: report_html(chain, language=language) for language in MARKS}
    found = {}
    for language, html in pages.items():
        # References are not translated, the checks' details are stored, and a CRS has a name.
        html = re.sub(r'<ul class="references">.*?</ul>|plane at [-\d., ]+', "", html)
        html = re.sub(
            r"<h2>(Checks|Revisiones|Verificações)</h2>.*?</section>", "", html, flags=re.S
        )
        assert '<span lang="en">' not in html
        assert language == "en" or not re.findall(r"\b(?:the|of|and|with|plots)\b", text_of(html))
        found[language] = numbers_in(text_of(html), language)
    assert found["en"].total() > 300
    assert found["es"] == found["en"]
    assert found["pt"] == found["en"]
    assert '<html lang="pt-BR">' in pages["pt"]
    assert "Área basal (m²) por ha" in pages["es"]


def test_users_text_stays_and_a_note_without_a_translation_is_marked(chain, no_pictures):
    odd = "<b>{0} Weights 1.5"
    weights = chain.table("weights").assign(unit=odd, stratum="Weights")
    old = {**chain.steps["grid"], "notes": ["An <old> note of 1,200.5 ha."], "messages": {}}
    steps = {"grid": old, "stratify": chain.steps["stratify"]}
    tables = {"plots": chain.table("plots"), "weights": weights}
    html = report_html(replace(chain, tables=tables, steps=steps), title="Plots", language="pt")
    assert "<td>&lt;b&gt;{0} Weights 1.5</td><td>Weights</td>" in html
    assert "<h1>Plots</h1>" in html
    assert '<span lang="en">An &lt;old&gt; note of 1,200.5 ha.</span>' in html


def test_a_message_is_made_in_english_and_translated_whole_or_not_at_all():
    with speaking("pt"):
        made = message("left_out", "Left out {plots} in no unit.", plots=counted(1200, "plot"))
        assert made == "Left out 1,200 plots in no unit."
        assert translation(made) == "Exclusão de 1.200 parcelas sem unidade."
        assert translation(message("a", made.template, plots=counted(1200, "yak"))) is None
        assert date_text(dt.date(2027, 3, 1)) == "1 de março de 2027"


def test_a_figures_axes_take_the_decimal_comma():
    from plotframe.pipeline.figures.kriging import variogram_chart

    bins = pd.DataFrame({"distance_m": [1.0, 2.0], "gamma": [0.4, 0.9], "pairs": [5, 9]})
    with speaking("pt"):
        views.png_of(figure := variogram_chart(bins, lambda distance: distance / 2), 40)
        axes = figure.axes[0]
        assert "0,4" in [label.get_text() for label in axes.get_yticklabels()]
    assert axes.get_xlabel() == "Distância (m)"


def test_the_deadwood_chart_has_the_same_numbers():
    found = {}
    for language in MARKS:
        chart = pf.chart_deadwood(
            method="dlpds",
            factor="14m3/ha",
            max_distance="20.1m",
            largest="30cm",
            language=language,
        )
        text = " ".join(each.get_text() for each in chart.plot().texts)
        found[language] = numbers_in(text, language)
    assert "Fator de volume 14 m3/ha, distância máxima 20,1 m." in text
    assert found["en"] == found["es"] == found["pt"]
    assert list(chart.chart)[:2] == ["diameter_cm", "limit_m"]


def test_crew_sheets_have_the_same_numbers(tmp_path):
    plots = pd.DataFrame({"plot_id": ["A", "B"], "lon": [-103.9, -103.91], "lat": [19.9, 19.92]})
    texts = {}
    for language in MARKS:
        options = {"design": "fia", "date": "2027-03-01", "seed": "a", "language": language}
        pf.export_files("crew", plots, output=tmp_path / language, **options)
        text = text_of((tmp_path / language / "sheets.html").read_text("utf-8"))
        texts[language] = re.sub(r"\b[AB]\.\w", "", text)  # waypoints' names
    found = [numbers_in(text, language) for language, text in texts.items()]
    assert found[0] == found[1] == found[2]
    assert "19,900000; -103,900000" in texts["pt"]
    assert "norte magnético del 1 de marzo de 2027" in texts["es"]
    assert not re.findall(
        r"\b(?:the|of|from|Plot|true|radius|sapling)\b", texts["es"] + texts["pt"]
    )


def test_a_form_differs_only_in_its_words(tmp_path):
    plots = pd.DataFrame({"plot_id": ["A"], "lon": [-103.9], "lat": [19.9]})
    for language in ("en", "pt"):
        options = {"design": "fia", "seed": "a", "language": language}
        pf.export_files("xlsform", plots, output=tmp_path / language, **options)
    en, pt = (
        pd.read_excel(tmp_path / name / "form.xlsx", None, engine="calamine")
        for name in ("en", "pt")
    )
    words = ["label", "hint", "constraint_message"]
    pd.testing.assert_frame_equal(
        en["survey"].drop(columns=words), pt["survey"].drop(columns=words)
    )
    assert not (en["survey"][words] == pt["survey"][words]).any(axis=None)
    assert list(en["choices"]["name"]) == list(pt["choices"]["name"])
    assert "24,00 ft a partir de um DAP de 5 in" in " ".join(pt["survey"][words[2]].dropna())
    pf.export_files("qfield", plots, output=tmp_path / "qfield", **options)
    project = zipfile.ZipFile(tmp_path / "qfield/field.qgz").read("field.qgs").decode()
    assert "Apague-a onde" in project
    assert not re.findall(r"\b(?:the|Yes|Plots?|Trees|answer)\b", project)


def test_a_project_names_its_language_and_an_unknown_one_is_refused(chain, tmp_path):
    path = tmp_path / "inventory.toml"
    path.write_text('seed = "a"\nboundary = "b"\nlanguage = "es"\n[grid]\nspacing = "5km"\n')
    assert read_project(path).report == {"language": "es"}
    path.write_text(path.read_text().replace('"es"', '"fr"'))
    with pytest.raises(pf.InputError, match="language"):
        read_project(path)
    with pytest.raises(pf.InputError, match="en, es, pt"):
        report_html(chain, language="fr")

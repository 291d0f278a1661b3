"""Gathers what a chain holds into the report's sections, and renders them."""

import datetime as dt
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ...core.errors import counted
from ...core.ids import natural_key
from ...core.languages import (
    date_text,
    known,
    language_tag,
    later,
    number,
    say,
    translated,
    translation,
    with_marks,
)
from ...core.messages import message
from ...core.version import VERSION
from ...estimate import EstimateSettings
from ...stratify import StratifySettings
from ..catalogue import declared, in_order
from ..io.store.chain import Chain
from . import views
from .answers import headlines, unit_maps
from .disclosure import Disclosure
from .estimates import estimate_blocks
from .methods import describe_methods
from .section import Section, notes_of
from .tables import shown

_MOST_CHECKS = 50
_TITLES = {"tract": later("Tract"), "plan": later("Plan")}


def render(chain: Chain, *, public: bool, title: str) -> str:
    """The whole page. A public one holds only what is listed here as safe.

    Notes and warnings are not: any of them may name a plot, a cell or the seed.
    """
    disclosure = Disclosure(chain) if public else None
    by_plot = disclosure.in_estimates() if disclosure else []
    by_place = disclosure.in_weights() if disclosure else []
    own = [declared(step).section for step in in_order(chain.steps)]
    builders = [_sample, None if by_place else _strata, *own, _other_steps, _checks]
    sections = [section for build in builders if build and (section := build(chain, public))]
    estimated = chain.settings(EstimateSettings)
    warnings = [(step, text) for step in chain.steps for text in chain.record(step).warnings]
    has_estimates = "estimates" in chain.tables and not by_plot
    methods, references = describe_methods(chain, public=public)
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"remark": _remark, "translated": translated}
    environment.globals["say"] = say
    return environment.get_template("report.html").render(
        title=title,
        language=language_tag(),
        public=public,
        version=VERSION,
        date=date_text(dt.date.today()),
        warnings=[] if public else warnings,
        withheld=counted(len(warnings), "warning") if public and warnings else None,
        by_plot=by_plot,
        by_place=by_place,
        headlines=[*(headlines(chain) if has_estimates else []), *_facts(chain)],
        unit_maps=unit_maps(chain).pictures if has_estimates and not by_place else [],
        estimates=estimate_blocks(chain) if has_estimates else [],
        confidence=100 * (estimated.confidence if estimated else 0),
        estimate_notes=[
            note
            for note in notes_of(chain, public, "estimate")
            if getattr(note, "code", "") != "overall_estimate"
        ],
        sections=[s for s in sections if s.pictures or s.tables],
        methods=" ".join(methods),
        references=references,
        inputs=None if public else shown(_inputs(chain)),
    )


def _remark(text: str) -> str:
    """A stored note, warning or check. One that has no translation is marked as English."""
    found = translation(text) or known(text)
    return Markup('<span lang="en">{}</span>').format(text) if text and not found else found or ""


def _facts(chain: Chain) -> list[tuple[str, str, str]]:
    facts, plots, weights = [], chain.table("plots"), chain.table("weights")
    if weights is not None:
        unit = "ac" if "area_ac" in weights else "ha"
        units = counted(weights["unit"].nunique(), "unit")
        area = number(weights[f"area_{unit}"].sum(), ",.0f")
        facts.append((say("Area"), f"{area} {unit}", say("in {units}", units=units)))
    if plots is not None:
        measured = (
            plots.loc[plots["sampled"] > 0, "plot_id"].nunique() if "sampled" in plots else None
        )
        detail = "" if measured is None else say("{count:,} measured", count=measured)
        facts.append((say("Plots"), number(plots["plot_id"].nunique(), ","), detail))
    return facts


def _sample(chain: Chain, public: bool) -> Section:
    section = Section("The sample", notes_of(chain, public, "grid", "psu"))
    if not public:
        caption = later("The plots, in their cells." if chain.has("grid") else "The plots")
        section.show(views.plots_view(chain), caption)
        if (strata := chain.settings(StratifySettings)) and strata.closeup:
            caption = message(
                "psu_closeup",
                "The PSU of plot {plot}, on the map's pixels.",
                plot=strata.closeup["plot_id"],
            )
            section.show(views.closeup_view(chain), caption)
    plots = chain.table("plots")
    keys = [key for key in ("tier_km", "panel") if plots is not None and key in plots]
    if plots is not None and keys and len(plots[keys].drop_duplicates()) > 1:
        plots = plots.drop_duplicates("plot_id")
        tiers = plots["tier_km"].map("{:g} km".format) if "tier_km" in keys else say("all")
        panels = say("plots")
        if "panel" in keys:
            panels = say("panel") + " " + plots["panel"].astype("str").fillna(say("none"))
        counts = (
            plots.assign(tier=tiers, panel=panels)
            .groupby(["tier", "panel"])
            .size()
            .unstack(fill_value=0)
        )
        counts = counts.loc[
            sorted(counts.index, key=natural_key), sorted(counts.columns, key=natural_key)
        ]
        counts = counts.rename(index=with_marks)
        section.tabulate(
            "Plots by panel, and by the coarsest tier that holds them", counts.reset_index()
        )
    return section


def _strata(chain: Chain, public: bool) -> Section:
    section = Section("Strata and weights", notes_of(chain, public, "stratify"))
    section.show(views.strata_view(chain, with_plots=not public), "The stratum of each PSU.")
    weights = chain.table("weights")
    if public and weights is not None:  # a count of plots in a tiny stratum places them
        weights = weights.drop(columns="plot_count", errors="ignore")
    section.tabulate("Weights", weights)
    section.tabulate("Area accounts", chain.table("units"))
    merges = chain.table("merges")
    if public and merges is not None:
        merges = merges.drop(columns="plot_count", errors="ignore")
    section.tabulate("Thin strata that were merged", merges)
    if not public and (missed := chain.table("nonresponse")) is not None:
        missed = missed[missed[["unmeasured_count", "partly_measured_count"]].any(axis=1)]
        section.tabulate(
            "Plots that were not measured in full", missed.drop(columns="measured_plots")
        )
    return section


def _other_steps(chain: Chain, public: bool) -> Section | None:
    """The main table of a last step that has no part of its own in the report."""
    step = chain.last
    if declared(step).methods or declared(step).section or public:
        return None
    section = Section(_TITLES.get(step, step.capitalize()), notes_of(chain, public, step))
    main = chain.made(step).main
    section.tabulate(_TITLES.get(main, main.capitalize()), chain.table(main))
    return section


def _checks(chain: Chain, public: bool) -> Section | None:
    if (checks := chain.table("checks")) is None:
        return None
    section = Section("Checks")
    section.tabulate(
        "By kind", checks.groupby(["step", "check"], sort=False).size().reset_index(name="count")
    )
    if not public:
        section.tabulate("What to look at", checks, most=_MOST_CHECKS)
    return section


def _inputs(chain: Chain) -> pd.DataFrame:
    def identity(entry: dict[str, Any]) -> str:
        if "sha256" in entry:
            return f"SHA-256 {entry['sha256'][:16]}…"
        if "bytes" not in entry:
            return ""
        day = dt.date.fromisoformat(entry["modified"][:10])
        return say("{size:,} bytes, {day}", size=entry["bytes"], day=day)

    rows = [
        (step, entry["role"], entry["file"], identity(entry))
        for step in chain.steps
        for entry in chain.record(step).inputs
    ]
    return pd.DataFrame(rows, columns=["step", "role", "file", "identity"])

"""Gathers what a chain holds into the report's sections, and renders them."""

import base64
import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ...core.errors import counted
from ...core.ids import natural_key
from ...core.version import VERSION
from ..io.store.chain import Chain
from . import corrections, views
from .disclosure import Disclosure
from .estimates import estimate_blocks, headlines
from .methods import describe_methods
from .tables import Shown, shown

_MOST_CHECKS = 50


@dataclass
class Section:
    """One part of the page. A picture is (PNG as base64, caption, whether it is wide)."""

    title: str
    notes: list[str] = field(default_factory=list)
    pictures: list[tuple[str, str, bool]] = field(default_factory=list)
    tables: list[tuple[str, Shown]] = field(default_factory=list)

    def show(self, figure: Figure | None, caption: str, *, wide: bool = False) -> None:
        """Add a picture, if there is one."""
        if figure is not None:
            png = views.png_of(figure, 110 if wide else 170)
            self.pictures.append((base64.b64encode(png).decode(), caption, wide))

    def tabulate(self, title: str, table: pd.DataFrame | None, **options: int) -> None:
        """Add a table, if it has rows."""
        if (rows := shown(table, **options)) is not None:
            self.tables.append((title, rows))


def render(chain: Chain, *, public: bool, title: str) -> str:
    """The whole page. A public one holds only what is listed here as safe.

    Notes and warnings are not: any of them may name a plot, a cell or the seed.
    """
    disclosure = Disclosure(chain) if public else None
    by_plot = disclosure.in_estimates() if disclosure else []
    by_place = disclosure.in_weights() if disclosure else []
    builders = [build for build in _SECTIONS if not (by_place and build is _strata)]
    sections = [section for build in builders if (section := build(chain, public))]
    warnings = [(step, text) for step in chain.steps for text in chain.setting(step, "warnings")]
    has_estimates = "estimates" in chain.tables and not by_plot
    methods, references = describe_methods(chain, public=public)
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        title=title,
        public=public,
        version=VERSION,
        date=dt.date.today().isoformat(),
        warnings=[] if public else warnings,
        withheld=counted(len(warnings), "warning") if public and warnings else None,
        by_plot=by_plot,
        by_place=by_place,
        headlines=[*_facts(chain), *(headlines(chain) if has_estimates else [])],
        estimates=estimate_blocks(chain) if has_estimates else [],
        confidence=f"{100 * (chain.setting('estimate', 'confidence') or 0):g}%",
        estimate_notes=[
            note for note in _notes(chain, public, "estimate") if not note.startswith("All units")
        ],
        sections=[s for s in sections if s.pictures or s.tables],
        methods=methods,
        references=references,
        inputs=None if public else shown(_inputs(chain)),
    )


def _notes(chain: Chain, public: bool, *steps: str) -> list[str]:
    if public:
        return []
    return [note.replace("`", "") for step in steps for note in chain.setting(step, "notes") or []]


def _facts(chain: Chain) -> list[tuple[str, str, str]]:
    facts, plots, weights = [], chain.table("plots"), chain.table("weights")
    if weights is not None:
        unit = "ac" if "area_ac" in weights else "ha"
        units = counted(weights["unit"].nunique(), "unit")
        facts.append(("Area", f"{weights[f'area_{unit}'].sum():,.0f} {unit}", f"in {units}"))
    if plots is not None:
        measured = (
            plots.loc[plots["sampled"] > 0, "plot_id"].nunique() if "sampled" in plots else None
        )
        detail = "" if measured is None else f"{measured:,} measured"
        facts.append(("Plots", f"{plots['plot_id'].nunique():,}", detail))
    return facts


def _sample(chain: Chain, public: bool) -> Section:
    section = Section("The sample", _notes(chain, public, "grid", "psu"))
    if not public:
        section.show(views.plots_view(chain), "The plots" + ", in their cells." * chain.has("grid"))
        plot_id = (chain.setting("stratify", "closeup") or {}).get("plot_id")
        section.show(views.closeup_view(chain), f"The PSU of plot {plot_id}, on the map's pixels.")
    plots = chain.table("plots")
    keys = [key for key in ("tier_km", "panel") if plots is not None and key in plots]
    if plots is not None and keys and len(plots[keys].drop_duplicates()) > 1:
        plots = plots.drop_duplicates("plot_id")
        tiers = plots["tier_km"].map("{:g} km".format) if "tier_km" in keys else "all"
        panels = (
            "panel " + plots["panel"].astype("str").fillna("none") if "panel" in keys else "plots"
        )
        counts = (
            plots.assign(tier=tiers, panel=panels)
            .groupby(["tier", "panel"])
            .size()
            .unstack(fill_value=0)
        )
        counts = counts.loc[sorted(counts.index, key=natural_key), sorted(counts, key=natural_key)]
        section.tabulate(
            "Plots by panel, and by the coarsest tier that holds them", counts.reset_index()
        )
    return section


def _strata(chain: Chain, public: bool) -> Section:
    section = Section("Strata and weights", _notes(chain, public, "stratify"))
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


def _corrections(chain: Chain, public: bool) -> Section | None:
    if not chain.has("correct"):
        return None
    section = Section("Trees and edge corrections", _notes(chain, public, "correct"))
    section.tabulate(
        "Effect of the correction, as plain means of the measured plots", corrections.effect(chain)
    )
    if not public:
        section.show(views.values_view(chain, views.TREE_VALUES), "Basal area on each plot.")
        for figure, caption in corrections.diagrams(chain):
            section.show(figure, caption, wide=True)
    return section


def _deadwood(chain: Chain, public: bool) -> Section | None:
    if not chain.has("deadwood") or public:
        return None
    section = Section("Downed wood", _notes(chain, public, "deadwood"))
    section.show(views.values_view(chain, views.LOG_VALUES), "Downed wood on each plot.")
    return section


def _other_steps(chain: Chain, public: bool) -> Section | None:
    step = list(chain.steps)[-1]
    if step in ("grid", "psu", "stratify", "correct", "deadwood", "estimate") or public:
        return None
    section = Section(step.capitalize(), _notes(chain, public, step))
    main = chain.setting(step, "made")["main"]
    section.tabulate(main.capitalize(), chain.table(main))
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
        return f"{entry['bytes']:,} bytes, {entry['modified'][:10]}" if "bytes" in entry else ""

    rows = [
        (step, entry["role"], entry["file"], identity(entry))
        for step in chain.steps
        for entry in chain.setting(step, "inputs")
    ]
    return pd.DataFrame(rows, columns=["step", "role", "file", "identity"])


_SECTIONS: list[Callable[[Chain, bool], Section | None]] = [
    _sample,
    _strata,
    _corrections,
    _deadwood,
    _other_steps,
    _checks,
]

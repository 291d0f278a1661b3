"""What the report opens with: the main estimates with their intervals, and their maps by unit."""

import pandas as pd

from ...core.messages import message
from ...estimate import EstimateSettings
from ..io.store.chain import Chain
from . import views
from .estimates import interval_rows
from .section import Section
from .tables import column_text

_MOST_HEADLINES, _MOST_MAPS = 4, 2


def _main_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The grand totals. Estimates by group have none, so their largest groups stand in."""
    rows = rows[rows["value"].notna()]
    if rows["is_grand_total"].any():
        return rows[rows["is_grand_total"]]
    overall = rows[rows["is_overall"]]
    rank = overall["value"].abs().groupby(overall["variable"]).rank("first", ascending=False)
    overall = overall.assign(title=overall["title"] + ": " + overall["group"], rank=rank)
    return overall.sort_values("rank", kind="stable")


def headlines(chain: Chain) -> list[tuple[str, str, str]]:
    """The first few overall estimates, as (what, value, interval)."""
    rows = _main_rows(interval_rows(chain)).head(_MOST_HEADLINES)
    texts = (column_text(row[["value", "low", "high"]].astype(float)) for _, row in rows.iterrows())
    level = 100 * chain.required(EstimateSettings).confidence
    return [
        (
            title,
            value,
            low
            and message(
                "interval", "{low} to {high} ({level:g}%)", low=low, high=high, level=level
            ),
        )
        for title, (value, low, high) in zip(rows["title"], texts, strict=True)
    ]


def by_unit(chain: Chain) -> list[pd.Series]:
    """The units' values of the first headlines. Each series is named by its title."""
    rows = interval_rows(chain)
    of_units = rows[rows["unit"] != "all"].set_index("unit")
    return [
        of_units.loc[
            (of_units["variable"] == main["variable"]) & (of_units["group"] == main["group"]),
            "value",
        ].rename(main["title"])
        for _, main in _main_rows(rows).head(_MOST_MAPS).iterrows()
    ]


def unit_maps(chain: Chain) -> Section:
    """Maps of the first headlines by unit, where the units have outlines."""
    section = Section("")
    for values in by_unit(chain):
        caption = message("unit_map", "{title}, by unit.", title=values.name)
        section.show(views.units_view(chain, values), caption)
    return section

"""The table of estimates as it is shown: a mean per area, or a ratio, with its interval."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from ...core.errors import counted
from ...core.languages import later, number, say
from ...core.messages import message
from ...estimate import QMD, EstimateSettings
from ..io.store.chain import Chain
from .tables import MOST_ROWS, Shown, column_text, heading, shown

_MOST_STAND_TABLES = 12
_COMPONENTS = {
    "survivor_growth": later("survivor growth"),
    **{name: name for name in (later("ingrowth"), later("mortality"), later("cut"), later("net"))},
}
_RARE_PLOTS = 10
"""A row says on how many plots its value was found, if that is fewer than this and than half."""


def title_of(chain: Chain, variable: str) -> str:
    """A variable's name in words, with its unit where we know it."""
    us = chain.record("estimate").us_units
    unit = {"basal_area": "ft²" if us else "m²", "area": "ac" if us else "ha"}.get(variable)
    # A plot's value per hectare is estimated as a total, which is not per hectare.
    title = heading(re.sub(r"(_per)?_(ha|ac)$", "", variable)) + (f" ({unit})" if unit else "")
    if variable == QMD:
        title = say("Quadratic mean diameter ({unit})", unit="in" if us else "cm")
    stored = chain.required(EstimateSettings)
    if stored.since:
        title += ", " + say(
            "annual change since {year}" if stored.annual else "change since {year}",
            year=stored.since,
        )
    return title + (", " + say("as of {year}", year=stored.year) if stored.year else "")


def _whole_first(table: pd.DataFrame) -> pd.DataFrame:
    table = table.sort_values("unit", key=lambda unit: unit != "all", kind="stable")
    if table.loc[table["unit"] != "all", "unit"].nunique() == 1 and (table["unit"] == "all").any():
        return table[table["unit"] == "all"]  # the one unit's rows say the same again
    return table


def interval_rows(chain: Chain) -> pd.DataFrame:
    """The estimates with grand totals first, plus `title`, `label`, `value`, `low` and `high`."""
    table = chain.table("estimates")
    assert table is not None
    table = _whole_first(table)
    word = "ac" if "area_ac" in table else "ha"
    keys = table.iloc[:, : table.columns.get_loc("variable")].astype("str").fillna(say("(none)"))
    is_overall = keys["unit"] == "all"
    keys["unit"] = keys["unit"].replace("all", say("All units"))
    stored = chain.required(EstimateSettings)
    is_grand_total = is_overall & (keys.shape[1] == 1)
    if stored.components:
        is_grand_total = is_overall & (keys.shape[1] == 2) & (keys["component"] == "net")
        is_overall &= keys["component"] == "net"
        keys["component"] = keys["component"].replace({k: say(v) for k, v in _COMPONENTS.items()})
    value, low, high = _means(table, word)
    per = pd.Series(word, table.index)
    is_qmd = (table["variable"] == QMD) & value.isna()
    if "ratio" in table:
        ratios = (table[f"ratio{end}"] for end in ("", "_ci_low", "_ci_high"))
        pairs = zip((value, low, high), ratios, strict=True)
        value, low, high = (mean.mask(is_qmd | bool(stored.per), ratio) for mean, ratio in pairs)
    if stored.per:
        words = {"trees": say("tree"), "area": say("{unit} of the domain", unit=word)}
        per[:] = words.get(stored.per, say("unit of {name}", name=stored.per))
    titles = table["variable"].map({n: title_of(chain, n) for n in table["variable"].unique()})
    added = {
        "title": titles.where(is_qmd, titles + f" {say('per')} " + per),
        "label": [" · ".join(row) for row in keys.to_numpy()],
        "unit": table["unit"],
        "group": [" · ".join(row) for row in keys.drop(columns="unit").to_numpy()],
        "value": value,
        "low": low,
        "high": high,
        "per": per.mask(is_qmd, ""),
        "is_overall": is_overall,
        "is_grand_total": is_grand_total,
    }
    return table.iloc[:, table.columns.get_loc("variable") :].assign(**added)


def _means(table: pd.DataFrame, word: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The mean per hectare or acre, and the ends of its interval."""
    low, high = (
        table.get(f"per_{word}_ci_{end}", table[f"total_ci_{end}"] / table[f"area_{word}"])
        for end in ("low", "high")
    )
    return table[f"per_{word}"], low, high


def estimate_blocks(chain: Chain) -> list[dict[str, Any]]:
    """For each variable, its rows as text, with where to draw each interval on a common scale."""
    blocks = []
    for variable, rows in interval_rows(chain).groupby("variable", sort=False):
        head = rows.head(MOST_ROWS)
        least, most = min(head["low"].min(), 0), max(head["high"].max(), 0)
        place = (100 * (head[["low", "value", "high"]] - least) / (most - least or 1)).round(1)
        texts = {name: column_text(head[name], head["value"]) for name in ("value", "low", "high")}
        cells = pd.DataFrame(texts, head.index).assign(
            label=head["label"],
            note=pd.Series(_notes(head), head.index, object),
            is_overall=head["is_overall"],
            bar=pd.Series(place.to_dict("records"), head.index).where(
                place.notna().all(axis=1), ""
            ),
        )
        further = _further_columns(head, has_per=bool(chain.required(EstimateSettings).per))
        cells["further"] = list(zip(*further.values(), strict=True))
        per = head["per"].iloc[0]
        blocks.append(
            {
                "title": title_of(chain, str(variable)),
                "mean": say("Per {unit}", unit=per) if per else say("Mean"),
                "further": list(further),
                "rows": cells.to_dict("records"),
                "hidden": len(rows) - len(head),
                "stand_tables": _stand_tables(chain, str(variable)),
            }
        )
    return blocks


def _notes(rows: pd.DataFrame) -> list[list[str]]:
    """Each row's notes, and for a rare value the plots on which it was found."""
    found_on = rows.get("nonzero_plot_count", rows["plot_count"])
    is_rare = (found_on > 0) & (found_on < _RARE_PLOTS) & (2 * found_on <= rows["plot_count"])
    rare = [
        message("found_on", "found on {plots}", plots=counted(int(n), "plot")) for n in found_on
    ]
    notes = zip(rows["note"].fillna(""), rare, is_rare, strict=True)
    return [
        [*filter(None, note.split("; ")), *([found] if shown else [])]
        for note, found, shown in notes
    ]


def _further_columns(rows: pd.DataFrame, *, has_per: bool) -> dict[str, list[str]]:
    """The columns after the interval, by their headings. Those that are empty are left out."""
    word = "ac" if "area_ac" in rows else "ha"
    columns = {}
    if "error_pct" in rows:
        columns[say("Error")] = [
            "" if pd.isna(pct) else f"±{number(pct, ',.1f')}%" for pct in rows["error_pct"]
        ]
    beside = {f"direct_per_{word}": say("From its own plots")}
    if not has_per and rows["per"].iloc[0]:
        beside["ratio"] = say("Per {unit} of the group", unit=word)
    for name, title in beside.items():
        if name in rows:
            means, errors = (column_text(rows[n], rows[name]) for n in (name, f"{name}_se"))
            columns[say("{title} (std. error)", title=title)] = [
                f"{mean} ({error})" if error else mean
                for mean, error in zip(means, errors, strict=True)
            ]
    columns[say("Total")] = column_text(rows["total"])
    columns[say("Std. error")] = column_text(rows["total_se"], rows["total"])
    parts = {"sampling_se": say("From sampling"), "model_se": say("From equations")}
    for name, title in parts.items():
        if name in rows:
            columns[title] = column_text(rows[name], rows["total"])
    columns[say("Plots")] = column_text(rows["plot_count"])
    return {title: cells for title, cells in columns.items() if any(cells)}


def _stand_tables(chain: Chain, variable: str) -> list[tuple[str, Shown]]:
    """A variable's stand tables with their captions: that of all units, then those of the first."""
    if (table := chain.table("stand_table")) is None:
        return []
    table = _whole_first(table[table["variable"] == variable])
    us, units = chain.record("estimate").us_units, list(table["unit"].unique())
    tables = []
    for unit in units[:_MOST_STAND_TABLES]:
        rows = table[table["unit"] == unit].iloc[:, 2:]
        rows = rows[(rows["all"] != 0) | (rows.iloc[:, 0] == "all")]
        numbers = rows.iloc[:, 1:-1].replace(0, float("nan"))
        like = numbers["all"]
        texts = {name: column_text(numbers[name], like) for name in numbers}
        texts[say("All")] = texts.pop("all")
        species = rows.iloc[:, 0].replace("all", say("All"))
        qmd = [number(size, ".1f") if size > 0 else "" for size in rows[QMD]]
        wide = shown(pd.DataFrame({species.name: species, **texts, say("QMD"): qmd}))
        caption = message(
            "stand_table",
            "{unit}: per {area}, by diameter class. QMD is the quadratic mean diameter in {size}.",
            unit=message("all_units", "All units") if unit == "all" else unit,
            area="ac" if us else "ha",
            size="in" if us else "cm",
        )
        if wide is not None:
            tables.append((caption, replace(wide, numeric=[False, *[True] * (len(texts) + 1)])))
    if tables and len(units) > len(tables):
        caption, wide = tables.pop()
        tables.append(
            (caption, replace(wide, hidden=int(table["unit"].isin(units[len(tables) + 1 :]).sum())))
        )
    return tables

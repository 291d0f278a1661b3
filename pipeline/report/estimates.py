"""The table of estimates as it is shown: a mean per area, or a ratio, with its interval."""

import re
from typing import Any

import pandas as pd

from ...estimate import EstimateSettings
from ..io.store.chain import Chain
from .tables import MOST_ROWS, column_text, heading


def title_of(chain: Chain, variable: str) -> str:
    """A variable's name in words, with its unit where we know it."""
    us = chain.record("estimate").us_units
    unit = {"basal_area": "ft²" if us else "m²", "area": "ac" if us else "ha"}.get(variable)
    # A plot's value per hectare is estimated as a total, which is not per hectare.
    title = heading(re.sub(r"(_per)?_(ha|ac)$", "", variable)) + (f" ({unit})" if unit else "")
    since = chain.required(EstimateSettings).since
    return f"{title}, change since {since}" if since else title


def interval_rows(chain: Chain) -> pd.DataFrame:
    """The estimates with grand totals first, plus `title`, `label`, `value`, `low` and `high`."""
    table = chain.table("estimates")
    assert table is not None
    table = table.sort_values("unit", key=lambda unit: unit != "all", kind="stable")
    if table.loc[table["unit"] != "all", "unit"].nunique() == 1 and (table["unit"] == "all").any():
        table = table[table["unit"] == "all"]  # the one unit's rows say the same again
    word = "ac" if "area_ac" in table else "ha"
    keys = table.iloc[:, : table.columns.get_loc("variable")].astype("str").fillna("(none)")
    is_overall = keys["unit"] == "all"
    keys["unit"] = keys["unit"].replace("all", "All units")
    if per := chain.required(EstimateSettings).per:
        value, low, high = (table[f"ratio{end}"] for end in ("", "_ci_low", "_ci_high"))
        per = {"trees": "tree", "area": f"{word} of the domain"}.get(per, f"unit of {per}")
    else:
        ends = (table[f"total_ci_{end}"] / table[f"area_{word}"] for end in ("low", "high"))
        value, (low, high), per = table[f"per_{word}"], ends, word
    titles = {name: f"{title_of(chain, name)} per {per}" for name in table["variable"].unique()}
    shown = {
        "title": table["variable"].map(titles),
        "label": [" · ".join(row) for row in keys.to_numpy()],
        "value": value,
        "low": low,
        "high": high,
        "per": per,
        "is_overall": is_overall,
        "is_grand_total": is_overall & (keys.shape[1] == 1),
    }
    return table.iloc[:, table.columns.get_loc("variable") :].assign(**shown)


def estimate_blocks(chain: Chain) -> list[dict[str, Any]]:
    """For each variable, its rows as text, with where to draw each interval on a common scale."""
    blocks = []
    for variable, rows in interval_rows(chain).groupby("variable", sort=False):
        head = rows.head(MOST_ROWS)
        least, most = min(head["low"].min(), 0), max(head["high"].max(), 0)
        place = (100 * (head[["low", "value", "high"]] - least) / (most - least or 1)).round(1)
        texts = {name: column_text(head[name], head["value"]) for name in ("value", "low", "high")}
        texts |= {name: column_text(head[name], head["total"]) for name in ("total", "total_se")}
        shown = pd.DataFrame(texts, head.index).assign(
            label=head["label"],
            plots=column_text(head["plot_count"]),
            note=head["note"].fillna(""),
            is_overall=head["is_overall"],
            bar=[None if row.isna().any() else row.to_dict() for _, row in place.iterrows()],
        )
        blocks.append(
            {
                "title": title_of(chain, str(variable)),
                "per": head["per"].iloc[0],
                "rows": shown.to_dict("records"),
                "hidden": len(rows) - len(head),
            }
        )
    return blocks


def headlines(chain: Chain) -> list[tuple[str, str, str]]:
    """The first few overall estimates, as (what, value, interval)."""
    rows = interval_rows(chain)
    rows = rows[rows["is_grand_total"] & rows["value"].notna()].head(4)
    texts = (column_text(row[["value", "low", "high"]].astype(float)) for _, row in rows.iterrows())
    level = f"{100 * chain.required(EstimateSettings).confidence:g}%"
    return [
        (title, value, f"{low} to {high} ({level})")
        for title, (value, low, high) in zip(rows["title"], texts, strict=True)
    ]

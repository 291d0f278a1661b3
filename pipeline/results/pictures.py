"""The picture that each step's result shows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ...core.errors import InputError
from ..catalogue import declared
from ..figures.intervals import intervals_chart
from ..io.store.chain import Chain
from ..report import views


def _main_table(chain: Chain) -> Figure | None:
    """The main table's last columns of numbers, for steps that have no picture of their own."""
    table = chain.table(chain.made(chain.last).main)
    if table is None or table.empty:
        return None
    numbers = table.select_dtypes("number")
    keys = pd.DataFrame(table).select_dtypes("str").iloc[:, :2].fillna("")
    labels = [" · ".join(row) for row in keys.to_numpy()]
    parts = [
        pd.DataFrame({"title": name, "label": labels, "value": values, "low": 0, "high": values})
        for name, values in numbers.iloc[:, -3:].astype(float).items()
    ]
    return intervals_chart(pd.concat(parts)) if parts else None


def picture_of(chain: Chain, extras: Mapping[str, Any]) -> Figure:
    """The step's own picture if it brought one, else a map or a chart of its tables."""
    if "picture" in extras:
        return _shown_in_notebooks(extras["picture"]())
    figure = (declared(chain.last).picture or _main_table)(chain) or _main_table(chain)
    if figure is None:
        raise InputError("This result has nothing to draw.")
    return _shown_in_notebooks(figure)


def _shown_in_notebooks(figure: Figure) -> Figure:
    """Until pyplot is imported, a notebook would show the figure as a line of text."""
    figure._repr_png_ = partial(views.png_of, figure, dpi=110)  # type: ignore[attr-defined]
    return figure

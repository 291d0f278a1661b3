"""What the edge correction did: overall, and on the plots that it changed most."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ..figures.corrections import correction_diagrams
from ..io.store.chain import Chain
from .tables import heading

MOST_DIAGRAMS = 20


def effect(chain: Chain) -> pd.DataFrame | None:
    """Each value's mean over the measured plots, before and after the correction."""
    if chain.setting("correct", "method") in ("buffer", "mandallaz"):
        return None  # with points outside the tract, a plain mean of the plots estimates nothing
    plots = chain.table("plots")
    if plots is None or "tract" not in chain.tables or not plots["sampled"].any():
        return None
    ours = [name for name in plots if chain.owner("plots", name) == "correct"]
    names = [name.removesuffix("_uncorrected") for name in ours if name.endswith("_uncorrected")]
    measured = plots[plots["sampled"] > 0]
    before, after = (
        measured[[name + end for name in names]].sum().to_numpy() / measured["sampled"].sum()
        for end in ("_uncorrected", "")
    )
    table = pd.DataFrame({"value": map(heading, names), "uncorrected": before, "corrected": after})
    return table.assign(change_pct=100 * (table["corrected"] / table["uncorrected"] - 1))


def diagrams(chain: Chain) -> Iterator[tuple[Figure, str]]:
    """The pictures, with their captions."""
    tables = {name: chain.table(name) for name in ("plots", "subplots", "trees", "tract")}
    for name, figure in correction_diagrams(tables, chain.steps["correct"], MOST_DIAGRAMS, 4):
        yield figure, f"The correction on plot {name}."

"""What the report says of the edge correction: overall, and on the plots that it changed most."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from ....core.messages import message
from ....slopover import METHODS, SCALES, CorrectionSettings
from ...io.store.chain import Chain
from ...report.methods import citation, design_in_words
from ...report.section import Section, notes_of
from ...report.tables import heading
from .own_sizes import NO_DESIGN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALENTINE = citation(
    "Valentine et al. 2006",
    "Valentine, H. T. et al. 2006. Corrections for cluster-plot slop. Forest Science 52: 55–66.",
)
_OWN_SENTENCES = {
    sentence.code: sentence
    for sentence in (
        message("none", "Tallies were not corrected for boundary slopover."),
        message("field", "The crews corrected their tallies for boundary slopover in the field."),
        message(
            "area",
            "Boundary slopover ({source}) was corrected by weighting each tree by the inverse of "
            "the exact area of its inclusion zone inside the tract.",
            source=_VALENTINE,
        ),
    )
}
MOST_DIAGRAMS = 20


def effect(chain: Chain) -> pd.DataFrame | None:
    """Each value's mean over the measured plots, before and after the correction."""
    if METHODS[chain.required(CorrectionSettings).method].points_outside:
        return None  # with points outside the tract, a plain mean of the plots estimates nothing
    plots = chain.table("plots")
    if plots is None or "tract" not in chain.tables or not plots["sampled"].any():
        return None
    ours = [name for name in plots.columns if chain.owner("plots", name) == "correct"]
    names = [name.removesuffix("_uncorrected") for name in ours if name.endswith("_uncorrected")]
    measured = plots[plots["sampled"] > 0]
    before, after = (
        measured[[name + end for name in names]].sum().to_numpy() / measured["sampled"].sum()
        for end in ("_uncorrected", "")
    )
    table = pd.DataFrame({"value": map(heading, names), "uncorrected": before, "corrected": after})
    return table.assign(change_pct=100 * (table["corrected"] / table["uncorrected"] - 1))


def picture(chain: Chain) -> "Figure | None":
    """The plots, shaded by their basal area."""
    from ...report.views import values_view

    return values_view(chain, ("basal_area_m2_ha", "basal_area_ft2_ac"))


def section(chain: Chain, public: bool) -> Section:
    """The effect of the correction. A confidential report also has a map, and diagrams."""
    from ...figures.corrections import correction_diagrams

    made = Section("Trees and edge corrections", notes_of(chain, public, "correct"))
    made.tabulate("Effect of the correction, as plain means of the measured plots", effect(chain))
    if not public:
        made.show(picture(chain), "Basal area on each plot.")
        tables = {name: chain.table(name) for name in ("plots", "subplots", "trees", "tract")}
        for name, figure in correction_diagrams(tables, chain.steps["correct"], MOST_DIAGRAMS, 4):
            made.show(
                figure, message("diagram", "The correction on plot {plot}.", plot=name), wide=True
            )
    return made


def methods(chain: Chain, _public: bool) -> Iterator[str]:
    """The plot design and the correction."""
    stored = chain.required(CorrectionSettings)
    plots = chain.table("plots")
    is_sized = plots is not None and SCALES[0] in plots
    if stored.design.get("name") != NO_DESIGN:
        yield design_in_words(stored.design)
    if is_sized or stored.design.get("name") == NO_DESIGN:
        yield message("own_sizes", "Each plot was expanded by its own recorded size.")
    yield _OWN_SENTENCES.get(stored.method) or message(
        "correction",
        "Boundary slopover was corrected by the {method} method ({source}).",
        method=stored.method,
        source=_VALENTINE,
    )

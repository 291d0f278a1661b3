"""What the report says of the equations and the height curves."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ....allometry import AllometrySettings
from ....core.messages import message
from ...io.store.chain import Chain
from ...report.methods import all_of, citation
from ...report.section import Section, notes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOURCES = {
    "chave2014": citation(
        "Chave et al. 2014",
        "Chave, J. et al. 2014. Improved allometric models to estimate the aboveground biomass of "
        "tropical trees. Global Change Biology 20: 3177–3190.",
    ),
    "jenkins2003": citation(
        "Jenkins et al. 2003",
        "Jenkins, J. C., Chojnacky, D. C., Heath, L. S. and Birdsey, R. A. 2003. National-scale "
        "biomass estimators for United States tree species. Forest Science 49: 12–35.",
    ),
}


def picture(chain: Chain) -> "Figure | None":
    """The height curves among the measured heights."""
    from ...figures.height_curves import height_curves_figure

    curves, trees = chain.table("height_curves"), chain.table("trees")
    if curves is None or trees is None:
        return None
    return height_curves_figure(curves, trees, chain.required(AllometrySettings).height_by)


def section(chain: Chain, public: bool) -> Section:
    """The equations that were used, and the height curves."""
    made = Section("Equations and heights", notes_of(chain, public, "allometry"))
    if (equations := chain.table("equations")) is not None:
        equations = equations[equations["tree_count"] > 0].dropna(axis=1, how="all")
        # An equation's text or a group's name could hold a plot's id.
        made.tabulate("Equations", equations.drop(columns=["equation"] * public))
    if not public:
        made.show(
            picture(chain), "The height curves, and the heights that were measured.", wide=True
        )
        made.tabulate("Height curves", chain.table("height_curves"))
    return made


def methods(chain: Chain, _public: bool) -> Iterator[str]:
    """The equations, the height curve, and the factors for roots and carbon."""
    stored = chain.required(AllometrySettings)
    sources = all_of(*(_SOURCES.get(name.lower(), name) for name in stored.equation))
    yield message(
        "equations", "The trees' values come from the equations of {sources}.", sources=sources
    )
    if stored.heights == "naslund":
        yield message(
            "naslund", "Missing heights come from Näslund's curve, fitted to the measured ones."
        )
    elif stored.heights:
        yield message(
            "log_heights",
            "Missing heights come from a line in the logarithms, with Baskerville's correction.",
        )
    if stored.carbon_fraction:
        yield message(
            "carbon_factors",
            "Unless an equation gives them, roots are {ratio} times the biomass above ground, and "
            "carbon is {fraction:g} of the dry biomass.",
            ratio=stored.root_shoot,
            fraction=stored.carbon_fraction,
        )

"""What the report says of downed wood."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ....core.messages import message
from ....deadwood import DeadwoodSettings
from ...io.store.chain import Chain
from ...report.methods import all_of, citation
from ...report.section import Section, notes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DUCEY = citation(
    "Ducey et al. 2013",
    "Ducey, M. J., Williams, M. S., Gove, J. H., Roberge, S. and Kenning, R. S. 2013. "
    "Distance-limited perpendicular distance sampling for coarse woody debris: theory and field "
    "results. Forestry 86: 119–128.",
)
_KAISER = citation(
    "Kaiser 1983",
    "Kaiser, L. 1983. Unbiased estimation in line-intersect sampling. Biometrics 39: 965–976.",
)
_STAHL = citation(
    "Ståhl et al. 2002",
    "Ståhl, G., Ringvall, A., Gove, J. H. and Ducey, M. J. 2002. Correction for slope in point "
    "and transect relascope sampling of downed coarse woody debris. Forest Science 48: 85–92.",
)
_METHODS = {
    method.code: method
    for method in (
        message("lis", "line intersect sampling ({source})", source=_KAISER),
        message("pds", "perpendicular distance sampling ({source})", source=_DUCEY),
        message(
            "dlpds", "distance-limited perpendicular distance sampling ({source})", source=_DUCEY
        ),
        message(
            "constant",
            "perpendicular distance sampling at a constant distance ({source})",
            source=_DUCEY,
        ),
        message("prs", "point relascope sampling ({source})", source=_STAHL),
        message("trs", "transect relascope sampling ({source})", source=_STAHL),
    )
}


def picture(chain: Chain) -> "Figure | None":
    """The plots, shaded by their wood."""
    from ...report.views import values_view

    columns = ("volume_m3_ha", "volume_ft3_ac", "surface_m2_ha", "surface_ft2_ac")
    return values_view(chain, columns, "deadwood_sampled")


def section(chain: Chain, public: bool) -> Section | None:
    """The summary and the map, which a public report leaves out."""
    if public:
        return None
    made = Section("Downed wood", notes_of(chain, public, "deadwood"))
    made.show(picture(chain), "Downed wood on each plot.")
    return made


def methods(chain: Chain, _public: bool) -> Iterator[str]:
    """The protocol, and any correction at the boundary."""
    stored, given = chain.required(DeadwoodSettings), []
    if stored.factor:
        unit = "m²/ha" if "surface" in (stored.selects_by or "") else "m³/ha"
        given.append(
            message(
                "log_factor", "a factor of {factor:.4g} {unit}", factor=stored.factor, unit=unit
            )
        )
    if reach := stored.max_distance_m:
        given.append(message("log_reach", "a greatest distance of {reach_m:.4g} m", reach_m=reach))
    if stored.angle:
        given.append(message("log_angle", "an angle of {angle:.4g}°", angle=stored.angle))
    if length := stored.line_length_m:
        given.append(message("log_line", "{length_m:.4g} m of line a plot", length_m=length))
    method = _METHODS[stored.method]
    if given:
        method = message("log_sizes", "{method}, with {sizes}", method=method, sizes=all_of(*given))
    yield message("log_method", "Downed wood was tallied by {method}.", method=method)
    if stored.edge != "none":
        yield message(
            "log_edge",
            "Its tallies were corrected at the boundary by the {edge} method.",
            edge=stored.edge,
        )

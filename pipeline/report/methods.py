"""The methods paragraph, written from the stored settings. It never holds a seed or a position."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...core.crs import crs_name
from ...core.design import PlotDesign, SizeClass
from ...core.design_specs import BUILT_IN, design_from_spec
from ...core.errors import counted
from ...core.units import HECTARE_M2
from ...grids import PixelFrame
from ..io.store.chain import Chain

Settings = Mapping[str, Any]

REFERENCES = {
    "Bechtold and Patterson 2005": "Bechtold, W. A. and Patterson, P. L., editors. 2005. The "
    "enhanced Forest Inventory and Analysis program: national sampling design and estimation "
    "procedures. USDA Forest Service, General Technical Report SRS-80.",
    "Ducey et al. 2013": "Ducey, M. J., Williams, M. S., Gove, J. H., Roberge, S. and Kenning, "
    "R. S. 2013. Distance-limited perpendicular distance sampling for coarse woody debris: theory "
    "and field results. Forestry 86: 119–128.",
    "Kaiser 1983": "Kaiser, L. 1983. Unbiased estimation in line-intersect sampling. "
    "Biometrics 39: 965–976.",
    "Roesch 2008": "Roesch, F. A. 2008. An alternative view of continuous forest inventories. "
    "Forest Science 54: 455–464.",
    "Schreuder et al. 2003": "Schreuder, H. T., Williams, M. S., Aguirre-Bravo, C. and Patterson, "
    "P. L. 2003. USDA Forest Service, General Technical Report RMRS-GTR-107.",
    "Ståhl et al. 2002": "Ståhl, G., Ringvall, A., Gove, J. H. and Ducey, M. J. 2002. Correction "
    "for slope in point and transect relascope sampling of downed coarse woody debris. "
    "Forest Science 48: 85–92.",
    "Valentine et al. 2006": "Valentine, H. T. et al. 2006. Corrections for cluster-plot slop. "
    "Forest Science 52: 55–66.",
}
_CORRECTIONS = {
    "none": "Tallies were not corrected for boundary slopover.",
    "field": "The crews corrected their tallies for boundary slopover in the field.",
    "area": "Boundary slopover (Valentine et al. 2006) was corrected by weighting each tree by the "
    "inverse of the exact area of its inclusion zone inside the tract.",
}
_LOG_METHODS = {
    "lis": "line intersect sampling (Kaiser 1983)",
    "pds": "perpendicular distance sampling (Ducey et al. 2013)",
    "dlpds": "distance-limited perpendicular distance sampling (Ducey et al. 2013)",
    "constant": "perpendicular distance sampling at a constant distance (Ducey et al. 2013)",
    "prs": "point relascope sampling (Ståhl et al. 2002)",
    "trs": "transect relascope sampling (Ståhl et al. 2002)",
}
_VARIANCES = {
    "two-stage": "the two-stage formula for plots and their subplots (Schreuder et al. 2003)",
    "fia": "the post-stratified formula (Bechtold and Patterson 2005)",
    "stratified": "the formula for stratified random sampling",
    "random panels": "the variance between the points of all panels",
    "fixed panels": "the variance between the points of that year's panel",
    "bootstrap": "a bootstrap of whole plots",
    "jackknife": "a jackknife of whole plots",
}


def describe_methods(chain: Chain, *, public: bool) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        sentence
        for step, describe in _STEPS.items()
        if chain.has(step)
        for sentence in describe(chain.steps[step], chain, public)
    ]
    versions = dict.fromkeys(chain.setting(step, "version") for step in chain.steps)
    text = " ".join([*sentences, f"All computations used plotframe {' and '.join(versions)}."])
    return text, [reference for key, reference in REFERENCES.items() if key in text]


def _grid(settings: Settings, _chain: Chain, _public: bool) -> Iterator[str]:
    spacing = settings["spacing_m"]
    apart = f"{spacing / 1000:,.5g} km" if spacing >= 1000 else f"{spacing:.4g} m"
    cell_ha = spacing**2 * 3**0.5 / 2 / HECTARE_M2
    yield (
        f"Equal-area hexagons of {cell_ha:,.6g} ha, with centres {apart} apart, "
        "were laid over the region. One point was drawn uniformly in each whole cell, and kept if "
        "it fell inside (Schreuder et al. 2003)."
    )
    if kept := settings.get("kept_count"):
        yield f"{counted(kept, 'existing plot')} took the place of the points in their cells."
    if settings.get("buffer_m"):
        yield f"Points up to {settings['buffer_m']:g} m outside the boundary were kept too."
    if factors := settings.get("zone_factors"):
        times = " and ".join(str(factor) for factor in sorted(set(factors)))
        yield f"In some zones the sample was intensified to {times} times that density."
    if settings["panels"] > 1:
        yield f"The plots form {settings['panels']} interpenetrating panels."


def _psu(settings: Settings, chain: Chain, _public: bool) -> Iterator[str]:
    yield (
        "Each plot stands at the centre of its primary sampling unit (PSU), "
        f"{_block(settings['frame'])}."
    )
    if not chain.has("correct"):
        yield _design(design_from_spec(settings["design"]))


def _block(setting: Settings) -> str:
    frame = PixelFrame.from_json(setting)
    side, crs = frame.psu_pixels, frame.crs
    unit = crs.axis_info[0].unit_name.replace("metre", "m")
    size = " × ".join(dict.fromkeys(f"{length:.4g}" for length in frame.pixel_size))
    return f"a block of {side} × {side} pixels of {size} {unit} in {crs_name(crs)}"


def _design(design: PlotDesign) -> str:
    count, name = len(design.subplots), design.name
    layout = f"a cluster of {count} subplots" if count > 1 else "a single point"
    named = f" (the {name} design)" if name in BUILT_IN else ""
    return f"A plot is {layout}{named}, tallying {'; '.join(map(_tally, design.tallies))}."


def _tally(tally: SizeClass) -> str:
    which = f"trees from {tally.min_dbh_cm:.4g} cm dbh" if tally.min_dbh_cm else "all trees"
    which = f"{tally.name.removesuffix('s')}s" if tally.min_dbh_cm is None else which
    if tally.radius_m is None:
        return f"{which} with a basal area factor of {tally.baf_m2_ha:.4g} m²/ha"
    if tally.square:
        area = math.pi * tally.radius_m**2
        return f"{which} on {counted(len(tally.offsets), 'quadrat')} of {area:.4g} m²"
    return f"{which} within {tally.radius_m:.4g} m"


def _stratify(settings: Settings, chain: Chain, _public: bool) -> Iterator[str]:
    same_frame = settings["frame"] == chain.setting("psu", "frame")
    unit = "PSU" if same_frame else f"primary sampling unit (PSU), {_block(settings['frame'])},"
    codes = "; ".join(f"{group}: codes {text}" for group, text in settings["codes"].items())
    maps = "land-cover maps of two dates" if settings["dates"] > 1 else "a land-cover map"
    yield f"Every {unit} took a stratum from {maps} ({codes}) by the rule “{settings['rule']}”."
    yield "A stratum's weight is its share of the PSUs whose centres lie in the estimation unit."
    merges = chain.table("merges")
    if merges is not None and (merges["step"] == "stratify").any():
        yield f"Strata with fewer than {settings['min_plots']} plots were merged within their unit."


def _correct(settings: Settings, _chain: Chain, _public: bool) -> Iterator[str]:
    if settings.get("design"):
        yield _design(design_from_spec(settings["design"]))
    method = settings["method"]
    other = f"Boundary slopover was corrected by the {method} method (Valentine et al. 2006)."
    yield _CORRECTIONS.get(method, other)


def _deadwood(settings: Settings, _chain: Chain, _public: bool) -> Iterator[str]:
    method = settings["method"]
    unit = "m²/ha" if "surface" in settings.get("selects_by", "") else "m³/ha"
    forms = {
        "factor": f"a factor of {{:.4g}} {unit}",
        "max_distance_m": "a greatest distance of {:.4g} m",
        "angle": "an angle of {:.4g}°",
        "line_length_m": "{:.4g} m of line a plot",
    }
    given = " and ".join(
        form.format(settings[key]) for key, form in forms.items() if settings.get(key)
    )
    yield f"Downed wood was tallied by {_LOG_METHODS[method]}{f', with {given}' if given else ''}."
    if settings["edge"] != "none":
        yield f"Its tallies were corrected at the boundary by the {settings['edge']} method."


def _estimate(settings: Settings, _chain: Chain, public: bool) -> Iterator[str]:
    variance = settings["variance"]
    kind = "stratified" if variance == "stratified" else "post-stratified"
    if settings.get("continuous"):
        yield "Each year's totals come from the panel measured in it, without strata (Roesch 2008)."
    else:
        yield f"Totals are {kind} estimates, made for each unit alone and then summed."
    if settings["per"]:
        yield f"Means are ratios to the estimated total of {settings['per']}."
    if settings["known_total"]:
        yield "Each total is that ratio times a known total."
    if settings["covariate"]:
        yield f"They are regression estimates on {' and '.join(settings['covariate'])}."
    if settings["panel"]:
        yield f"The sample is panel {' and '.join(settings['panel'])}."
    if settings["moving_average"]:
        yield f"Panels were combined as a moving average with {settings['moving_average']} weights."
    if settings["since"]:
        yield f"Change since {settings['since']} comes from the plots measured at both times."
    # An expression can hold a plot's id or coordinates.
    for name, text in settings["derive"].items():
        yield f"The value {name} was derived{'' if public else f' as {text}'}."
    if where := settings["where"]:
        yield f"Values outside a domain{'' if public else f' ({where})'} count as zeros."
    replicates = f" ({settings['replicates']:,} replicates)" if settings.get("replicates") else ""
    yield (
        f"Standard errors come from {_VARIANCES.get(variance, variance)}{replicates}, and "
        f"{100 * settings['confidence']:g}% intervals from Student's t."
    )


_STEPS: dict[str, Callable[[Settings, Chain, bool], Iterator[str]]] = {
    "grid": _grid,
    "psu": _psu,
    "stratify": _stratify,
    "correct": _correct,
    "deadwood": _deadwood,
    "estimate": _estimate,
}

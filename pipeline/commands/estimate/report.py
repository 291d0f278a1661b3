"""What the report's methods say of the estimates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ....core.messages import message
from ....estimate import QMD, EstimateSettings
from ...io.store.chain import Chain
from ...report.estimates import interval_rows
from ...report.methods import BECHTOLD, SCHREUDER, all_of, citation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROESCH = citation(
    "Roesch 2008",
    "Roesch, F. A. 2008. An alternative view of continuous forest inventories. Forest Science 54: "
    "455–464.",
)
_BATTESE = citation(
    "Battese et al. 1988",
    "Battese, G. E., Harter, R. M. and Fuller, W. A. 1988. An error-components model for "
    "prediction of county crop areas using survey and satellite data. Journal of the American "
    "Statistical Association 83: 28–36.",
)
_PRASAD = citation(
    "Prasad and Rao 1990",
    "Prasad, N. G. N. and Rao, J. N. K. 1990. The estimation of the mean squared error of "
    "small-area estimators. Journal of the American Statistical Association 85: 163–171.",
)
_BRUCE = citation(
    "Bruce 1961",
    "Bruce, D. 1961. Prism cruising in the western United States and volume tables for use "
    "therewith. Mason, Bruce and Girard, Portland.",
)
_VARIANCES = {
    variance.code: variance
    for variance in (
        message(
            "two-stage",
            "the two-stage formula for plots and their subplots ({source})",
            source=SCHREUDER,
        ),
        message("fia", "the post-stratified formula ({source})", source=BECHTOLD),
        message("stratified", "the formula for stratified random sampling"),
        message("random panels", "the variance between the points of all panels"),
        message("fixed panels", "the variance between the points of that year's panel"),
        message("bootstrap", "a bootstrap of whole plots"),
        message("jackknife", "a jackknife of whole plots"),
    )
}


def picture(chain: Chain) -> "Figure":
    """The estimates with their intervals."""
    from ...figures.intervals import intervals_chart

    return intervals_chart(interval_rows(chain))


def methods(chain: Chain, public: bool) -> Iterator[str]:
    """The estimator, what was estimated, and the variance."""
    stored = chain.required(EstimateSettings)
    if stored.continuous:
        yield message(
            "yearly_totals",
            "Each year's totals come from the panel measured in it, without strata ({source}).",
            source=_ROESCH,
        )
    elif stored.small_area:
        yield from _small_areas(stored)
    elif not stored.has_areas:
        yield message(
            "means_only",
            "Each stand's mean is that of its plots. No areas were given, so there are no totals.",
        )
    elif stored.variance == "stratified":
        yield message(
            "stratified_totals",
            "Totals are stratified estimates, made for each unit alone and then summed.",
        )
    else:
        yield message(
            "post_stratified_totals",
            "Totals are post-stratified estimates, made for each unit alone and then summed.",
        )
    if stored.per:
        yield message("ratios", "Means are ratios to the estimated total of {per}.", per=stored.per)
    if stored.known_total:
        yield message("known_total", "Each total is that ratio times a known total.")
    if QMD in stored.variables:
        yield message(
            "qmd",
            "The quadratic mean diameter is the root of the mean squared diameter over all trees, "
            "and its error comes from the delta method.",
        )
    if stored.year:
        yield message(
            "as_of", "Each plot's latest measurement up to {year} was used.", year=stored.year
        )
    if stored.covariate and not stored.small_area:
        yield message(
            "regression",
            "They are regression estimates on {names}.",
            names=all_of(*stored.covariate),
        )
    if stored.panel:
        yield message(
            "chosen_panels", "The sample is panel {panels}.", panels=all_of(*stored.panel)
        )
    if stored.moving_average:
        yield message(
            "moving_average",
            "Panels were combined as a moving average with {scheme} weights.",
            scheme=stored.moving_average,
        )
    if stored.since:
        yield message(
            "change",
            "Change since {year} comes from the plots measured at both times.",
            year=stored.since,
        )
    if stored.components:
        yield message(
            "components_method",
            "Trees were matched by their tags. Survivor growth includes ongrowth onto larger "
            "plots, ingrowth is counted on the smallest plot, and mortality and cut are valued "
            "at the first visit. A tag that was not found again counts as mortality.",
        )
    if stored.annual:
        yield message("annual_method", "Each plot's change was divided by its own interval.")
    if stored.count_trees:
        yield message(
            "vbar_method",
            "Count trees took their values from the measured trees' mean ratio to basal area, "
            "whose error is included ({source}).",
            source=_BRUCE,
        )
    if stored.model_error is not None:
        yield message(
            "model_error_method",
            "The equations' error is added to the sampling error where it is known, by the delta "
            "method. The error of filled heights is not included.",
        )
    yield from _expressions(stored, public)
    variance = _VARIANCES.get(stored.variance or "", stored.variance)
    if stored.replicates:
        variance = message(
            "replicates",
            "{variance} ({count:,} replicates)",
            variance=variance,
            count=stored.replicates,
        )
    if stored.small_area:
        variance = message(
            "small_area_errors",
            "{source} for the units, and from {variance} for the whole",
            source=_PRASAD,
            variance=variance,
        )
    yield message(
        "errors",
        "Standard errors come from {variance}, and {level:g}% intervals from Student's t.",
        variance=variance,
        level=100 * stored.confidence,
    )


def _small_areas(stored: EstimateSettings) -> Iterator[str]:
    yield message(
        "small_area_method",
        "Each unit's estimate comes from a model of the plots with a random effect for each unit "
        "({source}), fitted by restricted maximum likelihood. The total over all units is "
        "design-based, and is not their sum.",
        source=_BATTESE,
    )
    if stored.covariate:
        yield message(
            "small_area_covariates", "The model used {names}.", names=all_of(*stored.covariate)
        )


def _expressions(stored: EstimateSettings, public: bool) -> Iterator[str]:
    """An expression can hold a plot's id or coordinates, so a public report shows none."""
    for name, text in stored.derive.items():
        if public:
            yield message("derived", "The value {name} was derived.", name=name)
        else:
            yield message(
                "derived_as", "The value {name} was derived as {text}.", name=name, text=text
            )
    if stored.where and public:
        yield message("domain", "Values outside a domain count as zeros.")
    elif stored.where:
        yield message(
            "domain_as", "Values outside a domain ({where}) count as zeros.", where=stored.where
        )

"""`plotframe accuracy`."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Annotated, Unpack

import pandas as pd

from ...accuracy import AccuracySettings, assess, plots_for_target
from ...core.errors import InputError, counted, listing
from ...core.ids import match_ids
from ...core.log import source_of
from ...core.messages import message
from ...core.units import HECTARES
from ...estimate import parse_share
from ..catalogue import Stage, Step
from ..io.store.chain import Chain
from ..io.tables.cells.ids import parse_ids
from ..io.tables.columns.spellings import header_key
from ..report.methods import citation
from ..report.section import Section, notes_of
from ..results import Result
from ..steps import kinds
from ..steps import shared_options as shared
from ..steps.finishing import finish
from ..steps.job import PLOT_ID, Column, Job, Options, Source
from ..steps.options import Option, Rare, command

_OLOFSSON = citation(
    "Olofsson et al. 2014",
    "Olofsson, P. et al. 2014. Good practices for estimating area and assessing accuracy of land "
    "change. Remote Sensing of Environment 148: 42–57.",
)
_PLACE = [Column("unit", "id"), Column("zone", "id")]
_WEIGHTS = [
    *_PLACE,
    Column("stratum", "id", required=True, fallbacks=("class", "clase", "classe", "mapped")),
    Column("area_ha", required=True, dimension=HECTARES, low=0, aliases=("mapped_ha",)),
    Column("users", low=0, high=1, complete=True),
]
_PlotColumn = Annotated[str, Option(kind="column", of="plots")]


@command
def assess_accuracy(
    file: kinds.Earlier | None = None,
    *,
    weights: kinds.Sheet | None = None,
    plots: kinds.Sheet | None = None,
    reference: _PlotColumn | None = None,
    mapped: _PlotColumn | None = None,
    target_error: str | None = None,
    standard_error: Rare[bool] = False,
    confidence: shared.Confidence = "95%",
    **options: Unpack[Options],
) -> Result:
    """Estimate a map's accuracy, and its classes' areas corrected for its errors.

    Parameters
    ----------
    file
        The output of `draw` or `stratify`. It supplies the weights and the plots' strata.
    weights
        `stratum, area_ha`. To plan a first sample, also `users`: the accuracy that you expect.
    plots
        The labelled plots. With FILE, `plot_id` and the reference class are enough.
    reference
        The plots' column that holds the class on the ground.
    mapped
        The plots' column that holds the map's class. The default is the stratum.
    target_error
        Also find the plots that the overall accuracy needs for this half-width, such as `2%`.
    standard_error
        Take the target as a standard error instead.

    Examples
    --------
    plotframe accuracy sample.gpkg --plots labelled.csv --reference truth -o accuracy.xlsx
    """
    job = Job("accuracy", options)
    level, target_se = parse_share(confidence, "--confidence", "95%"), None
    if target_error is not None:
        if not str(target_error).strip().endswith("%"):
            raise InputError(f"--target-error {target_error} needs a percent sign, as in 2%.")
        target_se = parse_share(target_error, "--target-error", "2%")
        target_se /= 1 if standard_error else NormalDist().inv_cdf(0.5 + level / 2)
    home = next((source for source in (file, plots, weights) if job.open(source)), None)
    job.adopt(home)
    if (source := home if weights is None else weights) is None:
        raise InputError("Name the output of `draw` as FILE, or the mapped areas as --weights.")
    strata, tables, used = job.table(source, "weights", _WEIGHTS), {}, []
    if reference is not None:
        labelled, used = _labelled(job, home if plots is None else plots, reference, mapped)
        tables = assess(strata, labelled, level, job.log)
        strata = tables.pop("strata")
    elif target_se is None or "users" not in strata:
        raise InputError(
            "Name the column of the plots' true classes with --reference. To plan a first sample, "
            "give --weights a column users, and pass --target-error."
        )
    if target_se is not None:
        tables["sample_size"] = plots_for_target(strata, target_se, job.log)
    settings = AccuracySettings(
        reference=reference, mapped=mapped, confidence=level, target_se=target_se
    )
    stored = settings.stored() | {"columns_used": used}
    return finish(job, next(iter(tables)), tables, settings=stored)


def _labelled(
    job: Job, source: Source | None, reference: str, mapped: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """The plots with `stratum`, `mapped` and `reference`, and the user's columns that gave them."""
    if source is None:
        raise InputError("Name the labelled plots with --plots.")
    drawn = job.chain.table("plots")
    plot_id = Column("plot_id", "id", fallbacks=PLOT_ID.fallbacks)
    plots = job.table(source, "plots", [plot_id, *_PLACE, Column("stratum", "id")])
    if "plot_id" in plots:
        twice = plots["plot_id"].duplicated(keep=False) & plots["plot_id"].notna()
        plots = job.log.drop_bad_rows(
            plots, twice, message("repeated_plot", "a repeated plot_id"), column="plot_id"
        )
    if drawn is not None and "stratum" in drawn and "plot_id" in plots:
        plots = _with_drawn_strata(
            job, plots, drawn.drop_duplicates("plot_id").set_index("plot_id")
        )
    if "stratum" not in plots and mapped is None:
        raise InputError(f"{source_of(plots)} has no stratum. Name the map's class with --mapped.")
    headers = [_header(plots, name) for name in (mapped or "stratum", reference)]
    plots = plots.assign(
        mapped=parse_ids(plots, headers[0]), reference=parse_ids(plots, headers[1])
    )
    plots = plots if "stratum" in plots else plots.assign(stratum=plots["mapped"])
    unlabelled = plots[["stratum", "mapped", "reference"]].isna().any(axis=1)
    plots = job.log.drop_bad_rows(
        plots, unlabelled, message("no_class", "no class"), column="reference", advice="Label them"
    )
    return plots, headers


def _with_drawn_strata(job: Job, plots: pd.DataFrame, drawn: pd.DataFrame) -> pd.DataFrame:
    plots = match_ids(plots, drawn.index, job.log)
    if len(missed := drawn.index.difference(pd.Index(plots["plot_id"]))):
        job.log.warn(
            "unlabelled_plots",
            "{plots} of the sample have no row in {file} ({ids}). The other plots of their strata "
            "stand for them.",
            plots=counted(len(missed), "plot"),
            file=source_of(plots),
            ids=listing(missed, 3),
        )
    keys = drawn.filter(["unit", "zone", "stratum"]).columns
    return plots.assign(**{key: plots["plot_id"].map(drawn[key]) for key in keys})


def _header(plots: pd.DataFrame, name: str) -> str:
    alike = [h for h in plots.columns if h == name or header_key(h) == header_key(name)]
    if not alike:
        raise InputError(
            f"{source_of(plots)} has no column {name}. It has {listing(plots.columns, 25)}."
        )
    return name if name in alike else alike[0]


def _section(chain: Chain, public: bool) -> Section:
    section = Section("The map's accuracy", notes_of(chain, public, "accuracy"))
    section.tabulate("Areas, corrected for the map's errors", chain.table("areas"))
    section.tabulate("User's and producer's accuracy", chain.table("accuracy"))
    if (matrix := chain.table("matrix")) is not None:
        counts = matrix.pivot_table("plot_count", "mapped", "reference", "sum", sort=False)
        section.tabulate("Plots by mapped class and reference class", counts.reset_index())
    section.tabulate("Plots for the target error", chain.table("sample_size"))
    return section


def _methods(_chain: Chain, _public: bool) -> Iterator[str]:
    yield message(
        "accuracy",
        "The map's accuracies and its classes' areas are stratified estimates from the plots' "
        "reference classes ({source}).",
        source=_OLOFSSON,
    )


STEP = Step(
    stage=Stage.RESULTS,
    builds_on=("draw", "stratify"),
    takes="file",
    section=_section,
    methods=_methods,
)

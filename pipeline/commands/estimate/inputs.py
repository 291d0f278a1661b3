"""Gathering an inventory's tables for `estimate` and `plan`, from FILE and the flags."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ....core.design import PlotDesign
from ....core.design_specs import design_from_spec
from ....core.errors import InputError, listing
from ....core.log import source_of
from ....core.units import AREA, DENSITY, DIAMETER, HECTARES
from ....deadwood import DeadwoodSettings
from ....estimate import (
    STRATUM_KEYS,
    EstimateRequest,
    Inventory,
    each_area_once,
    refuse_old_labels,
    refuse_other_area,
    relabel,
    stands_without_areas,
)
from ....slopover import COUNT_TREE_M2, INSTALLED_SHARE, CorrectionSettings
from ...io import paths
from ...io.store.chain import Chain, steps_from
from ...io.tables.columns.header_recognition import further_matches, match_header
from ...steps.job import PLOT_ID, SAMPLED, VISIT_STATE, YEAR, Column, Job, Source
from ...steps.own_strata import with_own_strata
from .stands import areas_by_stand, was_allocated, with_stands

_LABELS = [Column(key, "id") for key in STRATUM_KEYS]
_PLOT = replace(PLOT_ID, fallbacks=())
_SUBPLOT, _CONDITION = Column("subplot", "id"), Column("condition", "id")
_TAG = Column("tree_id", "id")
_PLOT_COLUMNS = [*_LABELS, SAMPLED, Column("panel", "id"), Column("ha_per_plot", low=0)]
COLUMNS = {
    "weights": [
        *_LABELS,
        Column("area_ha", required=True, dimension=HECTARES, low=0),
        Column("psu_count", low=0),
    ],
    "trees": [
        *(_PLOT, _SUBPLOT, _CONDITION, YEAR),
        Column("per_ha", required=True, dimension=DENSITY, low=0),
        Column("dbh_cm", dimension=DIAMETER, low=0),
        Column(COUNT_TREE_M2, dimension=AREA, low=0),
    ],
    "conditions": [
        _PLOT,
        _SUBPLOT,
        _CONDITION,
        YEAR,
        Column("share", required=True, low=0, high=1),
    ],
    "subplots": [
        *(_PLOT, YEAR, SAMPLED),
        Column("subplot", "id", required=True),
        Column("installed", low=0, high=1),
    ],
    "visits": [PLOT_ID, *VISIT_STATE],
}


_TABLES = ("plots", *COLUMNS)


def gather(
    job: Job,
    file: Source | None,
    flags: Mapping[str, Source | None],
    *,
    empty_plots: str | None,
    covariates: Sequence[str] = (),
    needs_areas: bool = True,
    needs_tags: bool = False,
) -> Inventory:
    """Read each table from its flag, else from FILE, else from a GeoPackage that a flag names.

    Unless it `needs_areas`, an inventory without weights gives each stand one hectare.
    """
    given = {name: source for name, source in flags.items() if source is not None}
    sheets = {} if file is None or job.open(file) else _tables_in(job, file)
    if file is not None and not job.open(file) and not sheets:
        raise InputError(
            "FILE must be an output of plotframe, or a workbook or GeoPackage with tables named "
            f"{listing(_TABLES)}. Pass a single table with its flag, such as --trees."
        )
    if "trees" not in given and (chain := job.open(file)):
        _refuse_raw_tally(chain)
    sources = _sources(job, file, {**sheets, **given}, needs_areas)
    homes = [sources["plots"], file, sources.get("trees"), sources.get("weights")]
    job.adopt(next((home for home in homes if job.open(home)), None))
    plots = job.plots(sources["plots"], _PLOT_COLUMNS, position="none")
    wanted = {**COLUMNS, "trees": [*COLUMNS["trees"], *([_TAG] if needs_tags else [])]}
    tables = {
        name: job.table(sources[name], name, columns)
        for name, columns in wanted.items()
        if name in sources
    }
    plots, tables["weights"], by_stand = _plots_and_weights(
        job, plots, tables.get("weights"), sources, covariates
    )
    only_wood = job.chain.owner("plots", "sampled") == "deadwood" and not job.chain.has("correct")
    if only_wood and job.open(sources["plots"]):
        # It says where wood was tallied, and nothing of the trees.
        plots = plots.drop(columns="sampled", errors="ignore")
    chains = (_settings_of(job, home) for home in (sources.get("trees"), sources["plots"], file))
    corrected = next(filter(None, (chain.settings(CorrectionSettings) for chain in chains)), None)
    wood = job.chain.settings(DeadwoodSettings)
    for tract_ha in filter(None, (step and step.tract_ha for step in (corrected, wood))):
        if "weights" in sources:
            refuse_other_area(_units_ha(job, sources["weights"], tables["weights"]), tract_ha)
    marked = any(INSTALLED_SHARE in table for table in (plots, tables.get("trees", ())))
    return Inventory(
        plots=plots,
        **tables,
        empty_plots=empty_plots,
        correction=(corrected and corrected.method) or ("mandallaz" if marked else None),
        wood_values=tuple(wood.values if wood else ()),
        has_us_units=job.us_units,
        is_allocated=by_stand or was_allocated(job.chain),
        has_areas="weights" in sources,
        designs=_designs(corrected) if needs_tags else {},
    )


def _refuse_raw_tally(chain: Chain) -> None:
    if "field_trees" in chain.names and not chain.has("correct"):
        raise InputError(
            "These trees are as the crews sent them, and do not yet say how many trees a hectare "
            "each stands for. Run `plotframe correct --plots FILE -o corrected.gpkg` first, and "
            "use its output."
        )


def with_species(inventory: Inventory, request: EstimateRequest) -> Inventory:
    """Let the options say `species` where the crew's sheet has another word for it, as `Spp`."""
    trees, tests = inventory.trees, filter(None, [request.where, *request.derive.values()])
    named = [*request.by, *(name for test in tests for name in test.names)]
    if trees is None or "species" not in named or "species" in request.derive:
        return inventory
    tables = (
        table for table in (trees, inventory.conditions, inventory.plots) if table is not None
    )
    if any(str(name).casefold() == "species" for table in tables for name in table):
        return inventory
    column, headers = Column("species"), [str(name) for name in trees]
    found = [h for h in headers if match_header(column, h) or further_matches(column, [h])]
    if len(found) != 1:
        return inventory
    return replace(inventory, trees=trees.assign(species=trees[found[0]]))


def _plots_and_weights(
    job: Job,
    plots: pd.DataFrame,
    weights: pd.DataFrame | None,
    sources: Mapping[str, Source],
    covariates: Sequence[str],
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    """Give the plots and the weights under the same labels, and whether those are stands."""
    if weights is None:
        return *stands_without_areas(with_stands(plots, job.log)), True
    if _lists_plots(weights, plots):
        weights = each_area_once(weights, job.log)
    elif found := areas_by_stand(job, sources["weights"], COLUMNS["weights"], weights, plots):
        return found[1], found[0], True
    return _with_current_labels(job, plots, weights, sources, covariates), weights, False


def _designs(corrected: CorrectionSettings | None) -> dict[str, PlotDesign]:
    if corrected is None or not corrected.design:
        return {}
    specs = {"": corrected.design, **(corrected.designs or {})}
    return {name: design_from_spec(spec) for name, spec in specs.items()}


def _lists_plots(weights: pd.DataFrame, plots: pd.DataFrame) -> bool:
    """Whether the weights are a sheet with a row for each plot."""
    is_same = source_of(weights) == source_of(plots) and len(weights) == len(plots)
    ids = (str(name) for name in weights)
    return is_same or any(match_header(PLOT_ID, name) for name in ids)


def _sources(
    job: Job, file: Source | None, given: Mapping[str, Source], needs_areas: bool
) -> dict[str, Source]:
    """Which plots were measured is known where the trees are, and the strata where FILE is."""
    plots, trees, weights = (given.get(name) for name in ("plots", "trees", "weights"))
    sources = dict(given)
    for name in (name for name in _TABLES if name not in given):
        homes = [trees, file, plots] if name in ("plots", "subplots") else [file, plots, trees]
        for home in [*homes, weights]:
            if home is not None and (chain := job.open(home)) and name in chain.names:
                sources[name] = _whole(home)
                break
    for name in ("weights", "plots") if needs_areas else ("plots",):
        if name not in sources:
            raise InputError(
                f"There are no {name}. Pass the output of stratify --plots, or of correct "
                f"--tract, as FILE; or pass a table as --{name}."
            )
    return sources


def _whole(source: Source) -> Source:
    """A file without the layer that was named."""
    if not isinstance(source, str | os.PathLike):
        return source
    layer, text = paths.split_layer(source)[1], os.fspath(source)
    return text if layer is None else text.removesuffix(f":{layer}")


def _tables_in(job: Job, source: Source | None) -> dict[str, Source]:
    """Where each table is in a result, a workbook or a GeoPackage that holds several."""
    if source is not None and (chain := job.open(source)):
        return dict.fromkeys(chain.names, _whole(source))
    if not isinstance(source, str | os.PathLike):
        return {}
    names = _table_names(paths.existing(paths.split_layer(source)[0]))
    known = (*_TABLES, "units", "provenance")
    found = {name.strip().lower(): f"{_whole(source)}:{name}" for name in names}
    return {name: table for name, table in found.items() if name in known}


def _table_names(path: str) -> list[str]:
    try:
        if paths.suffix_of(path) in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
            from python_calamine import CalamineWorkbook

            with CalamineWorkbook.from_path(path) as book:
                return book.sheet_names
        if paths.suffix_of(path) in (".gpkg", ".gdb", ".sqlite"):
            from pyogrio import list_layers

            return [name for name, _ in list_layers(path)]
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{paths.file_name(path)} cannot be read: {error}") from None
    return []


def _settings_of(job: Job, source: Source | None) -> Chain:
    """A workbook of ours holds the settings too, and how its trees were corrected matters."""
    if chain := job.open(source):
        return chain
    if (sheet := _tables_in(job, source).get("provenance")) is None:
        return Chain()
    columns = [Column(name, "text", required=True) for name in ("step", "key")]
    rows = job.table(sheet, "provenance", [*columns, Column("value", "text")])
    return Chain(steps=steps_from(rows[rows["key"].isin(["method", "tract_ha"])]))


def _units_ha(job: Job, source: Source, weights: pd.DataFrame) -> float:
    if (units := _tables_in(job, source).get("units")) is not None:
        table = job.table(units, "units", [Column("polygon_ha")])
        if "polygon_ha" in table:
            return float(table["polygon_ha"].sum())
    return float(weights["area_ha"].sum())


def _is_one_file(first: Source, second: Source) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return os.path.abspath(paths.split_layer(first)[0]) == os.path.abspath(
            paths.split_layer(second)[0]
        )
    return first is second


def _with_current_labels(
    job: Job,
    plots: pd.DataFrame,
    weights: pd.DataFrame,
    sources: Mapping[str, Source],
    covariates: Sequence[str],
) -> pd.DataFrame:
    """Old labels must never meet new weights."""
    if _is_one_file(sources["plots"], sources["weights"]) and job.open(sources["plots"]) is None:
        return plots
    of_plots, of_weights = job.open(sources["plots"]), job.open(sources["weights"])
    if of_weights is not None and of_weights is job.before is of_plots:
        return plots
    if (own := with_own_strata(plots, weights, job.log)) is not None:
        return own
    keys = [key for key in STRATUM_KEYS if key in weights]
    if (source := _tables_in(job, sources["weights"]).get("plots")) is not None:
        labelled = job.table(source, "labels", [PLOT_ID, *_PLOT_COLUMNS], layer="plots")
        if any(key in labelled for key in keys):
            if (
                of_plots is not None
                and of_weights is not None
                and job.chain.table("plots") is not None
            ):
                job.chain = _with_strata_of(job.chain, of_weights)
            return relabel(plots, labelled, [*keys, *covariates], job.log)
    source = _tables_in(job, sources["plots"]).get("weights")
    is_from_map = "stratum_input" not in plots and not was_allocated(job.chain)
    if source is not None and "stratum" in weights and is_from_map:
        refuse_old_labels(weights, job.table(source, "labels", COLUMNS["weights"], layer="weights"))
    return plots


def _with_strata_of(chain: Chain, other: Chain) -> Chain:
    """The chain with the other's stratification, so that the output shows the weights it used."""
    labelled, made = other.table("plots"), other.steps.get("stratify", {}).get("made")
    if made is None or labelled is None:
        return chain
    chain = chain.without("stratify")
    plots, merges = chain.table("plots"), [chain.table("merges"), other.table("merges")]
    assert plots is not None
    names = [
        n
        for n in dict.fromkeys([*STRATUM_KEYS, *made["columns"].get("plots", ())])
        if n in labelled
    ]
    names = [name for name in names if not name.endswith("_previous")]
    labels = labelled.drop_duplicates("plot_id").set_index("plot_id")[names]
    tables = {name: other.tables[name] for name in made["tables"] if name != "plots"}
    labels = labels.reindex(plots["plot_id"]).set_axis(plots.index)
    tables["plots"] = plots.assign(**{name: labels[name] for name in names})
    if merges[1] is not None:
        merges[1] = merges[1][merges[1]["step"] == "stratify"]
        tables["merges"] = pd.concat(merges, ignore_index=True)
    made = {**made, "tables": [n for n in made["tables"] if n != "plots"]}
    steps = {**chain.steps, "stratify": {**other.steps["stratify"], "made": made}}
    return Chain({**chain.tables, **tables}, steps)

"""What `import field` leaves in the chain for `correct`."""

import os
from dataclasses import dataclass

from ...core.north import NorthName
from ...core.settings import Json, Settings
from ..io import paths
from ..io.store.chain import Chain
from ..results import Result
from .job import Job

KEPT_AS = {"trees": "field_trees", "visits": "field_visits"}
"""The tables as they were imported. `correct` replaces the first names, and starts from these."""


@dataclass(frozen=True, kw_only=True)
class FieldSettings(Settings):
    """`north` is that of the forms' azimuths. The layout is that of a correction now replaced."""

    # A name of its own, since `import fiadb` starts a chain and this joins one at any stage.
    step = "import field"

    north: NorthName | None = None
    design: Json | None = None
    layout_north: NorthName | None = None


def imported_tally(job: Job, source: object) -> tuple[Result, FieldSettings] | None:
    """The `trees` and `visits` that were imported into a chain, and what the forms said of them."""
    chain = job.open(source)
    if chain is None or (settings := chain.settings(FieldSettings)) is None:
        return None
    if isinstance(source, str | os.PathLike):
        path, layer = paths.split_layer(source)
        if layer not in (None, "plots", "trees", KEPT_AS["trees"]):
            return None
        job.record("trees", path)
    tables = {name: chain.tables[kept] for name, kept in KEPT_AS.items()}
    return Result(Chain(tables, {settings.step: chain.steps[settings.step]}), (), {}), settings


def without_raw_visits(chain: Chain) -> Chain:
    """Once `correct` has settled each plot's `sampled`, `estimate` must not read `visits` again."""
    if chain.owner("visits") != FieldSettings.step:
        return chain
    return Chain({n: table for n, table in chain.tables.items() if n != "visits"}, chain.steps)

"""What `estimate` and `plan` store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..core.settings import Json, Settings


@dataclass(frozen=True, kw_only=True)
class EstimateSettings(Settings):
    """What was asked, and what the step chose. `replaced` names the tables that flags gave."""

    step = "estimate"

    value: Sequence[str]
    derive: Json
    by: Sequence[str]
    where: str | None
    per: str | None
    per_where: str | None
    since: int | None
    covariate: Sequence[str]
    panel: Sequence[str]
    moving_average: str | None
    confidence: float
    empty_plots: str | None
    replaced: Sequence[str]
    pool: Any
    known_total: Any
    variance: str | None = None
    variables: Sequence[str] = ()
    groups: Sequence[str] = ()
    continuous: str | None = None
    panel_shares: Any = None
    columns_used: Sequence[str] = ()
    seed: str | None = None
    replicates: int | None = None
    year: int | None = None
    components: bool = False
    annual: bool = False
    small_area: bool = False
    has_areas: bool = True
    count_trees: bool = False
    model_error: float | None = None
    """Under `--model-error`, the relative error that the user added, which may be 0."""


@dataclass(frozen=True, kw_only=True)
class PlanSettings(EstimateSettings):
    """What was asked of the pilot, and the error to reach."""

    step = "plan"

    target_error: float
    standard_error: bool

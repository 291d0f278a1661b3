"""From stratum weights and plot tallies to totals, ratios and changes, with their errors.

After Schreuder et al. 2003 (RMRS-GTR-107). There are two ways in:

- `totals.post_stratified` takes bare arrays for one unit.
- `step.estimate_inventory` and `planning.plan_inventory` take an inventory's tables. `study`
  prepares them: `intake`, `selection` and `strata` make the sample, and `question`, `measures`,
  `domains` and `tallies` make the values on its plots. `continuous` starts from `intake` too.

Both end in the same mathematics: `sample`, `variance`, `resample` and `figures`.
"""

from .continuous import estimate_years
from .estimators.post_stratified import (
    LEAST_PLOTS,
    VARIANCES,
    VarianceName,
    post_stratified,
    t_quantile,
)
from .estimators.resampling import REPLICATES
from .planning import plan_inventory
from .request import EstimateRequest, Inventory, parse_derived, parse_share
from .sample.weights import STRATUM_KEYS, refuse_old_labels, refuse_other_area, relabel
from .sample.weights_in_plot_sheet import each_area_once
from .settings import EstimateSettings, PlanSettings
from .step import estimate_inventory
from .variables.expressions import Expression

__all__ = [
    "LEAST_PLOTS",
    "REPLICATES",
    "STRATUM_KEYS",
    "VARIANCES",
    "EstimateRequest",
    "EstimateSettings",
    "Expression",
    "Inventory",
    "PlanSettings",
    "VarianceName",
    "each_area_once",
    "estimate_inventory",
    "estimate_years",
    "parse_derived",
    "parse_share",
    "plan_inventory",
    "post_stratified",
    "refuse_old_labels",
    "refuse_other_area",
    "relabel",
    "t_quantile",
]

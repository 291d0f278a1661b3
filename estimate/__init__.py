"""Estimate totals, ratios and changes, with their errors, from stratum weights and plots.

The method is that of Schreuder et al. 2003 (RMRS-GTR-107). `sample/` decides which plots count,
`variables/` works out what is summed on each, and `estimators/` holds the formulas.

`measured_plots` checks an inventory and gives each measured plot's values per hectare.
`prepared_sample` sorts those plots into strata. `step`, `planning` and `continuous` write the
tables of `estimate`, `plan` and `estimate --continuous`, and `step` adds those of `stand_table`
and `small_areas`. For one unit's bare arrays, call `post_stratified`.
"""

from .continuous import estimate_years
from .estimators.post_stratification import (
    LEAST_PLOTS,
    VARIANCES,
    VarianceName,
    post_stratified,
    t_quantile,
)
from .estimators.resampling import REPLICATES
from .measured_plots import check_inventory, values_per_hectare
from .model_error import EquationErrors
from .planning import plan_inventory
from .request import EstimateRequest, Inventory, parse_derived, parse_share
from .sample.stands import stands_as_units, stands_without_areas
from .sample.tree_status import LIVE, tree_status
from .sample.weights import STRATUM_KEYS, refuse_old_labels, refuse_other_area, relabel
from .sample.weights_in_plot_sheet import each_area_once
from .settings import EstimateSettings, PlanSettings
from .step import estimate_inventory
from .variables.expressions import Expression, TextColumn
from .variables.row_values import QMD

__all__ = [
    "LEAST_PLOTS",
    "LIVE",
    "QMD",
    "REPLICATES",
    "STRATUM_KEYS",
    "VARIANCES",
    "EquationErrors",
    "EstimateRequest",
    "EstimateSettings",
    "Expression",
    "Inventory",
    "PlanSettings",
    "TextColumn",
    "VarianceName",
    "check_inventory",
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
    "stands_as_units",
    "stands_without_areas",
    "t_quantile",
    "tree_status",
    "values_per_hectare",
]

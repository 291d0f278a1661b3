"""The table of `--compare`, which gives the means under every method that fits the design."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.log import Log
from ...core.progress import track
from ..apply_method import Correction, apply_method
from ..inputs.request import CorrectionRequest
from ..methods.edge_corrections import METHODS, NO_CORRECTION, CorrectionMethod, choose_method


def mean_per_ha(run: Correction, values: Floats) -> float:
    """The mean over the tract of the plots' values. Stands weigh as their areas do."""
    stands = run.installed.stands
    area_ha = np.ones(1) if stands.area_ha is None else stands.area_ha
    stand = stands.index[run.site] if len(area_ha) > 1 else np.zeros(len(run.site), int)
    sums, effort = (
        np.bincount(stand, v, len(area_ha)) for v in (np.nan_to_num(values), run.effort)
    )
    if not (measured := effort > 0).any():
        return np.nan
    return float(np.average(sums[measured] / effort[measured], weights=area_ha[measured]))


def compare_methods(
    request: CorrectionRequest, used: Correction, log: Log
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """A row for each method that fits, and columns for the plots with each one's values."""
    rows, columns = [], {}
    for method in track(METHODS.values(), len(METHODS), "Comparing methods"):
        try:
            run = used if method is used.installed.method else _run(request, used, method, log)
        except InputError as error:
            first_sentence = str(error).partition(". ")[0].splitlines()[0].rstrip(".")
            log.note("not_compared", "Not compared: {why}.", why=first_sentence)
            continue
        if run is not None and len(run.plots) == len(used.plots):
            trees, basal = run.plot_values()
            suffix = method.name.replace("-", "_")
            columns |= {f"trees_per_ha_{suffix}": trees, f"basal_area_m2_ha_{suffix}": basal}
            means = (mean_per_ha(run, trees), mean_per_ha(run, basal))
            rows.append((method.name, int((run.plots["sampled"] > 0).sum()), *means))
    table = pd.DataFrame(rows, columns=["method", "plot_count", "trees_per_ha", "basal_area_m2_ha"])
    plain = table.set_index("method")["basal_area_m2_ha"].get(NO_CORRECTION.name, np.nan)
    return table.assign(change_pct=100 * (table["basal_area_m2_ha"] / plain - 1)), columns


def _run(
    request: CorrectionRequest, used: Correction, method: CorrectionMethod, log: Log
) -> Correction | None:
    """Apply another method, unless it needs crews' tallies or outside points that are lacking."""
    installed = used.installed
    if method.takes_crew_tally or (method.points_outside and not installed.method.points_outside):
        return None
    choose_method(method.name, *installed.layout.shapes)
    request = replace(request, trees=request.trees.drop(columns="tally", errors="ignore"))
    if installed.method.skips_subplots and not method.skips_subplots and not request.is_stem_map:
        log.note(
            "comparison_low",
            "If crews skipped subplots as {method} allows, the methods that assume a tally on "
            "all of them come out low in the comparison.",
            method=installed.method.name,
        )
    return apply_method(request, installed.layout, installed.stands, method, Log(log.skip_bad_rows))

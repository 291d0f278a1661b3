import pandas as pd
import pytest

from plotframe.core.log import Log
from plotframe.estimate import (
    EstimateRequest,
    Inventory,
    check_inventory,
    estimate_inventory,
    values_per_hectare,
)

INVENTORY = Inventory(
    weights=pd.DataFrame({"area_ha": [100.0]}),
    plots=pd.DataFrame({"plot_id": list("abcd"), "sampled": [1, 0, 0.5, 1]}),
    trees=pd.DataFrame(
        {
            "plot_id": list("aaac"),
            "per_ha": [25.0, 25, 10, 25],
            "kind": ["oak", "oak", "fir", "fir"],
        }
    ),
)


@pytest.mark.parametrize("per", [None, "area"])
def test_each_measured_plot_has_its_trees_a_hectare_in_each_domain(per):
    request, log = EstimateRequest(values=("trees",), by=("kind",), per=per), Log()
    rows, per_ha, domains = values_per_hectare(
        check_inventory(INVENTORY, request, log), request, log
    )
    assert rows.tolist() == [0, 2, 3]
    assert domains["kind"].tolist() == ["fir", "oak"]
    assert per_ha[:, 0].tolist() == [[10, 25, 0], [50, 0, 0]]


def test_the_overall_estimate_has_its_own_code():
    log = Log()
    estimate_inventory(INVENTORY, EstimateRequest(values=("trees",)), log)
    (line,) = (note for note in log.notes if note.code == "overall_estimate")
    assert line.startswith("All units, trees: 3,400 (standard error ")

import io
import math

import pandas as pd
import pytest

import plotframe as pf
from plotframe.deadwood.methods.protocol import parse_protocol
from support import cli, expected


def test_duceys_worked_numbers():
    paper = expected()["ducey2013"]["worked_numbers"]
    chart = pf.chart_deadwood(method="pds", factor="14m3/ha").chart.set_index("diameter_cm")
    limits = chart["limit_m"][[60, 30]].tolist()
    assert limits == pytest.approx([paper["computed"]["DL60"], paper["computed"]["DL30"]])
    assert [round(limit) for limit in limits] == [101, 25]
    us = parse_protocol("pds", factor="200ft3/ac")
    assert us.factor == pytest.approx(paper["computed"]["F_200ft3ac"])
    assert round(us.limit_m(100.0) / (math.pi / 4), 1) == paper["published"]["K_F14"]
    for factor in (14, 42):
        capped = parse_protocol("dlpds", factor=f"{factor}m3/ha", max_distance="20.1m")
        assert capped.cap_diameter_cm == pytest.approx(paper["computed"][f"dmax_F{factor}_cm"])


def test_a_chart_follows_the_units_of_its_flags():
    chart = pf.chart_deadwood(method="dlpds", factor="200ft3/ac", max_distance="66ft").chart
    rows = chart.set_index("diameter_in").loc[[6, 24], ["limit_ft", "capped", "volume_ft3_ac"]]
    on_paper = [108.9 * math.pi / 16, 0, 200, 66, 1, 43_560 * math.pi / 132]
    assert rows.to_numpy().ravel() == pytest.approx(on_paper)


def test_the_unit_system_of_a_chart_may_be_in_capitals():
    chart = pf.chart_deadwood(method="pds", factor="14m3/ha", unit_system="US").chart
    assert chart["diameter_in"][:3].tolist() == pytest.approx([2, 2.5, 3])


def test_relascope_charts():
    point = pf.chart_deadwood(method="prs", angle=60, smallest="2m", largest="2m").chart
    assert point[["limit_broadside_m", "limit_end_on_m"]].iloc[0].tolist() == pytest.approx(
        [3**0.5, 1]
    )
    line = pf.chart_deadwood(method="trs", angle=30, smallest="2m", largest="2m").chart
    assert line[["limit_parallel_m", "limit_square_m"]].iloc[0].tolist() == pytest.approx(
        [2 + 3**0.5, 2]
    )


def test_the_printed_chart_holds_every_row(tmp_path):
    flags = {"method": "pds", "factor": "14m3/ha", "smallest": "7.5cm", "largest": "12cm"}
    result = pf.chart_deadwood(**flags, page=tmp_path / "chart.pdf")
    assert (tmp_path / "chart.pdf").read_bytes().startswith(b"%PDF")
    texts = {text.get_text() for text in result.plot().texts}
    assert {"7.5", "12", *(f"{limit:.2f}" for limit in result.chart["limit_m"])} <= texts
    with pytest.raises(pf.InputError, match="--overwrite"):
        pf.chart_deadwood(**flags, page=tmp_path / "chart.pdf")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("chart --method lis", "no limiting distance"),
        ("chart --method pds --factor 14m3/ha --step 0.001cm", "longer --step"),
        ("chart --method pds --factor 14m3/ha --page chart.doc", "must end in"),
        ("slope --slope 95 --angle 45", "under 90"),
    ],
)
def test_refusals(flags, words):
    done = cli("deadwood", *flags.split())
    assert (done.code, words in " ".join(done.err.split())) == (2, True), done.err


def test_slope_on_the_command_line():
    table = pd.read_csv(io.StringIO(cli("deadwood", "slope", "--slope", 45, "--angle", 30).out))
    rows = table.set_index(["method", "gauge"])[["mean", "low", "high", "minimax"]].round(4)
    assert rows.loc["trs", "sloped"].tolist() == [0.8725, 0.6028, 1.1731, 0.8879]
    assert rows.loc["prs", "level"].tolist() == [0.7071, 0.5, 1, 0.75]


def test_efficiency_from_a_summary_and_from_points():
    pilot = {"Method": ["LIS", "PDS 70"], "Estimate": [23.5, 26.7], "CV": [142, 227]}
    table = pd.DataFrame(pilot | {"time_s": [269, 43]})
    row = pf.deadwood_efficiency(table, travel="5min").efficiency.iloc[1]
    assert round(row["efficiency"], 3) == 0.527
    assert (round(row["break_even_s"]), round(row["efficiency_with_travel"], 2)) == (55, 1.99)
    points = pd.DataFrame({"method": [*"aabb"], "v": [0, 2, 0, 4], "time_min": [8, 8, 1, 1]})
    found = pf.deadwood_efficiency(points, value="v").efficiency
    assert found[["time_s", "efficiency"]].iloc[1].tolist() == pytest.approx([60, 0.5])

"""A quick version of the table in the docs: the same script, with 1,000 replicates."""

import runpy

import pytest

from support import ROOT

TABLE = runpy.run_path(str(ROOT / "benchmarks" / "estimator_table.py"))


@pytest.mark.parametrize("case", TABLE["CASES"], ids=lambda c: f"{c.estimator}, {c.variance}")
def test_bias_variance_and_coverage(case):
    (outcome,) = TABLE["simulate"](1000, [case], resamples=100)
    assert abs(outcome.bias_in_errors) < 0.1
    assert 0.9 < outcome.variance_ratio < 1.1
    assert 0.93 <= outcome.coverage <= 0.97


def test_the_fia_variance_is_cautious_where_plots_are_partly_measured():
    (outcome,) = TABLE["simulate"](1000, TABLE["LIMITS"][:1])
    assert outcome.variance_ratio > 1
    assert 0.93 <= outcome.coverage <= 0.97

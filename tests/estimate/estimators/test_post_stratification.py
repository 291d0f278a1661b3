import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plotframe import InputError
from plotframe.core.seeds import Stream
from plotframe.estimate.estimators.post_stratification import post_stratified
from plotframe.estimate.estimators.resampling import merged_areas, times_drawn
from plotframe.estimate.estimators.stratified_sample import SecondStage
from plotframe.stratify.weights.merging import merge_thin
from support import estimators as plain

AREAS = {0: 500.0, 1: 300.0, 2: 200.0}
AREA_HA = list(AREAS.values())


def drawn(seed=3, n=24):
    rng = np.random.default_rng(seed)
    stratum = rng.permutation(np.arange(n) % 3)
    f = rng.choice([1, 1, 0.75, 0.5], n)
    x = rng.normal(50, 10, (2, n))
    y = f * (10 * stratum + x[0] + rng.gamma(2, 5, n))
    return stratum, y, f, x, list(zip(stratum, y, f, strict=True))


def test_the_case_on_paper():
    stratum, y = [0] * 4 + [1] * 4, [10, 12, 14, 16, 0, 0, 2, 2]
    fia = post_stratified([600, 400], stratum, y)
    assert (fia.total, fia.df) == (8200, 6)
    assert fia.variance == pytest.approx(620_833.33, abs=0.005)
    fixed = post_stratified([600, 400], stratum, y, variance="stratified")
    assert fixed.variance == pytest.approx(600**2 * 20 / 3 / 4 + 400**2 * 4 / 3 / 4)
    bare = post_stratified([600, 400], stratum, y, variance="two-stage", psu_count=[60, 40])
    assert bare.variance == pytest.approx(fia.variance)


@pytest.mark.parametrize("method", ["fia", "stratified", "two-stage"])
def test_formulas_with_partly_measured_plots(method):
    stratum, y, f, _, plots = drawn()
    found = post_stratified(AREA_HA, stratum, y, measured=f, variance=method)
    assert found.total == pytest.approx(plain.total(AREAS, plots))
    assert found.variance == pytest.approx(plain.formula_variance(AREAS, plots, method))


@pytest.mark.parametrize("population", [81, np.inf])
def test_the_second_stage(population):
    rng = np.random.default_rng(5)
    stratum, subplots, psus = np.arange(18) % 3, rng.random((5, 18)), [25, 15, 10]
    within = SecondStage(np.ones((5, 18)), population).within(subplots[None] / 5)
    found = post_stratified(
        AREA_HA, stratum, subplots.mean(0), variance="two-stage", psu_count=psus, within=within
    )
    plots = [(h, y, 1) for h, y in zip(stratum, subplots.mean(0), strict=True)]
    inner = (1 - 5 / population) * subplots.var(0, ddof=1) / 5
    assert found.variance == pytest.approx(
        plain.formula_variance(AREAS, plots, "two-stage", psus, inner)
    )


def test_unmeasured_plots_leave_and_thin_strata_merge():
    found = post_stratified(
        [60, 30, 10], [0, 0, 1, 1, 2], [1, 3, 5, 99, 7], measured=[1, 1, 1, 0, 1]
    )
    assert (found.total, found.df) == (60 * 2 + 40 * 6, 2)
    with pytest.raises(InputError, match="1 measured plot"):
        post_stratified([10], [0, 0], [1, 2], measured=[1, 0])


def test_regression_is_fitted_total_plus_weighted_residuals():
    stratum, y, f, x, plots = drawn()
    means = np.array([[52, 48, 55], [50, 51, 47]])
    found = post_stratified(AREA_HA, stratum, y, measured=f, covariates=x, covariate_means=means)
    assert found.total == pytest.approx(plain.regression_total(AREAS, plots, x.T, means @ AREA_HA))
    assert found.df == 24 - 3 - 2
    assert found.variance < post_stratified(AREA_HA, stratum, y, measured=f).variance


@pytest.mark.parametrize("method", ["stratified", "jackknife"])
def test_stratum_indicators_as_covariates_give_the_post_stratified_total(method):
    stratum, y, f, _, _ = drawn()
    indicators, shares = np.eye(3)[:, stratum], np.divide(AREA_HA, 1000)[:, None]
    expected = post_stratified(AREA_HA, stratum, y, measured=f, variance=method)
    options = {"measured": f, "variance": method, "covariates": indicators}
    unstratified = post_stratified([1000], 0 * stratum, y, covariate_means=shares, **options)
    redundant = post_stratified(AREA_HA, stratum, y, covariate_means=np.eye(3), **options)
    assert unstratified.total == pytest.approx(expected.total)
    assert unstratified.variance == pytest.approx(expected.variance, rel=0.02)
    np.testing.assert_allclose(redundant, expected)


def test_jackknife_against_leaving_each_plot_out():
    stratum, y, f, x, plots = drawn()
    found = post_stratified(AREA_HA, stratum, y, measured=f, variance="jackknife")
    assert found.variance == pytest.approx(
        plain.jackknife_variance(lambda kept: plain.total(AREAS, kept), plots)
    )
    means = np.array([[52, 48, 55], [50, 51, 47]])
    found = post_stratified(
        AREA_HA, stratum, y, measured=f, variance="jackknife", covariates=x, covariate_means=means
    )

    def refitted(kept):
        return plain.regression_total(AREAS, [plots[i] for i in kept], x.T[kept], means @ AREA_HA)

    assert found.variance == pytest.approx(plain.jackknife_variance(refitted, list(range(24))))


def test_bootstrap_against_replicates_built_one_by_one():
    stratum, y, f, _, _ = drawn(n=9)
    order = np.argsort(stratum, kind="stable")
    plots = list(zip(stratum[order], y[order], f[order], strict=True))
    bits = np.random.PCG64(int.from_bytes(Stream("7", "bootstrap ").key, "little"))
    totals, merges = [], 0
    for times in times_drawn(bits, 9, 300).astype(int):
        again = [plot for plot, k in zip(plots, times, strict=True) for _ in range(k)]
        merged = merge_thin("abc", [sum(p[0] == h for p in again) for h in AREAS], 1)
        areas = dict(enumerate(np.bincount(merged.index, AREA_HA)))
        totals.append(plain.total(areas, [(merged.index[h], *rest) for h, *rest in again]))
        merges += len(merged.merges)
    found = post_stratified(
        AREA_HA, stratum, y, measured=f, variance="bootstrap", seed="7", replicates=300
    )
    assert merges > 10
    assert found.variance == pytest.approx(np.var(totals, ddof=1) * 9 / 8)


def test_what_a_seed_draws_is_fixed_and_even():
    times = times_drawn(np.random.PCG64(1), 7, 20_000)
    assert times[:2].tolist() == [[1, 1, 0, 2, 0, 2, 1], [0, 3, 2, 0, 0, 1, 1]]
    assert (times.sum(axis=1) == 7).all()
    assert times.mean(axis=0) == pytest.approx(1, abs=0.025)
    assert times.var(axis=0) == pytest.approx(6 / 7, abs=0.04)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=7).filter(any))
def test_a_replicate_merges_empty_strata_as_a_sample_does(counts):
    area_ha = 2.0 ** np.arange(len(counts))
    found = merged_areas(area_ha, np.array(counts, float)[:, None]).ravel()
    expected = np.bincount(merge_thin(list("abcdefg")[: len(counts)], counts, 1).index, area_ha)
    assert found[found > 0].tolist() == expected.tolist()

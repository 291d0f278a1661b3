import numpy as np
import pytest

from plotframe.mapping import Sample, Variogram, empirical_variogram, fit_kriging, fit_variogram
from plotframe.mapping import kriging as kriging_module
from plotframe.mapping import variogram as variogram_module
from support.fields import covariance, field, ordinary_kriging

MODEL = Variogram("exp", 0.2, 1.0, 600)


def ones(xy):
    return np.ones((len(xy), 1))


@pytest.mark.parametrize("pixel", [5, 40, 400])
@pytest.mark.parametrize("count", [3, 16, 149, 150])
def test_tiles_of_pixels_get_what_each_pixels_own_system_gives(pixel, count):
    random = np.random.default_rng(count)
    xy = np.vstack([4000 * random.random((110, 2)), 900 + 150 * random.random((40, 2))])
    values, cells = field(random, xy), np.indices((50, 45)).reshape(2, -1).T - 7
    places = 800 + (cells + 0.5) * pixel
    kriging = fit_kriging(Sample(xy, values, ones(xy)), MODEL, count)
    found = np.transpose(kriging.predict(places, ones(places), cells))
    for i in random.choice(len(places), 25):
        assert found[i] == pytest.approx(ordinary_kriging(xy, values, places[i], count), abs=1e-9)


def test_plots_that_are_equally_far_still_give_weights_that_sum_to_one():
    xy, cells = (np.indices((n, n)).reshape(2, -1).T for n in (12, 64))
    kriging = fit_kriging(Sample(xy * 500.0, np.full(144, 7.0), ones(xy)), MODEL, 6)
    sums = kriging.near.at_pixels(2000 + cells * 10.0, cells)
    assert sums[:, 2] == pytest.approx(1)


def test_a_trend_with_nearly_all_neighbours_has_universal_krigings_variance():
    random = np.random.default_rng(2)
    xy, places = 4000 * random.random((60, 2)), 4000 * random.random((20, 2))
    xy[-1] = 1e6  # the one plot that is no neighbour
    sample = Sample(xy, field(random, xy), np.column_stack([ones(xy), random.normal(size=60)]))
    terms = np.column_stack([ones(places), 5 * random.normal(size=20)])
    local, whole = (fit_kriging(sample, MODEL, n).predict(places, terms) for n in (59, None))
    assert np.array(local) == pytest.approx(np.array(whole))


def test_a_trend_fitted_by_regions_is_near_the_exact_one(monkeypatch):
    random = np.random.default_rng(3)
    xy = 30_000 * random.random((600, 2))
    terms = np.column_stack([ones(xy), random.normal(size=600)])
    values = field(random, xy) + 2 * terms[:, 1]
    inverse = np.linalg.inv(covariance(xy, xy, 1, 600) + 0.2 * np.eye(600))
    exact = np.linalg.solve(terms.T @ inverse @ terms, terms.T @ inverse @ values)
    monkeypatch.setattr(kriging_module, "_MOST_FOR_TREND", 150)
    found = fit_kriging(Sample(xy, values, terms), MODEL, 8).coefficients
    assert found == pytest.approx(exact, abs=0.02)


def test_a_subsample_of_plots_gives_nearly_the_same_variogram(monkeypatch):
    random = np.random.default_rng(4)
    xy = 4000 * random.random((900, 2))
    values = field(random, xy)
    whole = empirical_variogram(xy, values)
    monkeypatch.setattr(variogram_module, "MOST_PLOTS", 600)
    part = empirical_variogram(xy, values)
    assert part.gamma == pytest.approx(whole.gamma, rel=0.15)
    assert part.pairs.sum() == pytest.approx(whole.pairs.sum() * 4 / 9, rel=0.1)


def test_intervals_from_fitted_variograms_cover_93_to_97_percent():
    random, held = np.random.default_rng(5), []
    for _ in range(25):
        xy = 6000 * random.random((450, 2))
        values = field(random, xy)
        sample = Sample(xy, values, ones(xy)).at(slice(250))
        model = fit_variogram(empirical_variogram(sample.xy, sample.values))
        value, variance = fit_kriging(sample, model, 32).predict(xy[250:], ones(xy[250:]))
        held.append(np.abs(value - values[250:]) <= 1.96 * np.sqrt(variance))
    assert 0.93 <= np.mean(held) <= 0.97

import hashlib

import numpy as np
import pytest
from scipy import stats

from plotframe import InputError
from plotframe.grids.lattice.panels import cell_panels
from plotframe.grids.lattice.tiers import Tiers, step_picks, tier_multiple

DISTANCES = {3: 3, 4: 4, 5: 3, 6: 4, 7: 7, 8: 7, 9: 9, 10: 7, 11: 7, 12: 12}


def cells(side):
    return tuple(axis.ravel() - 11 for axis in np.mgrid[:side, :side])


def nearest_in_panel(q, r, panels):
    dq, dr = q[:, None] - q, r[:, None] - r
    squares = dq**2 + dq * dr + dr**2
    return squares[(panels[:, None] == panels) & (squares > 0)].min()


def tiers(panels, *additions):
    made = Tiers()
    for multiples in additions:
        made = made.adding(multiples, 5000, panels)
    return made


@pytest.mark.parametrize(("panels", "distance"), DISTANCES.items())
def test_panel_distances(panels, distance):
    q, r = cells(2 * panels)
    numbers = cell_panels("a", panels, q, r)
    assert nearest_in_panel(q, r, numbers) == distance
    assert np.bincount(numbers).tolist() == [0] + [4 * panels] * panels


@pytest.mark.parametrize("panels", range(1, 13))
@pytest.mark.parametrize("multiples", [(2, 4), (3, 6), (5, 10), (2, 6, 12), (7,), (9,), (40,)])
def test_every_tier_has_its_share_of_cells_and_equal_panels(panels, multiples):
    q, r = cells(multiples[-1] * panels)
    held = tiers(panels, multiples).cell_multiples("a", panels, q, r)
    numbers = cell_panels("a", panels, q, r)
    for multiple in multiples:
        each = len(q) // multiple**2 // panels
        assert np.bincount(numbers[held >= multiple]).tolist() == [0] + [each] * panels


@pytest.mark.parametrize(("panels", "multiple"), [(5, 5), (4, 2), (3, 6), (7, 7), (10, 4), (5, 6)])
def test_a_tier_has_one_plot_per_coarse_cell_and_the_base_grids_panel_distance(panels, multiple):
    q, r = cells(multiple * 12)
    held = tiers(panels, [multiple]).cell_multiples("a", panels, q, r) > 1
    q, r, numbers = q[held], r[held], cell_panels("a", panels, q, r)[held]
    tilings = [
        ((q + x) // multiple, (r + y) // multiple) for x, y in np.ndindex(multiple, multiple)
    ]
    assert any(
        len(set(zip(*blocks, strict=True))) == len(q)
        and nearest_in_panel(*blocks, numbers) == DISTANCES[panels]
        for blocks in tilings
    )


@pytest.mark.parametrize("panels", range(1, 13))
@pytest.mark.parametrize(
    "additions",
    [
        ([6], [2]),
        ([6], [3]),
        ([2], [6]),
        ([4], [2], [8]),
        ([10], [5]),
        ([2, 12], [4]),
        ([2, 12], [6]),
    ],
)
def test_a_tier_added_above_below_or_between_changes_no_other(panels, additions):
    q, r = cells(max(map(max, additions)) * panels)
    before = tiers(panels, additions[0]).cell_multiples("a", panels, q, r)
    grown = tiers(panels, *additions)
    after = grown.cell_multiples("a", panels, q, r)
    for multiple in additions[0]:
        assert np.array_equal(after >= multiple, before >= multiple)
    for multiple in grown.multiples:
        counts = np.bincount(cell_panels("a", panels, q, r)[after >= multiple])[1:]
        assert counts.tolist() == [len(q) // multiple**2 // panels] * panels


def test_a_cell_is_in_each_panel_of_each_tier_equally_often():
    made, cell = tiers(4, [4], [2]), (np.array([3]), np.array([-8]))
    counts = np.zeros((3, 4))
    for seed in map(str, range(3200)):
        tier = made.cell_multiples(seed, 4, *cell)[0] // 2
        counts[tier, cell_panels(seed, 4, *cell)[0] - 1] += 1
    assert stats.chisquare(counts.ravel(), np.repeat([600, 150, 50], 4)).pvalue > 0.001


def test_the_picks_never_change():
    picks = [step_picks(ratio, panels) for panels in range(1, 13) for ratio in range(2, 13)]
    assert hashlib.sha256(repr(picks).encode()).hexdigest()[:16] == "988e6f034e2762ef"


def test_tiers_that_cannot_nest_or_be_even_are_refused():
    with pytest.raises(InputError, match=r"10 km .* 15 km .* must divide the next"):
        tiers(5, [2], [3])
    with pytest.raises(InputError, match="spread 15 panels evenly"):
        for between in (2, 3, 4, 6):
            tiers(15, [12], [between])


@pytest.mark.parametrize(
    ("text", "message"),
    [("12km", "whole multiple"), ("2km", "--intensify"), ("6", "a unit"), ("0x", "whole multiple")],
)
def test_bad_tiers(text, message):
    with pytest.raises(InputError, match=message):
        tier_multiple(text, 5000)


def test_a_tier_may_be_typed_as_the_summary_shows_it():
    assert tier_multiple("31.59km", 5264.30) == 6

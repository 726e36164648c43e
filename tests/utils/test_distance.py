import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from sktime_cpt import (
    changepoint_distance,
    changepoints_to_labels,
    labels_to_changepoints,
)

CHANGES = st.sets(st.integers(1, 99), max_size=9).map(list)


def test_known_values():
    assert changepoint_distance([20, 35, 70, 80, 90], [25, 50, 75], 100) == 2.25
    assert changepoint_distance([1, 2, 3], [97, 98, 99], 100) == 2.88


@given(CHANGES, CHANGES)
def test_the_matching_is_the_cheapest_assignment(a, b):
    costs = np.abs(np.subtract.outer(a, b)) / 100
    expected = abs(len(a) - len(b)) + costs[linear_sum_assignment(costs)].sum()
    assert changepoint_distance(a, b, 100) == pytest.approx(expected)


@given(CHANGES)
def test_labels_round_trip(changes):
    labels = changepoints_to_labels(changes, 100)
    assert labels_to_changepoints(labels).tolist() == sorted(changes)


@pytest.mark.parametrize("changes", [[0], [100], [5, 5], [2.5], [[3]], ["3"], [np.nan]])
def test_bad_positions(changes):
    with pytest.raises(ValueError, match="b must"):
        changepoint_distance([1], changes, 100)


@pytest.mark.parametrize("labels", [[0, np.nan, 1], np.zeros((3, 2))])
def test_bad_labels(labels):
    with pytest.raises(ValueError, match="one segment label per row"):
        labels_to_changepoints(labels)

"""The partitioner and its costs, against enumeration and plain formulas."""

import itertools

import numpy as np
import pytest
from scipy.stats import gamma

from sktime_cpt import BIC, MBIC, FixedCount
from sktime_cpt._regimes.linear import Rows, SquaresCost
from sktime_cpt._regimes.partitioner import ScaledPenalty, partition
from sktime_cpt._regimes.spreads import SizeCost
from sktime_cpt._search.penalizer import Rules, make_penalizer
from tests.registry import ar


def regression(seed, size):
    columns = np.column_stack([np.ones(size), ar(seed + 100, size)])
    slopes = np.where(3 * np.arange(size) // size == 1, 4.0, 0.0)
    values, ones = slopes * columns[:, 1] + ar(seed, size), np.ones(size)
    return Rows(values, columns, np.arange(2), ones, ones, np.empty(0))


def squares(seed, size):
    return SquaresCost(regression(seed, size))


def sizes(seed, size):
    spread = np.where(3 * np.arange(size) // size == 1, 8.0, 1.0)
    return SizeCost(abs(ar(seed, size)) * spread, 0.57, 0.01)


def total(cost, penalty, changes, size):
    bounds = np.array([0, *changes, size])
    return cost(bounds[:-1], bounds[1:]).sum() + penalty(bounds[1:-1], size)


@pytest.mark.parametrize("make", [squares, sizes])
@pytest.mark.parametrize("penalty", [MBIC(), BIC(0.3), FixedCount(3)], ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_against_enumeration(make, penalty, seed):
    size, length, cost = 22, 4, make(seed, 22)
    every = (
        changes
        for count in range(size // length)
        for changes in itertools.combinations(range(length, size - length + 1), count)
        if np.diff([0, *changes, size]).min() >= length
    )
    best = min(every, key=lambda changes: total(cost, penalty, changes, size))
    bounds = partition(
        cost, ScaledPenalty(make_penalizer(penalty, Rules.of(size, length)))
    )
    assert bounds[1:-1].tolist() == list(best)


@pytest.mark.parametrize("make", [squares, sizes])
def test_the_screen_of_a_long_series_finds_the_best_pair(make):
    size, cost = 600, make(0, 600)
    first, second = np.array(list(itertools.combinations(range(150, 450), 2))).T
    edges = 0 * first, first, second, 0 * first + size
    best = np.argmin(sum(itertools.starmap(cost, itertools.pairwise(edges))))
    bounds = partition(cost, ScaledPenalty(make_penalizer(BIC(2), Rules.of(size, 10))))
    assert bounds[1:-1].tolist() == [first[best], second[best]]


def test_the_squares_are_those_of_least_squares():
    rows = regression(0, 60)
    own = np.linalg.lstsq(rows.columns[7:41], rows.values[7:41], rcond=None)[1]
    assert SquaresCost(rows)(np.array([7]), np.array([41])) == pytest.approx(own)


def test_a_split_gains_what_the_gamma_likelihood_does():
    x = abs(ar(0, 80)) * np.repeat([1, 3], 40)
    parts = x, x[:40], x[40:]
    whole, *sides = (-2 * gamma.logpdf(p, 2, scale=p.mean() / 2).sum() for p in parts)
    costs = SizeCost(x, 0.5, 0.0)(np.array([0, 0, 40]), np.array([80, 40, 80]))
    assert costs[0] - costs[1:].sum() == pytest.approx(whole - sum(sides))

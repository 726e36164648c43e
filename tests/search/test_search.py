"""`PenalizedGA` finds the optimum, for any penalty."""

import functools
import itertools

import numpy as np
import pytest

from sktime_cpt import BIC, MBIC, MDL, FixedCount, PenalizedGA, Penalty
from sktime_cpt import changepoint_distance as distance
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.moments import running_sums
from sktime_cpt._likelihood.moves import make_batch
from sktime_cpt._search.breeding import Settings, breed
from sktime_cpt._search.objective import Problem
from sktime_cpt._search.partition import partition
from sktime_cpt._search.search import search
from sktime_cpt._search.seeding import Seeder
from sktime_cpt._search.splits import make_filtered, scan_stretches
from sktime_cpt.datasets import load_nile, make_series
from tests import annealing, naive
from tests.registry import ar


class Convex(Penalty):
    def evaluate(self, changepoints, n_samples):
        return len(changepoints) ** 2


def documented(changepoints, n_samples):
    return sum(1.0 if position % 4 == 0 else 7.0 for position in changepoints)


def only_even_pairs(changepoints, n_samples):
    return 0.0 if len(changepoints) == 2 and not (changepoints % 2).any() else np.inf


PENALTIES = [
    (name, functools.partial(naive.penalty, name))
    for name in ("aic", "bic", "mbic", "mdl")
]
PENALTIES += [
    (MDL(weight=0.4), lambda changes, n: 0.4 * naive.penalty("mdl", changes, n)),
    (FixedCount(2), lambda changes, n: 0 if len(changes) == 2 else np.inf),
    (Convex(weight=2), lambda changes, n: 2 * len(changes) ** 2),
    (documented, documented),
    (only_even_pairs, lambda changes, n: only_even_pairs(np.array(changes), n)),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize(("n", "length", "most"), [(11, 1, 3), (14, 2, 6), (18, 3, 5)])
def test_the_search_equals_enumeration(seed, order, n, length, most):
    x, _ = make_series(
        "random", n_samples=n, n_changepoints=seed, ar=0.3, random_state=seed
    )
    costs = [
        (c, naive.deviance(x, c, order)) for c in naive.segmentations(n, length, most)
    ]
    for penalty, twin in PENALTIES:
        detector = PenalizedGA(
            penalty, order=order, min_segment_length=length, max_changepoints=most
        ).fit(x)
        best = min(cost + twin(changes, n) for changes, cost in costs)
        assert detector.objective_ == pytest.approx(best, abs=1e-3), penalty


@pytest.mark.slow
def test_the_search_is_as_good_as_long_annealing():
    cases = itertools.product(annealing.SCENARIOS, [[0.5], [0.9], [0.6, 0.35]])
    settings = itertools.cycle(itertools.product((1, 5), annealing.PENALTIES))
    for seed, case in enumerate(cases):
        for length, penalty in itertools.islice(settings, 1 + seed % 2):
            assert annealing.shortfall(seed, *case, penalty, length, 15_000) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_partitioning_is_exact_for_independent_noise(seed):
    x, _ = make_series("random", n_samples=12, random_state=seed)

    def cost(changes):
        parts = np.split(x, changes)
        return sum(part.var() * len(part) for part in parts) + 1.5 * len(changes)

    series = make_filtered(running_sums(x), np.empty(0))
    found = partition(series, np.arange(1, 12), 1, 1.5)[1:-1]
    assert found.tolist() == min(naive.segmentations(12, 1, 11), key=cost)


def test_partitioning_is_not_misled_by_the_level_near_a_unit_root():
    x, _ = make_series(n_samples=200, ar=0.98, shift=9)
    series = make_filtered(running_sums(x + 30), np.array([0.98]))
    assert partition(series, np.arange(1, 200), 1, 20.0).tolist() == [0, 100, 200]


def test_a_split_gains_what_a_regression_does():
    x, ar = make_series(n_samples=40)[0], [1, -0.75, 0.5]  # partials 0.5 and -0.5

    def gain(k):
        step = np.convolve(np.arange(40) >= k, ar)[5:35]
        white = np.convolve(x, ar)[5:35]
        return np.corrcoef(step, white)[0, 1] ** 2 * white.var() * 30

    series = make_filtered(running_sums(x), np.array([0.5, -0.5]))
    stretches = np.array([[5, 35, k, k] for k in range(6, 34)])
    expected = [gain(k) for k in range(6, 34)]
    np.testing.assert_allclose(scan_stretches(series, stretches)[1], expected)


def test_crossover_mixes_parents_and_mutation_brings_new_positions():
    parents = make_batch([np.array([0, 10, 70, 100]), np.array([0, 30, 90, 100])])

    def children(rates):
        settings = Settings(300, 1, 1, *rates, np.random.default_rng(0))
        found = breed(parents, np.array([50]), 5, settings).members()
        assert all(np.diff(bounds).min() >= 5 and bounds[-1] == 100 for bounds in found)
        return [tuple(bounds[1:-1].tolist()) for bounds in found]

    copies = children((0.0, 0.0))
    assert set(copies) == {(10, 70), (30, 90)}
    assert copies.count((10, 70)) > 2 * copies.count((30, 90))  # the fitter one
    crossed = children((1.0, 0.0))
    assert (10, 90) in crossed
    assert set().union(*crossed) == {10, 30, 70, 90}
    assert {(10,), (10, 50, 70), (11, 70)} <= set(children((0.0, 1.0)))


@pytest.mark.parametrize("settings", [{}, {"order": (1, 1)}, {"period": 4}])
def test_history(settings):
    x, _ = make_series("keyblade", ar=0.5, n_samples=200, shift=2)
    detector = PenalizedGA("bic", patience=4, **settings).fit(x)
    assert len(detector.history_) >= 4
    assert (np.diff(detector.history_) <= 0).all()
    assert detector.history_[-1] == detector.objective_
    assert len(detector.set_params(max_generations=2).fit(x).history_) == 2


def test_the_same_seed_gives_the_same_search():
    x, _ = make_series("keyblade", ar=0.5)
    first, second = (PenalizedGA("aic").fit(x).history_ for _ in range(2))
    np.testing.assert_array_equal(first, second)


def test_verbose(capsys):
    PenalizedGA().fit(load_nile())
    assert capsys.readouterr().out == ""
    detector = PenalizedGA(verbose=True).fit(load_nile())
    assert capsys.readouterr().out.count("generation ") == len(detector.history_)


def test_an_interrupt_leaves_the_detector_unfitted():
    calls = itertools.count()

    def impatient(changepoints, n_samples):
        if next(calls) == 200:
            raise KeyboardInterrupt
        return 10.0 * len(changepoints)

    detector = PenalizedGA(impatient)
    with pytest.raises(KeyboardInterrupt):
        detector.fit(load_nile())
    assert not hasattr(detector, "changepoints_")


@pytest.mark.parametrize("penalty", [BIC(), MBIC(weight=0.8), MDL()], ids=repr)
def test_a_callable_gives_what_the_built_in_does(penalty):
    x, _ = make_series("keyblade", ar=0.3, n_samples=200, shift=1.5)
    built_in = PenalizedGA(penalty, order=1).fit(x)
    wrapped = PenalizedGA(lambda changes, n: penalty(changes, n), order=1).fit(x)
    assert wrapped.objective_ == pytest.approx(built_in.objective_)


@pytest.mark.parametrize("count", [0, 1, 7, 40, 99])
def test_fixed_count(count):
    x, _ = make_series("alternating", shift=10)
    found = PenalizedGA(FixedCount(count)).fit_predict(x)
    assert len(found) == count
    assert count < 3 or {125, 250, 375} <= set(found.tolist())


def test_an_impossible_count_is_refused():
    with pytest.raises(ValueError, match="room for at most 19 changes"):
        PenalizedGA(FixedCount(20)).fit(load_nile())


@pytest.mark.parametrize("value", [np.nan, -np.inf, None, "3", [1.0], 2j])
def test_a_penalty_must_return_a_number(value):
    with pytest.raises(ValueError, match="The penalty returned"):
        PenalizedGA(lambda changes, n: value if len(changes) else 0.0).fit(load_nile())


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"ar": -0.7}, 0.05),
        ({"ar": 0.75}, 0.05),
        ({"ar": 0.5, "ma": 0.4}, 0.05),
        ({"ar": 0.9}, 0.1),
        ({"ar": [0.6, 0.3]}, 0.1),
        ({"ar": 0.4, "n_samples": 80}, 0.1),
    ],
)
def test_false_alarms(settings, most):
    series = (
        make_series("none", random_state=seed, **settings)[0] for seed in range(150)
    )
    assert np.mean([len(PenalizedGA().fit_predict(x)) > 0 for x in series]) <= most


def test_distance_on_three_alternating_shifts():
    series = (
        make_series("alternating", ar=0.5, shift=2, random_state=s) for s in range(150)
    )
    found = (PenalizedGA().fit_predict(x) for x, _ in series)
    assert (
        np.mean([distance(changes, [125, 250, 375], 500) for changes in found]) <= 0.1
    )


@pytest.mark.parametrize(
    ("settings", "order"),
    [
        ({"ar": [0.2, -0.5], "shift": 3}, 2),
        ({"ar": [0.5, -0.4, 0.4], "shift": 3}, 3),
        ({"n_changepoints": 9, "shift": 1.5}, 1),  # a high order would absorb these
    ],
)
def test_the_automatic_order(settings, order):
    series = (
        make_series("alternating", random_state=s, **settings)[0] for s in range(20)
    )
    assert sum(PenalizedGA().fit(x).order_ == order for x in series) >= 15


def test_hundreds_of_changes():
    x, y = make_series(
        "staircase", n_samples=60_000, n_changepoints=299, shift=3, ar=0.5
    )
    detector = PenalizedGA().fit(x)
    assert detector.score(x, y) > -0.01
    assert detector.ar_coef_ == pytest.approx([0.5], abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [(5, 5), (50, 50)])
def test_a_slow_order_is_announced_before_the_work(order):
    with pytest.raises(UserWarning, match="will be slow"):
        PenalizedGA(order=order).fit(make_series()[0])


def test_the_default_search_is_seeded_once(monkeypatch):
    calls, run = [], Seeder.run
    monkeypatch.setattr(Seeder, "run", lambda *given: calls.append(1) or run(*given))
    assert PenalizedGA().fit(make_series(shift=3, ar=0.5)[0]).order_ == 1
    assert len(calls) == 1


@pytest.mark.parametrize("seed", range(4))
def test_pilots_that_share_their_order_find_what_each_would_alone(seed):
    values = ar(seed, 200, 0.6) + 0.5 * np.roll(ar(seed, 200, 0.6), 2)
    values[120:] += 1.5
    settled = {}
    for weight in (2.0, 0.6, 1.0):
        problem = Problem(values, Design(), None, BIC(weight=weight), 5)
        shared, alone = search(problem, settled=settled).model, search(problem).model
        assert shared.changepoints.tolist() == alone.changepoints.tolist()
        assert shared.cost == alone.cost
    assert len(settled) == 1

"""`summary`, `diagnose` and `penalty_path`."""

import numpy as np
import pytest
from scipy import stats

from sktime_cpt import (
    BIC,
    BinarySegmentation,
    FixedCount,
    PenalizedGA,
    SCUSUMzTest,
    penalty_path,
)
from sktime_cpt._likelihood.intervals import shift_errors
from sktime_cpt.datasets import load_nile, make_series
from tests import naive
from tests.registry import ar, share


@pytest.mark.parametrize(
    "settings",
    [
        {"order": 0},
        {"order": 3},
        {"order": (1, 1)},
        {"order": 2, "trend": True, "period": 4},
    ],
)
def test_shift_intervals_are_generalised_least_squares(settings):
    x, _ = make_series(
        "alternating", n_samples=120, changepoints=[40, 42, 80], shift=9, ar=0.5, ma=0.3
    )
    detector = PenalizedGA(FixedCount(3), min_segment_length=1, **settings).fit(x)
    design = naive.indicators(detector.changepoints_, 120)
    if detector.trend:
        design = np.c_[design, np.arange(120), np.eye(4)[np.arange(120) % 4, 1:]]
    matrix = naive.covariance(detector.ar_coef_, detector.ma_coef_, 120)
    coefficients, squares, spread = naive.gls(x, design, matrix)
    freedom = 120 - design.shape[1] - np.sum(detector.order_)
    contrasts = np.diff(np.eye(design.shape[1])[:4], axis=0)
    errors = np.sqrt(np.diag(contrasts @ spread @ contrasts.T) * squares / freedom)
    table = detector.summary(0.9)
    np.testing.assert_allclose(table["shift"], contrasts @ coefficients, rtol=1e-4)
    np.testing.assert_allclose(table["shift"], table.mean_after - table.mean_before)
    result = detector._result
    known = result.series.units.difference(shift_errors(result.model))
    np.testing.assert_allclose(known, errors, rtol=1e-3)
    # The interval also allows for the error in the noise, if any is fitted.
    ratios = (table.shift_upper - table["shift"]) / (
        stats.t.ppf(0.95, freedom) * errors
    )
    assert ratios.between(0.999, 1.3 if np.sum(detector.order_) else 1.001).all()


def test_shift_intervals_cover_in_a_short_correlated_series():
    def covers(seed):
        x = ar(seed, 30, 0.6) + 5 * (np.arange(30) >= 15)
        row = PenalizedGA(FixedCount(1)).fit(x).summary().iloc[0]
        return row["shift_lower"] <= 5 <= row["shift_upper"]

    assert share(covers, 150) >= 0.86


def test_the_position_interval_is_a_likelihood_region():
    x, _ = make_series(n_samples=150, ar=0.4, shift=1.5)
    detector = PenalizedGA(FixedCount(1), order=1).fit(x)
    matrix = naive.covariance(detector.ar_coef_, [], 150)
    squares = [
        naive.gls(x, naive.indicators([k], 150), matrix)[1] for k in range(1, 150)
    ]
    inside = np.flatnonzero(150 * np.log(squares / min(squares)) <= 7.352) + 1
    row = detector.summary().iloc[0]
    assert (row.position_lower, row.position_upper) == (inside[0], inside[-1])
    assert inside[0] < inside[-1]


@pytest.mark.parametrize("kind", [PenalizedGA, SCUSUMzTest])
@pytest.mark.slow
def test_coverage(kind):
    covered = []
    for seed in range(500):
        table = kind().fit(make_series(ar=0.5, shift=2, random_state=seed)[0]).summary()
        row = table.iloc[abs(table.position - 250).argmin()]
        position = row.position_lower <= 250 <= row.position_upper
        covered.append((position, row.shift_lower <= 2 <= row.shift_upper))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.045)


def test_a_bad_confidence():
    with pytest.raises(ValueError, match="confidence must be"):
        PenalizedGA().fit(load_nile()).summary(95)


STEPS = np.arange(500)


@pytest.mark.parametrize("kind", [PenalizedGA, BinarySegmentation])
@pytest.mark.parametrize(
    ("check", "noise", "extra", "order", "advice"),
    [
        ("autocorrelation", {"ar": [0.2, -0.5]}, 0, 1, "order=3"),
        ("season", {}, np.sin(STEPS * np.pi / 6), "auto", "period=12"),
        ("season", {}, 9 * np.sin(STEPS * np.pi / 6), "auto", "period=12"),
        ("season", {}, 1.5 * (STEPS % 17 < 8), "auto", "period=17"),
        ("trend", {"ar": 0.3}, 0.01 * STEPS, "auto", "trend=True"),
        ("outliers", {"ar": 0.3}, 8 * (STEPS == 77), "auto", "nan_policy"),
        ("unit_root", {"ar": 0.99}, 0, "auto", "weight"),
    ],
)
def test_a_planted_fault_is_flagged(kind, check, noise, extra, order, advice):
    x = make_series(shift=4, **noise)[0] + extra
    row = kind(order=order).fit(x).diagnose().loc[check]
    assert row.flagged
    assert advice in row.suggestion


@pytest.mark.parametrize(("n", "ar"), [(500, 0.5), (100, 0.3)])
@pytest.mark.slow
def test_sound_models_pass(n, ar):
    settings = {"n_samples": n, "ar": ar, "shift": 2}
    series = (make_series(random_state=seed, **settings)[0] for seed in range(80))
    flagged = [PenalizedGA().fit(x).diagnose()["flagged"].any() for x in series]
    assert np.mean(flagged) <= 0.1


def test_the_advice_clears_the_flags():
    x = make_series(shift=4)[0] + 0.01 * STEPS + 3 * np.sin(STEPS * np.pi / 6)
    assert not PenalizedGA(trend=True, period=12).fit(x).diagnose()["flagged"].any()


@pytest.mark.parametrize("penalty", ["mdl", BIC(weight=3), lambda c, n: 4.0 * len(c)])
def test_the_path_equals_enumeration(penalty):
    x, _ = make_series("staircase", n_samples=16, shift=2)
    detector = PenalizedGA(penalty, order=0, min_segment_length=2)
    path = penalty_path(detector, x, weights=(0.1, 8))
    assert len(path) >= 3
    assert [*path.weight_lower, 8] == [0.1, *path.weight_upper]
    name = "mdl" if penalty == "mdl" else "bic"
    unit = (
        penalty
        if type(penalty).__name__ == "function"
        else lambda c, n: naive.penalty(name, c, n)
    )
    lines = [
        (naive.deviance(x, c, 0), unit(c, 16), c) for c in naive.segmentations(16, 2, 7)
    ]
    for row in path.itertuples():
        for weight in (row.weight_lower + 1e-6, row.weight_upper - 1e-6):
            cost, _, best = min(lines, key=lambda line, w=weight: line[0] + w * line[1])
            assert (row.changepoints, row.cost) == (best, pytest.approx(cost))
    assert not hasattr(detector, "changepoints_")


@pytest.mark.parametrize(
    ("detector", "weights", "name"),
    [
        (SCUSUMzTest(), (1, 2), "detector"),
        (PenalizedGA(FixedCount(1)), (1, 2), "penalty"),
        (PenalizedGA(), (2, 1), "weights"),
    ],
)
def test_bad_paths(detector, weights, name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        penalty_path(detector, load_nile(), weights=weights)

"""Coefficients that change."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

import sktime_cpt as cpt
from tests.registry import ar, near, share

LATE = np.arange(400) >= 250


def table_of(seed, shift=-1.5, phi=0.5):
    a, b = 20 + ar(seed + 1000, 400, 0.5), ar(seed + 2000, 400, 0.5)
    y = 3 + 2 * a + (1 + shift * LATE) * b + ar(seed, 400, phi)
    return pd.DataFrame({"a": a, "b": b, "y": y})


def detector(penalty="mbic", **settings):
    return cpt.RegressionDetector(penalty, target="y", **settings)


def least_squares(count, order=0):
    return detector(cpt.FixedCount(count), order=order, distribution="gaussian")


def test_it_names_the_term_that_moved():
    fitted = detector().fit(table_of(0))
    assert near(fitted.changepoints_, [250], 5)
    assert fitted.summary()["term"].tolist() == ["b"]
    np.testing.assert_allclose(fitted.coef_[["a", "b"]], [[2, 1], [2, -0.5]], atol=0.2)
    parts = fitted.decompose().drop(columns="outlier")
    np.testing.assert_allclose(parts.pop("value"), parts.sum(axis=1))
    axes = fitted.plot(Figure().subplots()).figure.axes
    assert [ax.get_ylabel() for ax in axes] == ["y", "b"]


@pytest.mark.parametrize(("order", "is_weighted"), [(0, False), (0, True), (1, False)])
def test_coefficients_and_errors_against_statsmodels(order, is_weighted):
    table = table_of(0)
    weights = np.random.default_rng(0).uniform(0.2, 5, 400) ** is_weighted
    fitted = least_squares(1, order).fit(table, sample_weight=weights)
    columns = sm.add_constant(table[["a", "b"]]).to_numpy()
    design = np.hstack([columns * (fitted.labels_ == k)[:, None] for k in (0, 1)])
    correlation = toeplitz(fitted.ar_coef_.sum() ** np.arange(400))
    twin = sm.GLS(table["y"], design, correlation / weights).fit()
    np.testing.assert_allclose(fitted.coef_.to_numpy().ravel(), twin.params, rtol=1e-5)
    errors = fitted.coef_stderr_.to_numpy().ravel()
    np.testing.assert_allclose(errors, twin.bse, rtol=2e-3)


def test_least_squares_breaks_against_enumeration():
    table = table_of(1).iloc[220:280]
    columns, y = sm.add_constant(table[["a", "b"]]).to_numpy(), table["y"].to_numpy()

    def squares(changes):
        parts = itertools.starmap(slice, itertools.pairwise([0, *changes, 60]))
        return sum(np.linalg.lstsq(columns[p], y[p], rcond=None)[1] for p in parts)

    pairs = [(i, j) for i in range(10, 41) for j in range(i + 10, 51)]
    assert least_squares(2).fit_predict(table).tolist() == [*min(pairs, key=squares)]


@pytest.mark.slow
def test_the_interval_of_a_shift_covers_it():
    def covers(seed):
        rows = detector().fit(table_of(seed)).summary()
        return len(rows.query("term == 'b' and shift_lower < -1.5 < shift_upper"))

    assert 0.90 <= share(covers, 150) <= 0.98


def test_neither_a_regressors_shift_nor_the_spread_is_a_change():
    def is_quiet(seed):
        table = table_of(seed, shift=0)
        shifted = table + np.outer(LATE, [5, 0, 10])
        wilder = table.assign(y=table["y"] + 3 * LATE * ar(seed + 3000, 400))
        return not any(len(detector().fit_predict(one)) for one in (shifted, wilder))

    assert share(is_quiet) >= 0.9


def test_a_season_that_grows():
    wave = np.repeat([2, 5], 240) * np.cos(np.arange(480) * np.pi / 6)
    table = cpt.RegressionDetector(period=12).fit(wave + ar(0, 480, 0.3)).summary()
    assert table["term"].tolist() == ["season"]
    np.testing.assert_allclose(table[["before", "after"]], [[2, 5]], atol=0.4)


def test_a_regressor_that_is_constant_in_a_segment_has_no_coefficient_there():
    table = table_of(0, shift=0)
    table.loc[LATE, "b"] = 0.0
    table["y"] = 2 * table["a"] + table["b"] + 30 * LATE + ar(0, 400)
    fitted = detector().fit(table)
    assert fitted.changepoints_.tolist() == [250]
    assert fitted.coef_["b"].isna().tolist() == [False, True]
    assert fitted.summary()["term"].tolist() == ["intercept"]


def test_segments_with_fewer_rows_than_terms():
    fitted = least_squares(5).set_params(min_segment_length=2).fit(table_of(0)[:12])
    assert fitted.coef_[["a", "b"]].isna().all(axis=None)


def test_known_errors_reveal_a_shift():
    errors = np.where(np.random.default_rng(0).random(200) < 0.3, 0.3, 3.0)
    x = (np.arange(200) >= 100) + errors * ar(1, 200)
    found = cpt.RegressionDetector().fit_predict(x, sample_weight=errors**-2)
    assert near(found, [100], 12)


@pytest.mark.parametrize(
    "weights",
    [np.ones(399), -np.ones(400), np.zeros(400), np.full(400, np.inf), ["a"] * 400],
    ids=["short", "negative", "none", "infinite", "text"],
)
def test_bad_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        detector().fit(table_of(0), sample_weight=weights)


def test_the_penalty_path():
    path = cpt.penalty_path(detector(), table_of(0), weights=(1, 30))
    assert path["n_changepoints"].tolist() == [1, 0]


def test_diagnose_suggests_it_only_where_needed():
    def check(table):
        return cpt.AutoDetector(target="y").fit(table).diagnose().loc["coefficients"]

    assert "RegressionDetector" in check(table_of(0))["suggestion"]
    assert not check(table_of(0, shift=0))["flagged"]


@pytest.mark.parametrize("step", [10, 1e3, 1e6])
def test_a_huge_step_is_no_correlation_and_hides_nothing(step):
    def trial(seed):
        table = table_of(seed)
        table.loc[100:, "y"] += step
        return near(detector().fit_predict(table), [100, 250], 12)

    assert share(trial) >= 0.9


def test_lags_of_the_response_leave_white_noise():
    def trial(seed):
        x = pd.Series(ar(seed, 200, -0.4))
        table = pd.DataFrame({"y": x, **{lag: x.shift(lag) for lag in (1, 2, 3)}})[3:]
        fitted = cpt.RegressionDetector(target="y").fit(table)
        return not len(fitted.ar_coef_) and abs(fitted.coef_[1].iloc[0] + 0.4) < 0.2

    assert share(trial) >= 0.8


def test_thousands_of_categories_are_warned_of_before_the_fit():
    table = pd.DataFrame(
        {"y": ar(0, 5000), "shop": [f"s{k % 2000}" for k in range(5000)]}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="2000 categories"):
            cpt.RegressionDetector(target="y").fit(table)

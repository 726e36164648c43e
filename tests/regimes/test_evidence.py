"""What a regression says of its changes, and its noise: panels, p-values and checks."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import FixedCount, RegressionDetector
from sktime_cpt._regimes.linear import Equations, Rows
from sktime_cpt._regimes.ties import Ties
from tests.registry import ar, near, share


def panel(seed, change):
    x, weeks = ar(seed + 500, 600), pd.date_range("2020", periods=40, freq="W")
    y = x * (1 + change * (np.arange(600) >= 375)) + np.repeat(ar(seed, 40, 0.4), 15)
    return pd.DataFrame({"x": x, "y": y + ar(seed + 900, 600)}, weeks.repeat(15))


def test_shared_noise_is_whitened_exactly():
    ties, phi = Ties(np.arange(0, 19, 3), ratio=0.7), 0.5
    same = np.kron(np.eye(6), np.ones((3, 3))) / 3  # averages within a time
    lags = np.abs(np.subtract.outer(*[np.arange(18) // 3] * 2))
    covariance = np.eye(18) - same + (0.7 + 1 / 3) * phi**lags / (1 - phi**2)
    whitener = ties.whitened(np.eye(18), np.array([phi]))
    np.testing.assert_allclose(
        whitener @ covariance @ whitener.T, np.eye(18), atol=1e-12
    )


def test_a_panels_profile_is_its_squares_at_each_time():
    bounds = np.array([0, 2, 3, 7, 9, 10, 14, 17, 20])
    columns, ones = np.c_[np.ones(20), ar(1, 20)], np.ones(20)
    noise = np.array([0.4]), Ties(bounds, 0.5)
    rows = Rows(ar(0, 20), columns, np.arange(2), ones, ones, *noise)
    fit = Equations(rows, np.array([0, 9, 20])).solve(np.ones((1, 2), bool))
    costs = fit.profile(0)[1]
    assert np.flatnonzero(np.isfinite(costs)).tolist() == (bounds[1:-1] - 1).tolist()
    for row in bounds[2:-1]:  # the filter's first row is scaled, so leave it as it is
        moved = fit._replace(bounds=np.array([0, row, 20]))
        rise = moved.with_coefficients(fit.coefficients).squares - fit.squares
        assert costs[row - 1] == pytest.approx(rise)


def test_a_panel_breaks_between_dates_and_its_shocks_are_no_changes():
    found = RegressionDetector(target="y")
    assert share(lambda seed: near(found.fit_predict(panel(seed, 1.5)), [375])) >= 0.8
    assert share(lambda seed: found.fit(panel(seed, 0)).n_changepoints_) <= 0.2
    assert not found.diagnose().empty
    forced = RegressionDetector(FixedCount(3), target="y").fit_predict(panel(0, 0))
    assert (forced % 15).tolist() == [0, 0, 0]


def test_the_noise_does_not_absorb_a_short_bend():
    bend = 0.85 * np.maximum(np.arange(30) - 13, 0)
    found = RegressionDetector(trend=True)
    assert (
        share(lambda seed: near(found.fit_predict(bend + ar(seed, 30)), [13], 5)) >= 0.8
    )


def test_the_pvalue_allows_for_the_search():
    def pvalue(seed, change):
        x = ar(seed + 500, 120)
        y = x * (1 + change * (np.arange(120) >= 70)) + ar(seed, 120, 0.4)
        found = RegressionDetector(FixedCount(1), target="y", distribution="gaussian")
        return found.fit(pd.DataFrame({"x": x, "y": y})).summary()["pvalue"].iloc[0]

    assert 0.3 < np.median([pvalue(seed, 0) for seed in range(60)]) < 0.7
    assert share(lambda seed: pvalue(seed, 1.5) < 0.01) >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_runs_through_a_walk_with_weights(seed):
    x, weights = ar(seed, 200).cumsum().cumsum(), np.exp(ar(seed + 50, 200))
    found = RegressionDetector(trend=True).fit(x, sample_weight=weights)
    sides = found.decompose()["residual"].groupby(found.labels_).agg(["min", "max"])
    assert (sides["min"] < 0).all()
    assert (sides["max"] > 0).all()


def test_a_response_given_as_y_is_warned_of_but_labels_are_not(recwarn):
    RegressionDetector().fit(ar(0, 100), np.arange(100) // 50)
    assert not recwarn
    with pytest.warns(UserWarning, match="target"):
        RegressionDetector().fit(ar(0, 100), ar(1, 100))


def test_a_regressor_may_have_a_terms_name():
    table = pd.DataFrame({"trend": ar(1, 100), "y": 2 * ar(1, 100) + 0.1 * ar(0, 100)})
    found = RegressionDetector(target="y", trend=True).fit(table).coef_
    assert list(found) == ["intercept", "(trend)", "trend"]
    assert found["trend"].iloc[0] == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("error")
def test_very_many_coefficients_are_warned_of_first():
    with pytest.raises((UserWarning, ValueError), match="fewer harmonics"):
        RegressionDetector(period=365, harmonics="all").fit(ar(0, 1500))

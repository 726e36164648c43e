"""The noise estimators and the prewhitener."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from statsmodels.regression.linear_model import yule_walker

from sktime_cpt import (
    ARPrewhitener,
    BinarySegmentation,
    PenalizedGA,
    SCUSUMzTest,
    WildBinarySegmentation,
)
from sktime_cpt._preprocessing.noise.whitening import difference_yule_walker
from sktime_cpt.datasets import load_nile, make_series
from tests import naive


@pytest.mark.parametrize("ar", [[0.5], [0.6, 0.3], [0.6, -0.4, 0.3, -0.2]])
def test_the_difference_estimator_recovers_the_truth(ar):
    differencing = np.diff(np.eye(len(ar) + 2), axis=0)
    matrix = differencing @ naive.covariance(ar, [], len(ar) + 2) @ differencing.T
    coefficients, variance = difference_yule_walker(2.5 * matrix[0])
    assert coefficients == pytest.approx(ar)
    assert variance == pytest.approx(2.5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_null_estimator_is_yule_walker():
    fitted = ARPrewhitener(order=3, noise_estimator="null").fit(load_nile())
    assert fitted.ar_coef_ == pytest.approx(
        yule_walker(load_nile(), 3, method="mle")[0]
    )


def test_a_non_stationary_estimate_is_mended_aloud():
    with pytest.warns(UserWarning, match="non-stationary"):
        fitted = ARPrewhitener(order=1, noise_estimator="difference").fit(
            np.arange(50) ** 2
        )
    assert fitted.ar_coef_ == pytest.approx([0.99])


@pytest.mark.parametrize("kind", [ARPrewhitener, SCUSUMzTest, BinarySegmentation])
def test_the_difference_estimator_refuses_arma(kind):
    with pytest.raises(ValueError, match="fits AR noise only"):
        kind(order=(1, 1), noise_estimator="difference").fit(load_nile())


@pytest.mark.parametrize(("ar", "ma"), [([0.0], []), ([0.6, -0.3], []), ([0.5], [0.4])])
def test_the_robust_estimator_is_not_fooled_by_shifts(ar, ma):
    x, _ = make_series("alternating", n_samples=2000, ar=ar, ma=ma, shift=50)
    fitted = ARPrewhitener(order=(len(ar), len(ma))).fit(x)
    assert [*fitted.ar_coef_, *fitted.ma_coef_] == pytest.approx(ar + ma, abs=0.06)
    assert fitted.noise_variance_ == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("order", [0, 1, 5, (1, 1)])
def test_transform_and_its_inverse(order):
    x = make_series(ar=0.6, n_samples=150)[0] + 100
    whitener = ARPrewhitener(order=order).fit(x)
    other = x[::-1] * 3
    white = whitener.transform(other)
    assert white.shape == (150, 1)
    np.testing.assert_allclose(whitener.inverse_transform(white)[:, 0], other)
    if not len(whitener.ma_coef_):
        expected = np.convolve(other, np.r_[1, -whitener.ar_coef_], "valid")
        np.testing.assert_allclose(white[order:, 0], expected)


def test_the_first_row_is_no_outlier_at_any_level():
    x, _ = make_series("none", ar=0.8)
    white = ARPrewhitener().fit(x).transform(x + 1e4)[:, 0]
    assert abs(white[0] - white.mean()) < 4


def test_pandas_output_keeps_the_index_and_the_gaps():
    flow = load_nile().mask(lambda series: series.index == 1880)
    whitener = ARPrewhitener(nan_policy="omit").set_output(transform="pandas")
    white = whitener.fit_transform(flow)
    assert white["flow"].isna().equals(flow.isna())
    pd.testing.assert_frame_equal(whitener.inverse_transform(white), flow.to_frame())
    pipeline = make_pipeline(whitener, PenalizedGA(order=0, nan_policy="omit"))
    assert pipeline.fit(flow)[-1].changepoint_times_.tolist() == [1899]


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.5, 0.8])
def test_a_whitened_step_is_found_once_and_in_place(phi):
    pipeline = make_pipeline(ARPrewhitener(), WildBinarySegmentation(order=0))
    for seed, position in enumerate([10, 150, 290] * 4):
        x, _ = make_series(
            n_samples=300, changepoints=[position], ar=phi, shift=10, random_state=seed
        )
        found = pipeline.fit_predict(x)
        assert found[abs(found - position) <= 10].tolist() == [position]


def test_an_outlier_beside_a_step_does_not_move_it():
    x, _ = make_series(shift=6)
    x[257] += 7
    assert 250 in WildBinarySegmentation(order=0).fit_predict(x)

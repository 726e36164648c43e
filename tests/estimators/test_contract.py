"""What every detector promises."""

import copy
import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import sktime_cpt as cpt
from sktime_cpt.datasets import load_nile, make_series
from tests.registry import (
    COMPOSITES,
    DETECTORS,
    REGIMES,
    SAVED,
    SEGMENTERS,
    TAKE_TABLES,
    TRENDS,
    step_series,
)


@pytest.fixture(params=DETECTORS, ids=repr)
def detector(request):
    return clone(request.param)


def test_the_registry_is_complete():
    public = [getattr(cpt, name) for name in cpt.__all__]
    detectors = {kind for kind in public if hasattr(kind, "fit_predict")}
    registered = *DETECTORS, *REGIMES, *COMPOSITES, *TRENDS
    assert detectors - {cpt.SingleChangeTest, cpt.EachSeries} == set(
        map(type, registered)
    )


def test_fitted_attributes(detector):
    flow = load_nile()
    assert detector.fit(flow) is detector
    assert detector.changepoints_.tolist() == [28]
    assert detector.changepoint_times_.tolist() == [1899]
    assert detector.n_changepoints_ == 1
    assert detector.labels_.tolist() == [0] * 28 + [1] * 72
    means = flow.groupby(detector.labels_).mean()
    np.testing.assert_allclose(detector.segment_means_, means, rtol=0.005)
    np.testing.assert_allclose(
        detector.fitted_mean_, means[detector.labels_], rtol=0.005
    )
    assert len(detector.ar_coef_) == detector.order_
    assert len(detector.ma_coef_) == 0
    assert 14_000 < detector.noise_variance_ < 21_000


def test_no_change_is_an_empty_integer_array(detector):
    found = detector.fit_predict(np.random.default_rng(1).normal(size=200))
    assert found.shape == (0,)
    assert found.dtype.kind == "i"
    assert detector.summary().shape == (0, len(detector._summary_columns))


def test_predict_analyses_its_input_and_changes_nothing(detector):
    if "random_state" in detector.get_params():
        detector.set_params(random_state=np.random.default_rng(0))
    state = pickle.dumps(detector.fit(step_series()))
    assert detector.predict(step_series()[::-1]).tolist() == [37]
    assert detector.predict(load_nile()).tolist() == [28]
    detector.predict(step_series())[0] = 1
    assert pickle.dumps(detector) == state


def test_predict_does_not_search_the_fitted_series_again(detector, monkeypatch):
    x = step_series()
    detector.fit(x)
    monkeypatch.setattr(type(detector), "_detect", None)
    assert detector.predict(x.tolist()).tolist() == [23]


def test_editing_the_fitted_array_is_noticed(detector):
    x = step_series()
    detector.fit(x)
    x[:] = x[::-1].copy()
    assert detector.predict(x).tolist() == [37]


def test_unfitted(detector):
    for call in (lambda: detector.predict([1.0] * 20), detector.summary, detector.plot):
        with pytest.raises(NotFittedError):
            call()


def through_joblib(estimator):
    joblib.dump(estimator, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


COPIERS = [lambda one: pickle.loads(pickle.dumps(one)), through_joblib, copy.deepcopy]


@pytest.mark.parametrize("copier", COPIERS, ids=["pickle", "joblib", "deepcopy"])
@pytest.mark.parametrize("estimator", SAVED, ids=repr)
def test_a_saved_estimator_comes_back_exactly(estimator, copier):
    rows, rng = np.arange(120), np.random.default_rng(0)
    shared = 10 + np.sin(rows * np.pi / 6) + rng.normal(0, 0.2, 120)
    table = pd.DataFrame(shared[:, None] + rng.normal(0, 0.05, (120, 4)), rows + 1900)
    table.iloc[70:, 0] += 3
    is_wide = isinstance(estimator, TAKE_TABLES) or getattr(estimator, "target", 1) == 0
    X = table if is_wide else table[0]
    fitted = clone(estimator).fit(X)
    loaded = copier(fitted)
    for name in ("summary", "decompose", "diagnose", "trends", "predict", "transform"):
        if hasattr(fitted, name):
            arguments = [X] if name in ("predict", "transform") else []
            old, new = (getattr(one, name)(*arguments) for one in (fitted, loaded))
            assert pd.DataFrame(new).equals(pd.DataFrame(old)), name


def test_score(detector):
    x = step_series()
    detector.fit(x)
    assert detector.score(x, cpt.changepoints_to_labels([23], 60)) == 0
    assert detector.score(x, cpt.changepoints_to_labels([26, 50], 60)) == -1.05


def test_a_refit_forgets_the_first_fit(detector):
    detector.fit(pd.DataFrame({"flow": load_nile()}))
    assert detector.feature_names_in_.tolist() == ["flow"]
    assert not hasattr(detector.fit(step_series()), "feature_names_in_")


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.8])
def test_large_steps_are_found_once_and_in_place(detector, phi):
    cases = [(k, d) for k in (25, 100, 175) for d in (10, -100, 1e4, 1e6)]
    if detector.get_params().get("crop") is None:
        cases += [(k, d) for k in (5, 194) for d in (10, 1e4)]
    n_exact = 0
    for seed, (position, shift) in enumerate(cases):
        x, _ = make_series(
            n_samples=200,
            changepoints=[position],
            shift=shift,
            ar=phi,
            random_state=seed,
        )
        found = detector.fit_predict(x)
        assert found[abs(found - position) <= 5].tolist() == [position]
        n_exact += len(found) == 1
    assert n_exact >= len(cases) - 2  # any method with a level has some false alarms


@pytest.mark.parametrize("segmenter", SEGMENTERS, ids=repr)
def test_steps_of_very_different_sizes(segmenter):
    x, y = make_series("staircase", n_changepoints=4, shift=0, ar=0.5)
    x += np.array([0, 1e6, 1e6 + 10, -1e9, -1e9 + 1e3])[y]
    assert clone(segmenter).fit_predict(x).tolist() == [100, 200, 300, 400]
    limited = clone(segmenter).set_params(max_changepoints=1)
    assert limited.fit_predict(x).tolist() == [300]


@pytest.mark.parametrize("segmenter", SEGMENTERS, ids=repr)
def test_long_series_without_noise(segmenter):
    levels = np.repeat([0.1, 0.7, 0.3, 1e3], 25_000)
    assert clone(segmenter).fit_predict(levels).tolist() == [25_000, 50_000, 75_000]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "x",
    [
        np.arange(300.0),
        np.arange(300.0) ** 3,
        np.sin(np.arange(300) / 9),
        np.arange(300) % 2,
        np.eye(300)[150],
        np.random.default_rng(0).normal(size=300).cumsum().cumsum(),
        np.random.default_rng(0).standard_cauchy(300) ** 3,
    ],
    ids=["line", "cubic", "sine", "zigzag", "spike", "double walk", "wild"],
)
def test_series_far_from_the_model_give_finite_results(detector, x):
    detector.fit(x)
    assert np.isfinite(detector.fitted_mean_).all()
    assert np.isfinite(detector.summary().select_dtypes("number")).all(axis=None)
    assert len(detector.diagnose()) == 8

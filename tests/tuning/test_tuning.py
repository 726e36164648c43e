"""Searches over lists of series, their measures, and searches that go wrong."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    HalvingGridSearchCV,
    ShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import sktime_cpt as cpt
from tests import naive
from tests.registry import ar, near

POSITIONS = st.lists(st.integers(1, 59), max_size=8, unique=True)
TRUTH = [[[], [40], [30, 70]][k % 3] for k in range(12)]
MANY = [
    ar(k, 100 + k, 0.3) + 6.0 * (np.searchsorted(one, np.arange(100 + k), "right") % 2)
    for k, one in enumerate(TRUTH)
]
X, Y = cpt.datasets.make_series("alternating", n_samples=200, shift=4)
GRID = {"penalty": ["bic", "mbic"]}


@given(st.lists(POSITIONS, min_size=1, max_size=3), POSITIONS, st.integers(0, 8))
def test_the_measures_equal_their_definitions(marks, found, margin):
    f1 = cpt.changepoint_f1(marks, found, margin=margin)
    assert f1 == pytest.approx(naive.f1(marks, found, margin))
    covering = cpt.changepoint_covering(dict(enumerate(marks)), found, 60)
    assert covering == pytest.approx(naive.covering(marks, found, 60))


def test_the_measures_of_empty_lists():
    assert cpt.changepoint_f1([], []) == cpt.changepoint_covering([], [], 9) == 1
    assert cpt.changepoint_f1([], [50]) == cpt.changepoint_f1([50], []) == 2 / 3
    with pytest.raises(ValueError, match="labels_to_changepoints"):
        cpt.changepoint_f1(Y, [50])


@pytest.mark.parametrize(
    "scoring", [None, cpt.ChangepointF1(), cpt.ChangepointCovering()]
)
@pytest.mark.parametrize("kind", [GridSearchCV, HalvingGridSearchCV])
@pytest.mark.filterwarnings("error")
def test_a_search_over_a_list_finds_the_right_weight(kind, scoring):
    grid = {"detector__penalty__weight": [0.1, 1.5, 80]}
    options = {"min_resources": 12} if kind is HalvingGridSearchCV else {}
    model = cpt.EachSeries(cpt.PenalizedGA("bic", order=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpt.ModelWarning)
        search = kind(model, grid, cv=2, scoring=scoring, **options).fit(MANY, TRUTH)
    assert search.best_params_ == {"detector__penalty__weight": 1.5}
    found = pickle.loads(pickle.dumps(search)).predict(MANY[:3])
    assert all(near(*pair, 2) for pair in zip(found, TRUTH, strict=False))


def test_each_series_is_fitted_once_for_each_candidate(monkeypatch):
    calls, detect = [], cpt.PenalizedGA._detect
    monkeypatch.setattr(
        cpt.PenalizedGA, "_detect", lambda *a: calls.append(1) or detect(*a)
    )
    grid = {"detector__penalty": ["bic", "mbic"]}
    GridSearchCV(cpt.EachSeries(cpt.PenalizedGA()), grid, cv=3).fit(MANY, TRUTH)
    assert len(calls) == 2 * len(MANY)


def test_every_form_of_the_truth_gives_one_score():
    model = cpt.EachSeries(cpt.PenalizedGA()).fit([X])
    changes = [48, 100, 150]
    forms = (
        changes,
        [changes] * 2,
        {"a": changes},
        cpt.changepoints_to_labels(changes, 200),
    )
    scores = {cpt.ChangepointDistance()(model, [X], [one]) for one in forms}
    assert scores == {model.score(X[None], [[*changes, 200]])}
    assert scores.pop() == -cpt.changepoint_distance(
        changes, model.predict([X])[0], 200
    )


@pytest.mark.parametrize(
    ("series", "truth", "cause"),
    [
        (X, Y, r"pass \[X\]"),
        (pd.DataFrame({"a": X}), [[50]], "list of series"),
        ([X, X], [[50]], "each of the 2 series"),
        ([X, X], [50, 50], "list of positions"),
        ([X, X * np.nan], [[50], [50]], "Series 1 failed"),
    ],
)
def test_what_is_not_a_labelled_list_is_refused(series, truth, cause):
    with pytest.raises(ValueError, match=cause):
        cpt.EachSeries(cpt.PenalizedGA()).fit(series).score(series, truth)


@pytest.mark.slow
def test_dask_serves_lists_and_calibration():
    from distributed import Client

    each = cpt.EachSeries(cpt.PenalizedGA(), n_jobs=2)
    calibrated = cpt.CalibratedDetector(n_simulations=19, n_jobs=2)

    def answers():
        return each.fit(MANY).score(MANY, TRUTH), calibrated.fit(X).best_params_

    expected = answers()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **settings), joblib.parallel_config(backend="dask"):
        assert answers() == expected


@pytest.mark.parametrize("y", [Y, Y * 0, np.array(list("abcd"))[Y]])
@pytest.mark.parametrize("cv", [None, ShuffleSplit(2, test_size=0.5, random_state=0)])
def test_fragments_are_told_of_whatever_their_labels(y, cv):
    with pytest.warns(UserWarning, match="WholeSeries.*EachSeries"):
        cross_val_score(make_pipeline(cpt.PenalizedGA()), X, y, cv=cv)


def test_stacks_and_fragments_are_told_of():
    x, y, groups = cpt.datasets.make_stack(4, ["none", "single"], n_samples=60, shift=5)
    for cv, given_groups in (GroupKFold(2), groups), (cpt.WholeSeries(), None):
        with pytest.warns(UserWarning, match="EachSeries"):
            GridSearchCV(cpt.PenalizedGA(), GRID, cv=cv).fit(x, y, groups=given_groups)
    with pytest.warns(UserWarning, match="fragment"):
        cpt.PenalizedGA().fit(X).score(X[80:], Y[80:])


@pytest.mark.filterwarnings("error")
def test_whole_series_are_scored_quietly():
    search = GridSearchCV(cpt.PenalizedGA(), GRID, cv=cpt.WholeSeries()).fit(X, Y + 1)
    assert search.score(MANY[1], cpt.changepoints_to_labels([40], 101)) > -0.05


@pytest.mark.parametrize(
    ("detector", "name"),
    [
        (cpt.BinarySegmentation(cpt.SCUSUMzTest(order=4)), "order"),
        (cpt.BinarySegmentation(cpt.CUSUMTest(bandwidth=3)), "bandwidth"),
        (cpt.PenalizedGA(harmonics=2), "harmonics"),
        (
            cpt.CalibratedDetector(cpt.PenalizedGA(cpt.BIC(2)), n_simulations=19),
            "weight",
        ),
    ],
)
def test_an_ignored_setting_is_told_of(detector, name):
    with pytest.warns(UserWarning, match=f"{name}=. is ignored"):
        detector.fit(X)


@pytest.mark.parametrize("penalty", ["bic", 8, lambda changes, n: 8.0 * len(changes)])
def test_any_penalty_takes_a_weight(penalty):
    detector = cpt.PenalizedGA(penalty)
    assert len(detector.fit_predict(X)) >= 3
    assert not len(detector.set_params(penalty__weight=50).fit_predict(X))


def excuse(reason, *names):
    return {f"check_{name}": reason for name in names}


EXCUSED = {
    cpt.EachSeries: {
        **excuse("its y is no positions", "fit_score_takes_y", "pipeline_consistency"),
        **excuse(
            "a sparse matrix is refused as no list",
            "estimator_sparse_tag",
            "estimator_sparse_array",
            "estimator_sparse_matrix",
        ),
    },
    cpt.ChangepointTransformer: {
        **excuse(
            "other rows need times",
            "methods_sample_order_invariance",
            "methods_subset_invariance",
            "fit_idempotent",
            "estimators_nan_inf",
        ),
        **excuse("one series is valid input", "fit1d", "fit2d_predict1d"),
        **excuse("the message is in our own words", "estimators_empty_data_messages"),
    },
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", EXCUSED)
def test_scikit_learns_checks(kind):
    estimator = kind(cpt.PenalizedGA(min_segment_length=1, order=0))
    results = check_estimator(
        estimator, expected_failed_checks=EXCUSED[kind], on_fail=None
    )
    assert [r["check_name"] for r in results if r["status"] == "failed"] == []
    assert sum(result["status"] == "passed" for result in results) >= 20

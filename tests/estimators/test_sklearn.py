"""The estimators inside scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import (
    GridSearchCV,
    RandomizedSearchCV,
    cross_val_score,
    validation_curve,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import validate_data

import sktime_cpt as cpt
from sktime_cpt.datasets import make_series, make_stack
from tests.registry import COMPOSITES, ESTIMATORS, ORDER_MATTERS

X, Y = make_series("alternating", n_samples=200, ar=0.3, shift=4)
TUNING = {"scoring": cpt.ChangepointDistance(), "cv": cpt.WholeSeries()}
TUNING.update(error_score="raise", n_jobs=2)


@pytest.fixture(params=[False, True], ids=["unrouted", "routed"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield request.param


class FirstColumn:
    """Lets the checks, which pass several columns, reach a one-series estimator."""

    def _read(self, X):
        fitting = not hasattr(self, "n_features_in_") or self.__dict__.get("_fitting")
        table = validate_data(
            self, X, reset=bool(fitting), dtype=None, ensure_all_finite=False
        )
        return super()._read(table[:, :1])

    def _store_features(self, X, *rest):
        super()._store_features(X, *rest)
        validate_data(self, X, skip_check_array=True)

    def fit(self, X, y=None, *weights):
        self._fitting = True
        try:
            return super().fit(X, y, *weights)
        finally:
            del self._fitting

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = False
        return tags


def first_column(estimator):
    name = f"FirstColumn{type(estimator).__name__}"
    if name not in globals():  # pickle finds a class by its name
        globals()[name] = type(
            name, (FirstColumn, type(estimator)), {"__module__": __name__}
        )
    return globals()[name](**estimator.get_params(deep=False))


def named(reason, *names):
    return {f"check_{name}": reason for name in names}


# The checks that an estimator cannot pass as it is, each with its reason.
OF_ANY = {
    **ORDER_MATTERS,
    **named("one series is valid input", "fit1d", "fit2d_predict1d"),
    **named("the message is in our own words", "estimators_empty_data_messages"),
    **named("a series may begin late; one has one column", "estimators_nan_inf"),
    **named("predict analyses any series afresh", "n_features_in_after_fitting"),
}
OF_ONE_SERIES = {
    **named(
        "the check makes X one-dimensional, and then takes it for a matrix",
        *("dont_overwrite_parameters", "dtype_object", "estimator_sparse_array"),
        *("f_contiguous_array_estimator", "fit2d_1sample", "fit2d_1feature"),
        *("dict_unchanged", "n_features_in"),
        *("transformer_data_not_an_array", "transformer_general"),
    ),
    **named(
        "the check passes several columns and no target",
        *("sample_weights_shape", "sample_weights_not_overwritten"),
        "sample_weight_equivalence_on_dense_data",
        "sample_weight_equivalence_on_sparse_data",
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [*ESTIMATORS, *COMPOSITES, cpt.InterruptedTimeSeries(5)], ids=repr
)
def test_estimator_checks(estimator):
    is_wide = isinstance(estimator, cpt.JointDetector)
    excused = OF_ANY | ({} if is_wide else OF_ONE_SERIES)
    results = check_estimator(estimator, expected_failed_checks=excused, on_fail=None)
    assert [r["check_name"] for r in results if r["status"] == "failed"] == []
    assert sum(result["status"] == "passed" for result in results) >= 23


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_the_excused_checks_pass_on_a_first_column(estimator):
    results = check_estimator(
        first_column(estimator), expected_failed_checks=ORDER_MATTERS, on_fail=None
    )
    failed = {
        r["check_name"]: r["exception"] for r in results if r["status"] == "failed"
    }
    assert failed == {}
    assert sum(result["status"] == "passed" for result in results) >= 35


PENALTIES = [cpt.AIC(), cpt.BIC(2), cpt.MBIC(), cpt.MDL(weight=1.5), cpt.FixedCount(2)]
NESTED = [
    cpt.PenalizedGA(cpt.MDL(2)),
    cpt.BinarySegmentation(cpt.CUSUMzTest(alpha=0.01)),
]


@pytest.mark.parametrize("item", ESTIMATORS + PENALTIES + NESTED, ids=repr)
def test_clone_pickle_and_reprs(item):
    copies = [clone(item), pickle.loads(pickle.dumps(item))]
    assert [repr(copy) for copy in copies] == [repr(item)] * 2
    assert repr(eval(repr(item), vars(cpt))) == repr(item)
    if hasattr(item, "fit"):
        item = pickle.loads(pickle.dumps(clone(item).fit(X)))
    assert type(item).__name__ in estimator_html_repr(item)


def test_the_scorer_and_the_splitter_travel():
    search = GridSearchCV(cpt.PenalizedGA(), {"order": [0, 1]}, **TUNING)
    copy = pickle.loads(pickle.dumps(clone(search)))
    assert (repr(copy.scoring), repr(copy.cv)) == (
        "ChangepointDistance()",
        "WholeSeries()",
    )
    assert "GridSearchCV" in estimator_html_repr(copy)


@pytest.mark.parametrize(
    ("estimator", "name", "values"),
    [
        (cpt.PenalizedGA(), "penalty", ["aic", "mbic", cpt.FixedCount(1)]),
        (cpt.PenalizedGA(cpt.BIC()), "penalty__weight", [100, 1.5, 0.1]),
        (cpt.AutoDetector(), "max_changepoints", [0, None, 1]),
        (cpt.BinarySegmentation(), "test__alpha", [1e-300, 0.01, 1e-200]),
        (
            make_pipeline(cpt.ARPrewhitener(), cpt.WildBinarySegmentation(order=0)),
            "wildbinarysegmentation__threshold_scale",
            [0.3, 1.3, 30],
        ),
        (
            Pipeline([("scale", StandardScaler()), ("find", cpt.SCUSUMzTest())]),
            "find",
            [cpt.SCUSUMzTest(), cpt.PenalizedGA(), cpt.CUSUMTest()],
        ),
    ],
    ids=["penalties", "weights", "automatic", "levels", "pipeline", "detectors"],
)
def test_the_second_candidate_wins(routing, estimator, name, values):
    column, grid = X[:, None], {name: values}
    for search in (
        GridSearchCV(estimator, grid, **TUNING),
        RandomizedSearchCV(estimator, grid, n_iter=3, random_state=0, **TUNING),
    ):
        assert repr(search.fit(column, Y).best_params_[name]) == repr(values[1])
        assert search.predict(column) == pytest.approx([50, 100, 150], abs=5)
    # With routing on, scikit-learn 1.6 fails unless it is given `params`.
    _, scores = validation_curve(
        estimator, column, Y, param_name=name, param_range=values, params={}, **TUNING
    )
    assert scores.argmax() == 1
    best = search.best_estimator_
    assert cross_val_score(best, column, Y, params={}, **TUNING) == scores[1]


def test_a_stack_of_unequal_series(routing):
    x, y, groups = make_stack(4, ["none", "single"], n_samples=[250, 190, 300], shift=5)
    search = GridSearchCV(
        cpt.PenalizedGA(), {"penalty": ["aic", "mbic"]}, refit=False, **TUNING
    )
    assert search.fit(x, y, groups=groups).best_params_ == {"penalty": "mbic"}
    given = {"params": {"groups": groups}} if routing else {"groups": groups}
    scores = cross_val_score(cpt.PenalizedGA(), x, y, **given, **TUNING)
    assert scores == pytest.approx([0] * 4, abs=0.02)


def test_the_detectors_own_score_is_the_default(routing):
    scores = cross_val_score(
        cpt.PenalizedGA(), pd.Series(X), Y, cv=cpt.WholeSeries(), params={}
    )
    assert scores == pytest.approx([0], abs=0.02)


def test_interleaved_groups_and_bad_groups():
    splits = cpt.WholeSeries().split(np.zeros(5), groups=["b", "a", "b", "a", "b"])
    assert [test.tolist() for _, test in splits] == [[0, 2, 4], [1, 3]]
    for groups in ([1, 2], [1, 1, np.nan, 2, 2]):
        with pytest.raises(ValueError, match="groups"):
            list(cpt.WholeSeries().split(np.zeros(5), groups=groups))


class Foreign(BaseEstimator):
    def __init__(self, answer):
        self.answer = answer

    def predict(self, X):
        return self.answer


@pytest.mark.parametrize(
    "answer",
    [[50, 100, 152], [50, 100, 152, 200], pd.DataFrame({"ilocs": [50, 100, 152]})],
)
def test_other_libraries_detectors(answer):
    assert cpt.ChangepointDistance()(Foreign(answer), X, Y) == -0.01


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (None, "y is None"),
        ([50, 100, 150], "positions"),
        (np.diff(Y, prepend=0), "markers"),
        (np.arange(200) == 50, "markers"),
    ],
)
def test_wrong_forms_of_the_truth(y, cause):
    with pytest.raises(ValueError, match=f"{cause}.*changepoints_to_labels"):
        cpt.ChangepointDistance()(Foreign([50]), X, y)


def test_two_alternating_labels_are_not_markers():
    assert cpt.ChangepointDistance()(Foreign([50, 100, 150]), X, Y % 2) == 0


@pytest.mark.parametrize(
    "change", [{"max_changepoints": 0}, {"penalty__weight": 100}, {"penalty": "aic"}]
)
def test_predict_follows_set_params_on_the_fitted_series(change):
    detector = cpt.PenalizedGA(cpt.MBIC()).fit(X).set_params(**change)
    expected = clone(detector).fit_predict(X).tolist()
    assert detector.predict(X).tolist() == expected != detector.changepoints_.tolist()


def test_a_pipelines_own_score_serves_a_grid_search(routing):
    pipeline = make_pipeline(StandardScaler(), cpt.PenalizedGA())
    grid = {"penalizedga__penalty": ["aic", "mbic"]}
    search = GridSearchCV(pipeline, grid, cv=cpt.WholeSeries()).fit(X[:, None], Y)
    assert (search.best_index_, search.best_score_) == pytest.approx((1, 0), abs=0.02)
    with pytest.raises(ValueError, match="sample_weight"):
        cpt.PenalizedGA().fit(X).score(X, Y, sample_weight=np.ones(200))


def test_no_seed_follows_numpys_global_state():
    draws = []
    for seed in (1, 1, 2):
        np.random.seed(seed)  # noqa: NPY002
        draws.append(make_series(random_state=None)[0][0])
    assert draws[0] == draws[1] != draws[2]


def test_the_prewhitener_renames_no_column_silently():
    whitener = cpt.ARPrewhitener().set_output(transform="pandas")
    whitener.fit(pd.DataFrame({"flow": X}))
    with pytest.warns(UserWarning, match="'rain'.*'flow'"):
        whitener.transform(pd.DataFrame({"rain": X}))

"""The input rules, for every estimator."""

import datetime
import decimal
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import sktime_cpt as cpt
from tests.registry import DETECTORS, ESTIMATORS, SEGMENTERS, step_series

S = step_series()
DAYS = pd.date_range("2001-03-01", periods=60)


@pytest.fixture(params=DETECTORS, ids=repr)
def detector(request):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield clone(request.param)


@pytest.fixture(params=ESTIMATORS, ids=repr)
def estimator(request):
    return clone(request.param)


@pytest.fixture(params=SEGMENTERS, ids=repr)
def segmenter(request):
    return clone(request.param)


def with_value(value, rows=(7, 40), dtype=object):
    series = pd.Series(S.copy(), dtype=dtype)
    series.iloc[list(rows)] = value
    return series


def test_units_do_not_matter(detector):
    spanning = (S - 7.5) * 1.6e307
    for x in (S * 1e-6, S * 1e6, S + 1e9, -S, S * 1e306, S * 1e-310, spanning):
        assert detector.fit_predict(x).tolist() == [23]
        assert detector.segment_means_[1] / x[23:].max() > 0
        assert np.isfinite(detector.segment_means_).all()


def test_containers_and_dtypes(detector):
    frozen = S.copy()
    frozen.flags.writeable = False
    whole = np.round(S * 10).astype(int)
    forms = [S.tolist(), tuple(S), S[:, None], S[::-1].copy()[::-1], frozen]
    forms += [whole, (whole + 30).astype(np.uint8), S > 7, S.astype(np.float32)]
    forms += [pd.Series(S), pd.DataFrame({"a": S}), pd.Series(S, dtype=object)]
    forms += [pd.Series(S, dtype="Float64"), pd.Series(whole, dtype="Int64")]
    forms += [pd.Series(S > 7, dtype="boolean"), np.ma.array(S), S.astype(">f8")]
    forms += [[decimal.Decimal(value) for value in S]]
    for x in forms:
        before = np.array(x, dtype=float)
        assert detector.fit_predict(x).tolist() == [23]
        np.testing.assert_array_equal(np.array(x, dtype=float), before)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("Europe/Oslo"),
        pd.period_range("2001-03", periods=60, freq="M"),
        pd.RangeIndex(100, 160),
        pd.Index([f"sample {60 - i}" for i in range(60)]),
        DAYS[:30].repeat(2),
        pd.MultiIndex.from_product([range(5), range(12)]),
    ],
    ids=[
        "dates",
        "zoned",
        "periods",
        "from 100",
        "names",
        "repeated",
        "year and month",
    ],
)
def test_labels(detector, index):
    detector.fit(pd.Series(S, index=index))
    assert detector.changepoints_.tolist() == [23]
    assert detector.changepoint_times_.equals(index[[23]])
    assert detector.summary()["time"].tolist() == [index[23]]


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (np.full(60, 0.1), []),
        (np.zeros(60), []),
        (np.repeat([0.1, 0.7], [23, 37]), [23]),
        (np.r_[np.zeros(23), S[23:]], [23]),
        (np.r_[S[:10], S[9], S[11:]], [23]),
    ],
    ids=["constant", "zeros", "noise-free", "flat start", "tie"],
)
def test_degenerate_series(detector, x, expected):
    assert detector.fit_predict(x).tolist() == expected
    for name, value in vars(detector).items():
        if name.endswith("_") and name not in ("changepoint_times_", "period_"):
            assert np.isfinite(value).all(), name
    table = detector.summary().drop(columns="relative_shift")  # NaN after zeros
    assert np.isfinite(table.select_dtypes("number")).all(axis=None)
    assert len(detector.diagnose()) == 8


def test_a_stuck_stretch_does_not_make_the_rest_look_shifted(segmenter):
    series = (np.r_[np.zeros(35), step_series(seed)[23:]] for seed in range(200))
    assert np.mean([segmenter.fit_predict(x).tolist() == [35] for x in series]) >= 0.9


MISSING = [
    with_value(np.nan, dtype=float),
    with_value(None).tolist(),
    with_value(pd.NA),
    with_value(pd.NA, dtype="Float64"),
    np.ma.array(S, mask=np.isin(np.arange(60), [7, 40])),
]


@pytest.mark.parametrize("x", MISSING, ids=["nan", "None", "NA", "nullable", "masked"])
def test_missing_values(estimator, x):
    with pytest.raises(ValueError, match=r'2 missing.*position 7.*nan_policy="omit"'):
        estimator.fit(x)
    estimator.set_params(nan_policy="omit").fit(x)
    if hasattr(estimator, "decompose"):
        assert estimator.changepoints_.tolist() == [23]
        assert len(estimator.labels_) == len(estimator.fitted_mean_) == 60


def test_a_change_in_a_gap_is_at_the_first_new_value(detector):
    x = with_value(np.nan, rows=[0, 1, 21, 22, 23, 24, 59], dtype=float)
    assert detector.set_params(nan_policy="omit").fit_predict(x).tolist() == [25]
    row = detector.summary().iloc[0]
    assert (row.position_lower, row.position_upper) == (21, 25)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (with_value(-np.inf, dtype=float), "infinity.*position 7.*NaN"),
        (S + 1j, "Complex.*real"),
        (with_value(2j), "Complex.*real"),
        (with_value("3,5"), "text.*'3,5'.*position 7.*decimal="),
        ([*S, "3,5"], "text.*position 60"),
        (S.astype(str), "text"),
        (pd.Series(DAYS), "dates.*index"),
        (pd.Series(DAYS.tz_localize("UTC")), "dates.*index"),
        ([datetime.date(2001, 1, 1)] * 20, "dates.*index"),
        (np.c_[S, S], "2 columns.*detect_many"),
        (pd.DataFrame({"rain": S[::-1], "value": S}), "2 columns.*detect_many"),
        ({"a": S}, "detect_many"),
        ([[1.0, 2.0], [1.0]], "detect_many"),
        (np.zeros((20, 1, 1)), "3 dimensions"),
        (sparse.csr_array(S[:, None]), "sparse"),
        (np.arange(60) + 2**60, "too large.*X.min"),
        ([], "empty"),
        (pd.DataFrame(), "empty"),
        (None, "one series"),
        (3.5, "one series"),
        (np.broadcast_to(0.0, 10**12), "limit is 100,000,000"),
        (range(10**12), "limit is 100,000,000"),
    ],
)
def test_bad_values(estimator, x, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(x)


def test_nothing_but_gaps(estimator):
    with pytest.raises(ValueError, match="All 20 values"):
        estimator.set_params(nan_policy="omit").fit([np.nan] * 20)


def test_unsorted_times(estimator):
    swapped = DAYS[[1, 0, *range(2, 60)]]
    indexes = [
        DAYS[::-1],
        swapped,
        swapped.to_period("D"),
        swapped.strftime("%Y-%m-%d"),
    ]
    indexes.append(pd.MultiIndex.from_product([["a", "b"], DAYS[:30]]))
    for index in [*indexes, swapped.date, range(2000, 1940, -1)]:
        with pytest.raises(ValueError, match=r"not sorted.*sort_index"):
            estimator.fit(pd.Series(S, index=index))
    with pytest.raises(ValueError, match="missing time at position 3"):
        estimator.fit(pd.Series(S, index=DAYS.where(np.arange(60) != 3)))


def test_too_short(estimator):
    assert estimator.fit(S[:10]).n_features_in_ == 1
    with pytest.raises(ValueError, match=r"too short.* 1 samples.*[1245]"):
        estimator.fit(S[:1])
    if "order" in estimator.get_params():
        with pytest.raises(ValueError, match=r"order=8.* 12 samples.* 18 "):
            estimator.set_params(order=8).fit(S[:12])


def test_room_for_one_segment_only(segmenter):
    with pytest.warns(UserWarning, match="min_segment_length=40"):
        assert segmenter.set_params(min_segment_length=40).fit_predict(S).tolist() == []
    with pytest.raises(ValueError, match=r"60 samples.*min_segment_length=61"):
        segmenter.set_params(min_segment_length=61).fit(S)


def test_four_values(detector):
    wanted = {"order": 0, "min_segment_length": 1, "max_changepoints": 1}
    detector.set_params(
        **{k: v for k, v in wanted.items() if k in detector.get_params()}
    )
    assert detector.fit_predict([3, 4, 500, 502]).tolist() == [2]


@pytest.mark.parametrize("length", [1, 2, 7])
def test_the_minimum_length_is_honoured_exactly(segmenter, length):
    segmenter.set_params(order=0, min_segment_length=length, max_changepoints=1)
    for position in (length, 40 - length):
        x = 0.01 * np.sin(np.arange(40.0) ** 2) + (np.arange(40) >= position)
        assert segmenter.fit_predict(x).tolist() == [position]
        found = (
            clone(segmenter).set_params(min_segment_length=length + 1).fit_predict(x)
        )
        assert np.diff([0, *found, 40]).min() > length


BAD_PARAMETERS = {
    "log": ["yes", 2, None],
    "min_shift": [-1, "5", "five%", np.nan, True],
    "target": ["nothing", 1, [0], True],
    "order": [-1, 1.5, "AR", (1, 2, 3), True, None, 10**9, (1, 10**9)],
    "noise_estimator": ["mle", None],
    "distribution": ["student", None],
    "nan_policy": ["drop", True],
    "min_segment_length": [0, 2.5, None],
    "max_changepoints": [-1, "2"],
    "random_state": [-1, "seed"],
    "alpha": [0, 1, np.nan, "0.05"],
    "crop": [0, 0.5, (0.9, 0.1), "ends"],
    "bandwidth": [-1, 60, "long"],
    "test": ["scusum", cpt.PenalizedGA(), cpt.SCUSUMzTest],
    "threshold_scale": [0, np.inf],
    "n_intervals": [-1, 10**12],
    "penalty": ["hqic", -3.0, cpt.BIC, None],
    "trend": ["yes", None, 2],
    "period": [1, "yearly", "12", "-1D", 10**12],
    "harmonics": [0, "some", 2.5],
    "population_size": [1, 10**12],
    "max_generations": [0],
    "patience": [0],
    "crossover_rate": [-0.1, 2],
    "mutation_rate": [np.nan],
    "output": ["white", None],
    "verbose": ["loud"],
}


def test_every_parameter_is_checked(estimator):
    for name in estimator.get_params(deep=False):
        for value in BAD_PARAMETERS[name]:
            with pytest.raises(ValueError, match=f"{name} must be "):
                clone(estimator).set_params(**{name: value}).fit(S)

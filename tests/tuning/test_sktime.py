import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sktime.utils.estimator_checks import check_estimator

from sktime_cpt import ARPrewhitener, AutoDetector, Monitor, PenalizedGA
from sktime_cpt.datasets import load_nile
from sktime_cpt.sktime_adapter import SktimeDetector


@pytest.mark.filterwarnings("ignore")
def test_sktimes_own_checks():
    results = check_estimator(SktimeDetector, raise_exceptions=False, verbose=False)
    assert {
        name: result for name, result in results.items() if result != "PASSED"
    } == {}
    assert len(results) > 30


def test_a_pipeline_inside_the_adapter():
    pipeline = make_pipeline(ARPrewhitener(), PenalizedGA(order=0))
    adapter = SktimeDetector(pipeline).fit(load_nile())
    assert adapter.predict(load_nile())["ilocs"].tolist() == [28]
    assert adapter.transform(load_nile())["labels"].to_numpy().nonzero()[
        0
    ].tolist() == [28]
    assert not hasattr(pipeline[-1], "changepoints_")


def test_the_automatic_detector_inside_the_adapter():
    assert SktimeDetector(AutoDetector()).fit_predict(load_nile())[
        "ilocs"
    ].tolist() == [28]


def test_nested_parameters_reach_the_detector():
    adapter = SktimeDetector(PenalizedGA()).set_params(detector__max_changepoints=0)
    assert len(adapter.fit_predict(load_nile())) == 0


INDEXES = [
    pd.RangeIndex(100),
    pd.RangeIndex(1, 101),
    load_nile().index,
    pd.date_range("1871", periods=100, freq="YS"),
    pd.period_range("1871", periods=100, freq="Y"),
]


@pytest.mark.parametrize("index", INDEXES)
def test_fit_transform_marks_the_row_on_any_index(index):
    marks = SktimeDetector(PenalizedGA()).fit_transform(load_nile().set_axis(index))
    assert marks.index.equals(index)
    assert marks["labels"].tolist() == [0] * 28 + [1] + [0] * 71


@pytest.mark.parametrize("index", [*INDEXES, None])
def test_update_refits_on_all_rows(index):
    flow = load_nile().to_numpy() if index is None else load_nile().set_axis(index)
    rows = getattr(flow, "iloc", flow)
    adapter = SktimeDetector(PenalizedGA()).fit(rows[:25])
    adapter.update(rows[25:60]).update(rows[60 if index is None else 50 :])
    whole = PenalizedGA().fit(flow)
    assert adapter.detector_.changepoints_.tolist() == [28]
    assert adapter.detector_.fitted_mean_ == pytest.approx(whole.fitted_mean_)


def test_update_feeds_a_monitor():
    flow = load_nile()
    adapter = SktimeDetector(Monitor()).fit(flow.iloc[:20])
    assert adapter.update_predict(flow.iloc[20:])["ilocs"].tolist() == [8]
    assert adapter.detector_.summary().equals(Monitor().fit(flow).summary())


def test_a_change_is_never_moved_into_the_new_batch():
    flow = load_nile()
    adapter = SktimeDetector(Monitor()).fit(flow.iloc[:29])
    assert adapter.update_predict(flow.iloc[29:]).empty
    assert adapter.detector_.new_alerts_["time"].tolist() == [1899]


def test_update_takes_the_table_that_fit_took():
    table = load_nile().to_frame("flow").assign(rain=[0.0, 1.0] * 50)
    adapter = SktimeDetector(PenalizedGA(target="flow")).fit(table[:25])
    adapter.update(table[25:][["rain", "flow"]])
    assert adapter.detector_.changepoints_.tolist() == [28]
    with pytest.raises(ValueError, match="columns"):
        adapter.update(table[["flow"]])


@pytest.mark.parametrize(
    ("detector", "tags"),
    [
        (PenalizedGA(), [False, False]),
        (PenalizedGA(target="y", nan_policy="omit"), [True, True]),
        (Monitor(), [True, False]),
    ],
)
def test_the_tags_follow_the_detector(detector, tags):
    names = "capability:multivariate", "capability:missing_values"
    assert list(map(SktimeDetector(detector).get_tag, names)) == tags

import pytest
from sklearn.pipeline import make_pipeline
from sktime.utils.estimator_checks import check_estimator

from sktime_cpt import ARPrewhitener, PenalizedGA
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


def test_nested_parameters_reach_the_detector():
    adapter = SktimeDetector(PenalizedGA()).set_params(detector__max_changepoints=0)
    assert len(adapter.fit_predict(load_nile())) == 0

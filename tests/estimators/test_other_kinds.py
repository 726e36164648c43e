"""What the detectors of spread, coefficients, streams and tables all promise."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sktime_cpt as cpt
from tests.registry import COMPOSITES, REGIMES, ar, near

LABELS = np.repeat([0, 1], [70, 50])
# Both the level and the spread leap.
X = pd.Series(ar(0, 120) * (1 + 9 * LABELS) + 100 * LABELS, range(1900, 2020))


@pytest.fixture(params=REGIMES + COMPOSITES, ids=repr)
def detector(request):
    return clone(request.param)


def test_the_shared_attributes(detector):
    for call in (lambda: detector.predict(X), detector.summary, detector.plot):
        with pytest.raises(NotFittedError):
            call()
    given = X.copy()
    assert detector.fit(given) is detector
    assert given.equals(X)
    assert near(detector.changepoints_, [70], 1)
    assert detector.changepoint_times_.tolist() == [1900 + detector.changepoints_[0]]
    assert near(detector.predict(X.to_numpy()[20:]), [50], 1)
    assert detector.n_changepoints_ == 1
    assert detector.score(X, LABELS) > -0.01


def test_no_change_has_the_same_columns(detector):
    columns = detector.fit(X).summary().columns
    assert detector.fit_predict(ar(1, 100)).dtype.kind == "i"
    assert detector.summary().shape == (0, len(columns))


@pytest.mark.parametrize("scale", [1e-150, -1.0, 1e150])
def test_units_do_not_matter(detector, scale):
    assert near(detector.fit_predict(X * scale), [70], 1)


def test_in_a_pipeline_and_a_grid_search(detector):
    own = "penalty" if "penalty" in detector.get_params() else "detector"
    never = cpt.FixedCount(0) if own == "penalty" else cpt.AutoDetector(min_shift=99)
    if isinstance(detector, cpt.CalibratedDetector):
        never = cpt.PenalizedGA(max_changepoints=0)
    pipeline = make_pipeline(StandardScaler(), detector)
    name, usual = f"{pipeline.steps[-1][0]}__{own}", detector.get_params()[own]
    grid = {name: [never, usual]}
    search = GridSearchCV(pipeline, grid, cv=cpt.WholeSeries(), error_score="raise")
    assert search.fit(X.to_frame(), LABELS).best_params_ == {name: usual}


def test_in_detect_many(detector):
    table = cpt.detect_many(detector, {"a": X, "b": X[10:]}, details=True)
    assert table["series"].tolist() == ["a", "b"]
    assert near(table["position"], [70, 60], 1)


def test_detect_many_over_tables():
    table = pd.DataFrame({"x": ar(1, 120), "y": X})
    for detector in (cpt.JointDetector(), cpt.RegressionDetector(target="y")):
        found = cpt.detect_many(detector, {"a": table, "b": table[10:]}, details=True)
        assert set(found["series"] + found["time"].astype(str)) == {"a1970", "b1970"}

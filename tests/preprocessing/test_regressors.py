"""What changed besides the known causes."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV
from statsmodels.tsa.arima.model import ARIMA

import sktime_cpt as cpt

N, AT = 300, 180
STEP = (np.arange(N) >= AT).astype(float)
both = pytest.mark.parametrize("Detector", [cpt.AutoDetector, cpt.PenalizedGA])


def meter(seed=0, shift=4.0):
    """Return a load that follows a wandering temperature and a holiday flag."""
    rng = np.random.default_rng(seed)
    temperature = lfilter([1], [1, -0.95], rng.normal(size=N))
    holiday = rng.random(N) < 0.1
    noise = lfilter([1], [1, -0.5], rng.normal(size=N))
    load = 100 + 3 * temperature - 6 * holiday + shift * STEP + noise
    columns = {"load": load, "temperature": temperature, "holiday": holiday}
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=N, name="day"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(0, 0), (1, 0), (2, 0), (1, 1)])
def test_the_fit_is_that_of_statsmodels(order):
    table = meter().reset_index(drop=True)
    ours = cpt.PenalizedGA("bic", order=order, distribution="gaussian", target="load")
    ours.fit(table)
    segments = cpt.changepoints_to_labels(ours.changepoints_, N)
    columns = np.column_stack([table.iloc[:, 1:], pd.get_dummies(segments)])
    model = ARIMA(
        table["load"], columns.astype(float), (order[0], 0, order[1]), trend="n"
    )
    theirs = model.fit(method="innovations_mle", cov_type="oim")
    penalty = cpt.BIC()(ours.changepoints_, N)
    assert ours.objective_ == pytest.approx(-2 * theirs.llf + penalty, abs=0.01)
    assert ours.coef_.to_numpy() == pytest.approx(theirs.params.iloc[:2], abs=0.005)
    assert ours.coef_stderr_.to_numpy() == pytest.approx(theirs.bse.iloc[:2], rel=0.1)


@both
@pytest.mark.slow
def test_the_intervals_of_coefficients_cover(Detector):
    fits = [Detector(target="load").fit(meter(seed)) for seed in range(500, 600)]
    scores = np.array([(fit.coef_ - [3, -6]) / fit.coef_stderr_ for fit in fits])
    assert 0.92 <= np.mean(np.abs(scores) < 1.96) <= 0.98


@both
def test_the_step_is_found_and_the_parts_add_up(Detector):
    table = meter()
    detector = Detector(target="load").fit(table)
    assert detector.changepoints_ == pytest.approx([AT], abs=2)
    assert detector.summary()["shift"].item() == pytest.approx(4, abs=0.7)
    parts = detector.decompose()
    total = parts[["level", "trend", "season", "regressors", "residual"]].sum(axis=1)
    assert total.to_numpy() == pytest.approx(table["load"])
    labels = detector.plot(Figure().subplots()).get_legend_handles_labels()[1]
    assert {"fitted mean", "without the regressors"} <= set(labels)


@both
def test_a_step_that_a_regressor_explains_is_no_change(Detector):
    detector = Detector(target="load").fit(meter().assign(law=STEP))
    assert len(detector.changepoints_) == 0
    assert detector.coef_["law"] == pytest.approx(4, abs=0.7)


@both
def test_a_trending_regressor_does_not_swallow_a_step(Detector):
    found = Detector(target="load").fit_predict(meter().assign(age=np.arange(N) / 9))
    assert found == pytest.approx([AT], abs=2)


@both
def test_twins_constants_categories_and_units(Detector):
    table = meter()
    plain = Detector(target="load").fit(table)
    table["temperature"] *= 1e-9
    table["holiday"] = np.where(table["holiday"], "shut", "open")
    odd = Detector(target="load").fit(table.assign(twin=table["temperature"], one=1))
    assert odd.changepoints_.tolist() == plain.changepoints_.tolist()
    assert list(odd.coef_.index) == ["temperature", "holiday=shut", "twin", "one"]
    assert odd.coef_.tolist() == pytest.approx([*plain.coef_ * [1e9, 1], 0, 0])


@both
def test_a_wild_value_makes_no_change(Detector):
    table = meter(shift=0)
    table.iloc[70, 1] = -9999
    with pytest.warns(cpt.ModelWarning, match="temperature"):
        detector = Detector(target="load").fit(table)
    assert len(detector.changepoints_) == 0
    assert detector.coef_["temperature"] == pytest.approx(3, abs=0.2)


@both
def test_a_missing_regressor_follows_nan_policy(Detector):
    table = meter()
    table.iloc[20:30, 1] = np.nan
    with pytest.raises(ValueError, match=r"temperature(.|\n)*nan_policy"):
        Detector(target="load").fit(table)
    found = Detector(target="load", nan_policy="omit").fit_predict(table)
    assert found == pytest.approx([AT], abs=2)


@both
def test_errors_name_their_cause(Detector):
    with pytest.raises(ValueError, match=r"target.*'lode'"):
        Detector(target="lode").fit(meter())
    with pytest.raises(ValueError, match=r"(?s)(?=.*target)(?=.*detect_many)"):
        Detector().fit(meter())
    with pytest.raises(ValueError, match="regressors"):
        Detector(target=0).fit(np.random.default_rng(0).normal(size=(20, 19)))


@both
def test_every_container_gives_one_answer(Detector):
    table = meter()
    expected = Detector(target="load").fit(table)
    flat = table.reset_index()
    for X, target in [
        (flat, "load"),
        (pl.from_pandas(flat), "load"),
        (pa.Table.from_pandas(flat), "load"),
        (table.to_numpy(dtype=float), 0),
    ]:
        detector = Detector(target=target).fit(X)
        assert detector.changepoints_.tolist() == expected.changepoints_.tolist()
        assert detector.coef_.to_numpy() == pytest.approx(expected.coef_.to_numpy())


def test_in_a_grid_search_a_penalty_path_and_detect_many():
    table, detector = meter(), cpt.PenalizedGA(cpt.MBIC(), target="load")
    grid = {"penalty__weight": [50, 1]}
    search = GridSearchCV(detector, grid, cv=cpt.WholeSeries(), error_score="raise")
    assert search.fit(table, STEP.astype(int)).best_params_ == {"penalty__weight": 1}
    path = cpt.penalty_path(detector, table, weights=(1, 50))
    assert [len(found) for found in path["changepoints"]] == [1, 0]
    many = cpt.detect_many(detector, {"shop": table, "mill": meter(1, shift=0)})
    assert many["series"].tolist() == ["shop"]

"""Effects at known times, against statsmodels and against the truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.random import default_rng
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_pacf

from sktime_cpt import InterruptedTimeSeries, ModelWarning
from sktime_cpt._likelihood.averaged_regression import fit_posterior
from sktime_cpt._likelihood.mixture import pacf_with_errors
from sktime_cpt._utils.params import Order
from tests.registry import ar, share

pytestmark = pytest.mark.filterwarnings("ignore:X has . outlier")
MONTHS = pd.date_range("2000", periods=60, freq="MS")
ROWS = np.arange(60)
SHIFT = ["shift", "shift_lower", "shift_upper"]


def test_independent_noise_gives_least_squares():
    table = pd.DataFrame({"x": ar(1, 60), "y": ar(0, 60) + 0.1 * ROWS}, MONTHS)
    after = ROWS >= 24
    design = np.c_[np.ones(60), ROWS, table["x"], after, after * (ROWS - 24)]
    own = sm.OLS(table["y"].to_numpy(), design).fit()
    settings = {"effect": "both", "target": "y", "order": 0}
    found = InterruptedTimeSeries("2002-01", **settings).fit(table)
    row = found.summary().iloc[0]
    for name, k in ("shift", 3), ("slope_change", 4):
        got = row[[name, f"{name}_lower", f"{name}_upper"]].tolist()
        assert got == pytest.approx([own.params[k], *own.conf_int()[k]])
    assert row["pvalue"] == pytest.approx(own.f_test(np.eye(5)[3:]).pvalue)
    before = sm.OLS(table["y"].to_numpy()[:24], design[:24, :3]).fit()
    limits = before.get_prediction(design[:, :3]).conf_int(obs=True)
    parts = found.decompose()
    np.testing.assert_allclose(parts.iloc[:, -2:], limits, atol=1e-6)
    np.testing.assert_allclose(parts["fitted"], own.fittedvalues, atol=1e-8)


def test_each_component_is_generalised_least_squares():
    design, values = np.c_[np.ones(60), ROWS >= 30], ar(0, 60, 0.6)
    mixture = fit_posterior(design, values, Order(1)).mixture
    for phi, centres, scales in zip(
        mixture.pacfs[:, 0], mixture.centres, mixture.scales, strict=True
    ):
        own = sm.GLS(values, design, toeplitz(phi**ROWS)).fit()
        np.testing.assert_allclose([centres, scales], [own.params, own.bse], rtol=1e-5)


@pytest.mark.parametrize("phi", [0.7, 0.9, 0.999])
def test_the_components_with_measurement_error_are_arma(phi):
    (found,) = pacf_with_errors(np.array([phi]), 0.6, 10)
    np.testing.assert_allclose(found, arma_pacf([1, -phi], [1, -0.6], 11)[1:])


def test_counts_agree_with_a_quasi_poisson_regression():
    rng = default_rng(0)
    people = rng.uniform(1e4, 2e4, 60)
    counts = rng.poisson(0.02 * people * np.where(ROWS < 30, 1, 0.8))
    design = np.c_[np.ones(60), ROWS, ROWS >= 30]
    own = sm.GLM(counts, design, sm.families.Poisson(), exposure=people)
    own = own.fit(scale="X2", use_t=True)
    table = pd.DataFrame({"n": counts, "people": people})
    found = InterruptedTimeSeries(30, target="n", exposure="people", order=0).fit(table)
    got = found.summary().filter(like="ratio").iloc[0]
    assert got.tolist() == pytest.approx(
        np.exp([own.params[2], *own.conf_int()[2]]), 1e-3
    )


def test_a_count_that_falls_to_nothing_is_an_effect():
    counts = default_rng(0).poisson(6, 60) * (ROWS < 40)
    table = pd.DataFrame({"n": counts, "days": 30.0})
    found = InterruptedTimeSeries(40, trend=False, target="n", exposure="days")
    assert 0 < found.fit(table).summary()["ratio_upper"].item() < 0.2


@pytest.mark.parametrize(("size", "phi"), [(24, 0.5), (60, 0.8)])
def test_the_intervals_cover_in_short_correlated_series(size, phi):
    def covers(seed):
        x = (
            0.02 * np.arange(size)
            + (np.arange(size) >= size // 2)
            + ar(seed, size, phi)
        )
        row = InterruptedTimeSeries(size // 2).fit(x).summary().iloc[0]
        return row["shift_lower"] <= 1 <= row["shift_upper"]

    assert share(covers, 150) >= 0.89


def test_gaps_irregular_dates_a_season_and_two_events():
    days = np.sort(default_rng(0).choice(1500, 400, replace=False))
    mean = 0.002 * days + np.sin(days / 365.25 * 2 * np.pi) + 3 * (days >= 600)
    x = np.exp(0.1 * (mean - 2 * (days >= 1100) + 0.02 * ar(0, 400)))
    x = pd.Series(x, pd.Timestamp("2010") + pd.to_timedelta(days, "D"))
    x.iloc[50:70] = np.nan
    at = [pd.Timestamp("2010") + pd.Timedelta(days=k) for k in (1100, 600)]
    settings = {"period": "365.25D", "log": True, "nan_policy": "omit"}
    found = InterruptedTimeSeries(at, **settings).fit(x)
    assert found.summary()["ratio"].tolist() == pytest.approx(
        np.exp([0.3, -0.2]), 0.005
    )
    assert found.decompose()["expected"].notna().all()


def test_a_control_chart_has_a_frozen_baseline():
    x = ar(0, 60, 0.3)
    limits = [
        InterruptedTimeSeries(30, trend=False).fit(one).decompose().filter(like="exp")
        for one in (x, np.where(ROWS < 30, x, 5 * x + ROWS))
    ]
    np.testing.assert_allclose(*limits, atol=1e-6)


@pytest.mark.parametrize(
    ("index", "at"),
    [
        (MONTHS, "2002-01"),
        (MONTHS, "2001-12-15"),
        (MONTHS, 2002),
        (MONTHS.tz_localize("Europe/Rome"), "2002-01-01"),
        (MONTHS.to_period(), pd.Period("2002-01")),
        (MONTHS.strftime("%Y-%m"), "2002-01"),
        (MONTHS.year * 100 + MONTHS.month, 200201),
        (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]), (2002, 1)),
        (ROWS + 1900, 1924),
        (ROWS + 1900, "1924"),
        (pd.to_timedelta(ROWS, "h"), "1D"),
        ([f"build {k}" for k in ROWS], "build 24"),
        (None, 24),
    ],
)
def test_every_way_to_name_a_row(index, at):
    x = pd.Series(ar(0, 60), index)
    assert InterruptedTimeSeries(at, trend=False).fit(x).changepoints_.tolist() == [24]


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        ("1990", "'1990' is not inside"),
        ("2030-01", "'2030-01' is not inside"),
        ("2000-02", "'2000-02' has too few rows"),
        (["2002-01", "2002-02"], "'2002-01' has too few rows"),
        ("soon", "'soon', which is not a time"),
        (24, "24, which is not a time"),
        ([], "empty"),
    ],
)
def test_a_bad_time_is_named(at, cause):
    with pytest.raises(ValueError, match=cause):
        InterruptedTimeSeries(at).fit(pd.Series(ar(0, 60), MONTHS))


def test_bad_tables_are_refused():
    table = pd.DataFrame({"n": 5.0 + ROWS % 3, "days": 30.0, "ban": ROWS >= 30})
    found = InterruptedTimeSeries(30, target="n", exposure="days")
    for X, cause in (
        (table, "cannot be told"),
        (table.assign(days=0.0), "exposure must be positive"),
        (table.assign(n=-1.0), "negative"),
        (table[["n", "ban"]], "exposure"),
    ):
        with pytest.raises(ValueError, match=cause):
            found.fit(X)


def test_an_outlier_is_warned_of():
    x = ar(0, 60)
    x[40] += 15
    with pytest.warns(ModelWarning, match="first at 40"):
        assert InterruptedTimeSeries(30).fit(x).outliers_.tolist() == [40]


def test_diagnose_finds_what_the_model_lacks():
    rows = np.arange(240)
    for name, extra in (
        ("season", 2 * np.sin(rows * np.pi / 6)),
        ("trend", 0.03 * rows),
        ("other_changes", 4.0 * (rows >= 180)),
    ):
        found = InterruptedTimeSeries(100, trend=False).fit(ar(0, 240) + extra)
        assert found.diagnose().loc[name, "flagged"], name


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("step", [0.0, 2.0])
def test_a_series_without_noise(step):
    found = InterruptedTimeSeries(30).fit(5 + step * (ROWS >= 30))
    assert found.summary()[SHIFT].iloc[0].tolist() == pytest.approx(
        [step] * 3, abs=1e-9
    )
    assert (found.summary()["pvalue"].item() < 0.01) == bool(step)
    assert found.plot() is not None
    assert not found.diagnose()["flagged"].any()

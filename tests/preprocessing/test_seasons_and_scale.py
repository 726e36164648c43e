"""Several seasons, a season that grows with the level, and clocks that are awkward."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sktime_cpt import AutoDetector, PenalizedGA, datasets


def noise(size, seed=0):
    return lfilter([1], [1, -0.4], np.random.default_rng(seed).normal(size=size))


def wave(size, period):
    return np.sin(2 * np.pi * np.arange(size) / period)


def dated(values, freq, **options):
    index = pd.date_range("2019-01-07", periods=len(values), freq=freq, **options)
    return pd.Series(values, index)


def with_step(values, row, shift=3.0):
    return values + shift * (np.arange(len(values)) >= row)


@pytest.mark.parametrize(
    "detector", [AutoDetector(), PenalizedGA(period=[365.25, 7])], ids=repr
)
def test_a_week_and_a_year(detector):
    season = 5 * wave(1461, 365.25) - 4 * (np.arange(1461) % 7 >= 5)
    detector.fit(dated(with_step(season + noise(1461), 900), "D"))
    assert detector.periods_ == (7, 365.25)
    assert detector.period_ == 365.25
    assert detector.changepoints_ == pytest.approx([900], abs=3)
    assert (detector.decompose()["season"] - season).std() < 0.3


def test_two_weeks_of_a_daily_cycle_have_no_weekly_season():
    detector = AutoDetector().fit(dated(6 * wave(336, 24) + noise(336), "h"))
    assert detector.periods_ == (24,)
    assert len(detector.changepoints_) == 0


@pytest.mark.parametrize("harmonic", [12, 2.4])
def test_a_period_is_the_usual_one(harmonic):
    assert AutoDetector().fit(5 * wave(150, harmonic) + noise(150)).period_ == 12


def test_shifts_that_alternate_are_no_season():
    X, _ = datasets.make_series("alternating", shift=4)
    detector = AutoDetector().fit(X)
    assert (detector.periods_, len(detector.changepoints_)) == ((), 3)


def test_a_season_that_grows_is_fitted_in_logarithms():
    logs = with_step(5 + 0.3 * wave(240, 12) + 0.03 * noise(240), 140, np.log(2))
    series = dated(np.exp(logs), "MS")
    detector = AutoDetector().fit(series)
    assert detector.log_
    assert detector.changepoints_.tolist() == [140]
    assert detector.summary()["relative_shift"].item() == pytest.approx(1, abs=0.05)
    parts = detector.decompose()[["level", "trend", "season", "residual"]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(series)


def test_a_season_that_does_not_grow_is_not():
    values = with_step(50 + 8 * wave(240, 12) + noise(240), 140, 50)
    assert not AutoDetector().fit(dated(values, "MS")).log_


def test_logarithms_need_positive_values():
    with pytest.raises(ValueError, match=r"-2\.5"):
        AutoDetector(log=True).fit([*range(1, 30), -2.5])


def test_one_stray_time_does_not_set_the_step():
    series = dated(with_step(4 * wave(400, 7) + noise(400), 250), "D")
    series[series.index[30] + pd.Timedelta("1s")] = series.iloc[30]
    detector = AutoDetector().fit(series.sort_index())
    assert detector.periods_ == (7,)
    assert detector.changepoints_ == pytest.approx([251], abs=2)


def test_a_daily_season_follows_daylight_saving():
    hours = pd.date_range("2021-03-01", periods=1400, freq="h", tz="Europe/Paris")
    at_work = (hours.hour >= 9) & (hours.hour < 17)
    detector = AutoDetector().fit(pd.Series(20.0 * at_work + noise(1400), hours))
    assert (len(detector.changepoints_), len(detector.outliers_)) == (0, 0)
    assert detector.decompose()["residual"].abs().max() < 5


def test_business_days_have_a_week_of_five():
    series = dated(5.0 * (np.arange(300) % 5 == 4) + noise(300), "B")
    assert AutoDetector().fit(series).periods_ == (5,)


def test_diagnose_advises_the_series_own_period():
    series = dated(5 * wave(1461, 365.25) + noise(1461), "D")
    findings = PenalizedGA(max_changepoints=0).fit(series).diagnose()
    assert "365.25" in findings.to_string()


def test_a_table_as_read_csv_leaves_it():
    rows = [f"{year},{flow}," for year, flow in datasets.load_nile().items()]
    text = "\n".join(["Year,flow,", *rows, ",,", ",,"])
    detector = AutoDetector().fit(pd.read_csv(io.StringIO(text)))
    assert detector.changepoint_times_.tolist() == [1899]
    with pytest.raises(ValueError, match="separator"):
        AutoDetector().fit(
            pd.read_csv(io.StringIO(text.replace(",", ";")), index_col=0)
        )


@pytest.mark.parametrize(("n_samples", "n_seasons"), [(84, 1), (600, 2)])
def test_close_periods_are_two_seasons_only_if_they_beat_often(n_samples, n_seasons):
    turns = 2 * np.pi * np.arange(n_samples)
    X = 3 * np.sin(turns / 4 + 1) + 1.5 * np.sin(turns / 4.2)
    X += 0.3 * np.random.default_rng(0).normal(size=n_samples)
    assert len(AutoDetector().fit(X).periods_) == n_seasons

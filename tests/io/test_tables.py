"""Regressors and stations as users hold them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sktime_cpt import AutoDetector, Homogenizer, ModelWarning, PenalizedGA
from sktime_cpt._io.codes import find_codes
from sktime_cpt._io.tables import regressors

K = np.arange(420)
DAYS = pd.date_range("2021-01-01", periods=420)


def meter():
    rng = np.random.default_rng(0)
    temp = rng.normal(15, 5, 420).round(1)
    y = 100 + 2 * temp - 3 * (K >= 250) + rng.normal(size=420)
    return pd.DataFrame({"temp": temp, "y": y}, DAYS)


def fit(X, **options):
    return AutoDetector(target="y", **options).fit(X)


def network(index=DAYS, at=250):
    rng = np.random.default_rng(0)
    weather = rng.normal(10, 1.5, (len(index), 1))
    table = pd.DataFrame(rng.normal(weather, 0.2, (len(index), 5)), index, [*"ABCDE"])
    table.iloc[at:, 2] += 2
    return table


@pytest.mark.filterwarnings("ignore:.*other times")
@pytest.mark.parametrize(
    "extra",
    [
        {"year": DAYS.year},
        {"serviced": DAYS.to_period("Q").start_time},
        {"Unnamed: 0": K},
    ],
    ids=list,
)
@pytest.mark.parametrize("is_column", [False, True])
def test_dates_win_over_other_times(extra, is_column):
    X = meter().assign(**extra)
    found = fit(X.rename_axis("day").reset_index() if is_column else X)
    assert found.changepoint_times_.tolist() == [DAYS[250]]
    assert list(found.coef_.index) == ["temp"]


def test_a_date_with_its_hour():
    hours = pd.date_range("2021", periods=420, freq="h")
    X = meter().reset_index(drop=True).assign(date=hours.normalize(), hour=hours.hour)
    X["y"] += 5 * (hours.hour > 12)
    found = fit(X)
    assert (found.periods_, found.changepoints_.tolist()) == ((24,), [250])


@pytest.mark.parametrize("versions", [["2.1.1", "2.1.2"], ["10.1.11", "10.1.12"]])
def test_versions_are_categories(versions):
    X = meter().reset_index(drop=True).assign(v=np.array(versions)[K // 300])
    assert list(fit(X).coef_.index) == ["temp", f"v={versions[1]}"]


def test_holiday_names_and_polars_categories():
    X = meter().assign(holiday=np.where(K % 30, None, "feast"))
    X["line"] = pd.Categorical((K // 7 % 3).astype(str))
    names = ["temp", "holiday=feast", "line=1", "line=2"]
    assert list(fit(pl.from_pandas(X)).coef_.index) == names


@pytest.mark.parametrize("code", [-99.9, -999, 9999])
def test_a_run_of_codes_in_a_regressor_is_left_out(code):
    X = meter()
    X.iloc[100:160, 0] = code
    with pytest.warns(ModelWarning, match="'temp' has 60 outlying"):
        found = fit(X)
    assert found.changepoints_.tolist() == [250]
    assert found.coef_["temp"] == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.where(K % 2, "North", "north"), "'z'.*spell them alike"),
        ((K // 3 % 4).astype(str), "'z' holds digits"),
        (np.where(K == 3, "M", (K // 3 % 4).astype(str)), "'z'.*'M'"),
        (DAYS.day_of_week >= 5, "'z' repeats the season"),
    ],
)
def test_a_doubtful_regressor_is_named(column, message):
    with pytest.warns(UserWarning, match=message):
        fit(meter().assign(z=column), period=7)


def test_many_regressors_are_mentioned():
    with pytest.warns(ModelWarning, match="29 regressors for 100 rows"):
        PenalizedGA(target=0).fit(np.random.default_rng(0).normal(size=(100, 30)))


def test_categories_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(regressors, "memory_limit", lambda: 100_000)
    with pytest.raises(ValueError, match=r"'shop' has 50 categories.*memory"):
        fit(meter().assign(shop=pd.Categorical(K % 50)))


def test_min_shift_and_relative_shift_use_one_level():
    x = 20 + 0.5 * K + 3 * (K >= 40) + np.random.default_rng(0).normal(0, 0.3, 420)
    table = AutoDetector(min_shift="5%").fit(x).summary()
    assert table["relative_shift"].item() == pytest.approx(3 / 39.5, rel=0.1)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([-999, -9999, 3, 12, 20], [-999, -9999]),
        ([-99.9, 0, 100, 400], [-99.9]),
        ([0, 0, 0, *range(990, 1030)], []),
        ([99, 60, 70, 80], []),
        ([999, 1005, 1020], []),
        ([0, 0, 0, *range(1, 30), 400], []),
    ],
)
def test_codes(values, codes):
    values = np.array(values, dtype=float)
    assert set(values[find_codes(values)]) == set(codes)


@pytest.mark.parametrize("rows", [slice(None, 90), slice(380, None)])
def test_a_stations_codes_move_nothing(rows):
    X = network()
    X.iloc[rows, [0, 2]] = -999.0
    with pytest.warns(UserWarning, match="-999"):
        moves = Homogenizer().fit_transform(X) - X
    assert moves["A"].abs().max() < 0.1
    assert (moves["C"].iloc[rows] == 0).all()
    assert moves["C"].iloc[200] == pytest.approx(2, abs=0.1)


def test_a_copied_station_counts_once():
    X = network()[[*"ABC"]].assign(copy=lambda table: table["C"])
    with pytest.warns(ModelWarning, match="'copy' of 'C'"):
        first = Homogenizer().fit(X).adjustments_.iloc[0]
    assert first.tolist() == pytest.approx([0, 0, 2, 2], abs=0.1)


def test_rows_are_found_without_their_times():
    X = network().to_numpy()
    model = Homogenizer().fit(X)
    for rows in (slice(300, None), slice(200, 300), slice(100)):
        np.testing.assert_array_equal(
            model.transform(X[rows]), model.transform(X)[rows]
        )
    with pytest.warns(UserWarning, match="not those seen in fit"):
        model.transform(X[:50] + 1)
    frame = pd.DataFrame(X)
    assert model.transform(frame[frame[0] > 10]).equals(
        model.transform(frame)[frame[0] > 10]
    )


def test_another_zone_and_another_order_adjust_the_same_values():
    X = network(pd.date_range("2021", periods=420, freq="h", tz="UTC"))
    model = Homogenizer().fit(X)
    expected = model.transform(X)
    np.testing.assert_array_equal(model.transform(X.tz_convert("Asia/Tokyo")), expected)
    model.set_output(transform="pandas")
    assert model.transform({name: X[name] for name in "EDCBA"}).equals(expected)


def test_weekly_means_adjust_the_right_days():
    days = network(pd.date_range("2000-01-03", periods=1400), at=700)
    moves = Homogenizer().fit(days.resample("W").mean()).transform(days) - days
    assert np.flatnonzero(moves["C"].abs() > 1)[-1] == 699


def test_threads_leave_the_warning_filters_alone():
    X = network().to_numpy()
    Homogenizer().fit(X)  # a first import may add filters of its own
    before = [one for one in warnings.filters if one[2] in (Warning, ModelWarning)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda table: Homogenizer().fit(table), [X] * 6))
    assert [
        one for one in warnings.filters if one[2] in (Warning, ModelWarning)
    ] == before

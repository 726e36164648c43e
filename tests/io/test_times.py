"""Times as users hold them."""

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from sktime_cpt import AutoDetector, PenalizedGA
from sktime_cpt._io.times.axis import read_axis
from sktime_cpt._io.times.clock import make_clock
from sktime_cpt._io.times.spans import beginnings_of
from sktime_cpt._preprocessing.seasons.periods import check_periods


def steps_of(index):
    return make_clock(read_axis(index).times).steps.tolist()


KEPT = np.array([0, 1, 2, 5, 6, 7, 8, 13, 14, 26, 27, 39])
MONTHS = pd.date_range("1999-11-01", periods=40, freq="MS")
DAYS = pd.date_range("1999-12-10", periods=40)
HOURS = pd.date_range("1999-12-31", periods=40, freq="h")
QUARTERS = pd.period_range("1999Q1", periods=40, freq="Q")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1900, 2100, 5),
        MONTHS,
        MONTHS + pd.Timedelta(days=14),
        MONTHS + pd.offsets.MonthEnd(),
        MONTHS.to_period(),
        MONTHS.strftime("%Y-%m"),
        pd.Index(MONTHS.date),
        MONTHS.year * 100 + MONTHS.month,
        pd.Index(np.round(1999 + np.arange(40) / 12, 3)),
        pd.date_range("1999", periods=40, freq="QS"),
        pd.date_range("1900", periods=40, freq="YS"),
        pd.date_range("1999", periods=40, freq="W"),
        pd.date_range("1999", periods=40, freq="28D"),
        pd.bdate_range("2001-03-01", periods=40),
        pd.date_range("2001-03-01", periods=40, tz="Europe/Oslo"),
        pd.date_range("2001-03-24 12:00", periods=40, freq="h", tz="Europe/Oslo"),
        *(
            DAYS.strftime(f)
            for f in ("%d/%m/%Y", "%m/%d/%y", "%a, %d %b %Y", "%B %d, %Y")
        ),
        *(
            MONTHS.strftime(f)
            for f in ("%d.%m.%Y", "%m/%d/%Y", "%b-%y", "%m/%Y", "%YM%m")
        ),
        *(HOURS.strftime(f) for f in ("%d/%m/%Y %I:%M %p", "%Y%m%d%H")),
        HOURS.strftime("%Y%m%d%H%M").astype("int64"),
        HOURS.tz_localize("Europe/Oslo").astype(str),
        DAYS.strftime("%Y%j").astype("int64"),
        DAYS.strftime("%Y%m%d").astype("Int64"),
        DAYS.astype("timestamp[us][pyarrow]"),
        pd.Index(DAYS.date, dtype="date32[pyarrow]"),
        pd.CategoricalIndex(DAYS),
        1.0 * (MONTHS.year * 100 + MONTHS.month),
        QUARTERS.year * 10 + QUARTERS.quarter,
        QUARTERS.astype(str),
        pd.Index([f"{year}/{(year + 1) % 100:02}" for year in range(1980, 2020)]),
        pd.Index([f"01/07/{year % 100:02}" for year in range(1950, 1990)]),
        pd.date_range("1999-10", periods=40, freq="W").strftime("%G-W%V"),
        pd.date_range("1999-10", periods=40, freq="BME"),
        pd.date_range("2001-03-10", periods=40, tz="Europe/London").astype(str),
        pd.date_range("2001-03-10", periods=40, tz="Europe/London").tz_convert("UTC"),
        pd.bdate_range("2001-03-01", periods=40).to_period("D"),
        pd.period_range("1659-01", periods=40, freq="M"),
        pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]),
        pd.MultiIndex.from_arrays([MONTHS.strftime("%Y"), MONTHS.strftime("%m")]),
        pd.MultiIndex.from_arrays([["a"] * 40, MONTHS.year, MONTHS.month_name()]),
        pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter]),
        pd.MultiIndex.from_arrays([DAYS.year, DAYS.month, DAYS.day]),
        pd.MultiIndex.from_arrays([MONTHS, [7] * 40]),
        pd.timedelta_range(0, periods=40, freq="10min"),
    ],
)
def test_steps_of_regular_indexes(index):
    assert steps_of(index[KEPT]) == KEPT.tolist()


def test_a_month_after_the_point():
    assert steps_of(MONTHS.year + MONTHS.month / 100) == list(range(40))


@pytest.mark.parametrize("first", [10_000, 199_000, 1_600_000_000])
def test_a_plain_count_is_no_packed_date(first):
    assert steps_of(pd.Index(first + np.arange(900))) == list(range(900))


def station():
    """Return thirty years of months, five of them absent, that drop at row 175."""
    rows = np.arange(360)
    values = 0.01 * rows + 8 * np.sin(rows * np.pi / 6) - 4 * (rows >= 180)
    values += np.random.default_rng(0).normal(size=360)
    months = pd.date_range("1990", periods=360, freq="MS", name="date")
    return pd.Series(values, months, name="t").drop(months[100:105])


STATION = station()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "form",
    [
        STATION.set_axis(STATION.index.strftime("%d/%m/%Y")),
        STATION.reset_index(),
        STATION.reset_index().astype({"date": str}),
        xr.DataArray(STATION),
        xr.DataArray(STATION).expand_dims(site=["a"]).chunk(),
        pl.from_pandas(STATION.reset_index()),
        pl.from_pandas(STATION.tz_localize("Asia/Tokyo").reset_index()).lazy(),
        pa.Table.from_pandas(STATION.reset_index()),
        STATION.reset_index().convert_dtypes(dtype_backend="pyarrow").set_index("date"),
    ],
    ids=range(9),
)
def test_another_form_gives_the_same_fit(form):
    clean, other = (PenalizedGA(trend=True, period=12).fit(x) for x in (STATION, form))
    assert other.changepoints_.tolist() == [175]
    assert "2005" in str(other.changepoint_times_[0])
    np.testing.assert_allclose(other.fitted_mean_, clean.fitted_mean_)
    assert not other.diagnose()["flagged"].any()


def test_decompose_keeps_the_index_of_a_table():
    table = STATION.reset_index()
    assert PenalizedGA(period=12).fit(table).decompose().index.equals(table.index)


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Total", "'Total' at position 354"),
        ("31/02/2020", "'31/02/2020'"),
        (None, "missing time at position 354"),
    ],
)
@pytest.mark.parametrize("layout", ["%Y-%m-%d", "%d %b %Y", "%Y%m"])
def test_a_stray_label_is_named(layout, last, message):
    labels = [*STATION.index.strftime(layout)[:-1], last]
    with pytest.raises(ValueError, match=message):
        PenalizedGA().fit(STATION.set_axis(labels))


def test_newest_first_is_refused_in_any_container():
    typed = STATION.set_axis(STATION.index.strftime("%d.%m.%Y"))
    for form in (xr.DataArray(STATION), pl.from_pandas(STATION.reset_index()), typed):
        with pytest.raises(ValueError, match="not sorted"):
            PenalizedGA().fit(form[::-1])


def test_ambiguous_dates_are_an_error_only_where_they_matter():
    labels = [
        f"{d}/{y}" for y in range(1990, 2000) for d in ("01/01", "09/09", "10/12")
    ]
    series = STATION.iloc[:30].set_axis(labels)
    assert len(PenalizedGA(order=2).fit(series).labels_) == 30
    with pytest.raises(ValueError, match="ambiguous"):
        PenalizedGA(trend=True).fit(series)


@pytest.mark.parametrize(
    "labels",
    [
        [f"run {i}" for i in range(355)],
        STATION.index.strftime("%d%m%Y"),
        STATION.index.strftime("%b %Y").str.replace("Ma", "Mä").str.replace("Oc", "Ok"),
    ],
    ids=["names", "unknown layout", "another language"],
)
def test_labels_that_a_trend_cannot_follow_are_mentioned(labels):
    with pytest.warns(UserWarning, match=f"'{labels[0]}'.*follow the rows"):
        PenalizedGA(trend=True).fit(STATION.set_axis(labels))


def test_the_calendar_of_a_climate_model():
    def dates(size, freq):
        return xr.date_range("1990", periods=size, freq=freq, calendar="360_day")

    assert (
        steps_of(dates(40, "MS")[KEPT]) == steps_of(dates(40, "D")[KEPT]) == list(KEPT)
    )
    x = 4 * np.sin(np.arange(1800) * np.pi / 180) + np.random.default_rng(0).normal(
        size=1800
    )
    assert (
        AutoDetector().fit(xr.DataArray(x, {"time": dates(1800, "D")})).period_ == 360
    )


def test_interleaved_series_are_mentioned():
    with pytest.warns(UserWarning, match="same time.*detect_many"):
        PenalizedGA(period=12).fit(pd.DataFrame({"a": STATION, "b": STATION}).stack())


def test_the_cell_that_is_no_number_is_named():
    with pytest.raises(ValueError, match=r"'\(0.7\)' at position 20"):
        PenalizedGA().fit(pd.Series(["0.5"] * 20 + ["(0.7)"] + ["0.4"] * 20))


def test_the_shape_is_checked_before_a_lazy_array_is_loaded():
    lazy = dask.array.zeros((50, 3)).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    for form in (lazy, xr.DataArray(lazy, dims=["time", "site"])):
        with pytest.raises(ValueError, match="detect_many"):
            PenalizedGA().fit(form)


@pytest.mark.parametrize(
    "layout",
    ["%Y-%m-%dT%H:%M:%S.%f", "%d %B %Y, %I:%M:%S.%f %p", "%a %b %d %Y %H:%M:%S.%f"],
)
def test_text_is_read_as_strptime_reads_it(layout):
    micros = np.sort(np.random.default_rng(0).integers(-(10**15), 10**15, 300))
    times = pd.to_datetime(micros, unit="us")
    assert read_axis(times.strftime(layout)).times.equals(times)


@pytest.mark.parametrize("size", [348, 360, 720])
@pytest.mark.parametrize("layout", ["%m/%d/%Y", "%d/%m/%Y"])
def test_every_label_has_a_say_in_the_order(size, layout):
    months = pd.date_range("1991", periods=size, freq="MS")
    assert read_axis(months.strftime(layout)).times.equals(months)


def test_z_is_an_offset_of_zero():
    times = pd.date_range("2021-10-30", periods=200, freq="15min", tz="Europe/London")
    text = pd.Index([one.isoformat().replace("+00:00", "Z") for one in times])
    assert steps_of(text) == list(range(200))


@pytest.mark.parametrize("layout", ["%Y%W", "%Y%U"])
def test_weeks_that_count_from_zero(layout):
    weeks = pd.date_range("2015", "2021").strftime(layout).astype(int).unique()
    assert set(np.diff(steps_of(weeks))) == {0, 1}  # New Year cuts a week in two


def test_every_two_hours_on_the_local_clock():
    wall = pd.date_range("2021-01-01 01:00", "2021-12-31", freq="2h")
    assert steps_of(wall.tz_localize("Europe/Berlin")) == list(range(len(wall)))


def test_iso_months_are_not_minutes():
    assert check_periods(["P12M", "P1Y", "PT12M"]) == [
        pd.Timedelta(text) for text in ("365.25D", "365.25D", "12min")
    ]


@pytest.mark.parametrize(
    ("first", "freq", "zone", "beginning"),
    [
        ("2000-01-09", "W", None, "2000-01-03"),
        ("2000-01-03", "W-MON", None, "2000-01-03"),
        ("2000-03-31", "QE", None, "2000-01-01"),
        ("2000-12-29", "BYE", None, "2000-01-01"),
        ("2000-10-01", "YS-OCT", None, "2000-10-01"),
        ("2000-01-01", "MS", "Europe/Berlin", "2000-01-01"),
        ("2000-01-01", "MS", "Asia/Tokyo", "2000-01-01"),
    ],
)
def test_the_span_that_a_row_stands_for(first, freq, zone, beginning):
    times = pd.date_range(first, periods=30, freq=freq, tz=zone)
    times = times.tz_convert("UTC") if zone else times
    found = beginnings_of(times, make_clock(times))
    assert found[0] == pd.Timestamp(beginning, tz=zone)

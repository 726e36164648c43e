"""A network of stations that share their weather, some of them with breaks."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from sktime_cpt import BinarySegmentation, Homogenizer, ModelWarning
from tests.registry import ORDER_MATTERS

MONTHS = pd.date_range("1961-01", periods=480, freq="MS", name="month")
ROWS = np.arange(len(MONTHS))
BREAKS = {"a": (150, 1.0), "c": (300, -0.8), "f": (390, 1.2)}


def clean_network(seed=0, names="abcdefgh"):
    """Return stations with their own seasons, which all warm and step up together."""
    rng = np.random.default_rng(seed)
    climate = 1.5 * rng.normal(size=len(ROWS)) + 0.002 * ROWS + 0.7 * (ROWS >= 220)
    noise = lfilter([0.25], [1, -0.3], rng.normal(size=(len(names), len(ROWS))))
    seasons = rng.uniform(4, 9, (len(names), 1)) * np.cos(ROWS * np.pi / 6)
    heights = rng.uniform(5, 15, (len(names), 1))
    return pd.DataFrame((climate + noise + seasons + heights).T, MONTHS, list(names))


def broken(clean):
    table = clean.copy()
    for name, (row, shift) in BREAKS.items():
        table[name] -= shift * (row > ROWS)
    return table


CLEAN = clean_network()
RAW = broken(CLEAN)


@pytest.fixture(scope="module")
def fitted():
    return Homogenizer().fit(RAW)


def test_own_breaks_go_and_the_shared_climate_stays(fitted):
    large = fitted.summary().query("abs(shift) > 0.25")
    assert large["series"].tolist() == list(BREAKS)
    assert large["position"].tolist() == pytest.approx([150, 300, 390], abs=3)
    adjusted = fitted.transform(RAW)
    assert ((adjusted - CLEAN) ** 2).mean().max() < 0.1**2
    pd.testing.assert_frame_equal(adjusted.tail(12), RAW.tail(12))
    pd.testing.assert_frame_equal(adjusted, RAW + fitted.adjustments_)
    assert fitted.weights_.sum(axis=1).to_numpy() == pytest.approx(1)
    assert not np.diag(fitted.weights_).any()


def test_gaps_ragged_ends_and_outliers():
    rough = RAW.mask(np.random.default_rng(1).random(RAW.shape) < 0.1)
    rough.iloc[:100, 1], rough.iloc[400:, 3], rough.iloc[77, 4] = np.nan, np.nan, 99.0
    before = rough.copy()
    homogenizer = Homogenizer().fit(rough)
    adjusted = homogenizer.transform(rough)
    pd.testing.assert_frame_equal(rough, before)
    assert adjusted.isna().equals(rough.isna())
    assert adjusted.iloc[77, 4] == 99.0
    assert (adjusted - CLEAN).abs().median().max() < 0.1
    # The means are of a station less its reference, and so of the size of its breaks.
    assert homogenizer.summary()["mean_before"].abs().max() < 2


@pytest.mark.slow
def test_intervals_cover_the_shifts():
    covered, widths = [], []
    for seed in range(15):
        table = Homogenizer().fit(broken(clean_network(seed))).summary()
        for name, (row, shift) in BREAKS.items():
            own = table[table["series"] == name]
            nearest = own.loc[(own["position"] - row).abs().idxmin()]
            covered.append(nearest["shift_lower"] <= shift <= nearest["shift_upper"])
            widths.append(nearest["shift_upper"] - nearest["shift_lower"])
    assert np.mean(covered) >= 0.86
    assert np.median(widths) < 0.25  # so that they do not cover by being wide


def test_neither_workers_nor_order_nor_units_matter(fitted):
    others = [
        Homogenizer(n_jobs=2).fit(RAW).adjustments_,
        Homogenizer().fit(RAW.iloc[:, ::-1]).adjustments_[RAW.columns],
        Homogenizer().fit(1e6 * RAW + 1e9).adjustments_ / 1e6,
    ]
    for other in others:
        pd.testing.assert_frame_equal(other, fitted.adjustments_, atol=1e-6)


CONTAINERS = {
    "array": lambda table: table.to_numpy(),
    "date column": lambda table: table.reset_index(),
    "polars": lambda table: pl.from_pandas(table.reset_index()),
    "arrow": lambda table: pa.Table.from_pandas(table.reset_index()),
    "mapping": lambda table: dict(table.items()),
    "dataset": xr.Dataset.from_dataframe,
    "data array": lambda table: xr.DataArray(table.rename_axis(columns="station")),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_the_table_comes_back_of_its_kind(kind):
    given = CONTAINERS[kind](RAW)
    adjusted = Homogenizer().fit_transform(given)
    assert type(adjusted) is type(given)
    if kind in ("array", "data array"):
        first = np.asarray(adjusted)[:, 0]
    else:
        first = np.asarray(adjusted["a"])
    assert np.abs(first - CLEAN["a"].to_numpy()).mean() < 0.15


def test_monthly_shifts_adjust_daily_values(fitted):
    days = pd.date_range("1955-01-01", "2005-12-31")
    added = fitted.transform(pd.DataFrame({"c": 0.0}, days))["c"]
    moved = MONTHS[fitted.changepoints_["c"][0]]
    assert added[days < moved].to_numpy() == pytest.approx(-0.8, abs=0.1)
    assert not added[days >= moved].any()


def test_yearly_rows():
    yearly = RAW.groupby(MONTHS.year).mean()
    found = Homogenizer().fit(yearly).summary()
    assert found.loc[found["series"] == "c", "time"].tolist() == [1986]


def test_a_duplicate_is_no_reference():
    homogenizer = Homogenizer().fit(RAW.assign(copy=RAW["a"].round(1)))
    assert homogenizer.weights_.loc["a", "copy"] == 0
    assert homogenizer.changepoints_["copy"] == pytest.approx([150], abs=3)


def test_a_stranger_is_left_and_named():
    far = np.random.default_rng(5).normal(size=len(ROWS)) + 5.0 * (ROWS > 200)
    with pytest.warns(ModelWarning, match="left as they are: 'far'"):
        homogenizer = Homogenizer().fit(RAW.assign(far=far))
    assert not homogenizer.adjustments_["far"].any()
    with pytest.raises(ValueError, match="no reference"):
        homogenizer.plot("far")


def test_a_stretch_with_no_neighbour_is_named():
    table = RAW.copy()
    table.iloc[:60, 1:] = np.nan
    with pytest.warns(ModelWarning, match="'a' from 1961-01-01.* to 1965-12-01"):
        Homogenizer().fit(table)


def test_bad_input(fitted):
    with pytest.raises(ValueError, match=r"three|3"):
        Homogenizer().fit(RAW[["a", "b"]])
    with pytest.raises(ValueError, match="'new', which was not seen"):
        fitted.transform(RAW.assign(new=1.0))
    with pytest.raises(ValueError, match="n_neighbors"):
        Homogenizer(n_neighbors=0).fit(RAW)
    with pytest.raises(ValueError, match="station"):
        fitted.plot("new")


def test_the_plot_marks_the_break(fitted):
    ax = fitted.plot("c", Figure().subplots())
    assert ax.get_ylabel() == "c less its reference"
    assert "change" in ax.get_legend_handles_labels()[1]


def test_in_scikit_learn(fitted):
    strict = clone(Homogenizer().set_params(detector__penalty="mbic"))
    assert strict.get_params()["detector__penalty"] == "mbic"
    pipeline = make_pipeline(FunctionTransformer(np.negative), strict)
    adjusted = pipeline.fit_transform(RAW)
    assert (adjusted + CLEAN).abs().mean().max() < 0.1
    framed = Homogenizer().set_output(transform="pandas").fit_transform(RAW.to_numpy())
    assert list(framed.columns) == [f"x{k}" for k in range(8)]
    other = Homogenizer(BinarySegmentation()).fit(RAW)
    assert other.changepoints_["f"] == pytest.approx([390], abs=3)


@pytest.mark.filterwarnings("ignore")
def test_estimator_checks():
    results = check_estimator(
        Homogenizer(), expected_failed_checks=ORDER_MATTERS, on_fail=None
    )
    # Some checks give fewer than three columns, which is no network.
    failures = [str(r["exception"]) for r in results if r["status"] == "failed"]
    assert [text for text in failures if "at least three stations" not in text] == []
    assert sum(result["status"] == "passed" for result in results) >= 30

"""`detect_many`, on every layout and backend."""

import threading
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_worker
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktime_cpt import AutoDetector, PenalizedGA, SCUSUMzTest, detect_many
from sktime_cpt.datasets import make_series

MONTHS = pd.date_range("1990-01-01", periods=120, freq="MS")
DETECTOR = PenalizedGA(order=1, max_changepoints=1)


@pytest.fixture(scope="module")
def wide():
    """Return 24 stations that open at different times; station i shifts at 40 + i."""
    columns = {}
    for i in range(24):
        x, _ = make_series(
            n_samples=120, changepoints=[40 + i], shift=12, random_state=i
        )
        columns[f"s{i}"] = pd.Series(x, MONTHS).iloc[i : 120 - i]
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def expected():
    names, positions = [f"s{i}" for i in range(24)], np.arange(40, 64)
    return pd.DataFrame(
        {"series": names, "position": positions, "time": MONTHS[positions]}
    )


def assert_same(table, expected):
    assert table.to_dict("list") == expected.to_dict("list")
    assert table["time"].dtype.kind == "M"


def test_layouts(wide, expected):
    assert_same(detect_many(DETECTOR, wide), expected)
    assert_same(detect_many(make_pipeline(StandardScaler(), DETECTOR), wide), expected)
    own_rows = expected.assign(position=40)
    assert_same(
        detect_many(DETECTOR, {k: v.dropna() for k, v in wide.items()}), own_rows
    )
    long = wide.rename_axis("time").reset_index().melt("time", var_name="id").dropna()
    assert_same(detect_many(DETECTOR, long), own_rows)
    shuffled = long.sample(frac=1, random_state=0).set_axis(["t", "name", "v"], axis=1)
    table = detect_many(
        DETECTOR, shuffled, id_column="name", time_column="t", value_column="v"
    )
    assert_same(table.sort_values("time"), own_rows)


def test_other_containers(wide, expected):
    wide = wide.rename_axis("date")
    for form in (
        wide.reset_index(),
        pl.from_pandas(wide.reset_index()),
        xr.Dataset.from_dataframe(wide),
        xr.DataArray(wide, dims=["date", "site"]).T.chunk(),
    ):
        assert_same(detect_many(DETECTOR, form), expected)
    table = detect_many(DETECTOR, wide.to_numpy())
    assert table.to_numpy().tolist() == [[i, 40 + i, 40 + i] for i in range(24)]


def test_a_grid_of_cells(wide, expected):
    cells = {"lat": [10, 20, 30, 40], "time": MONTHS, "lon": list(range(6))}
    grid = xr.DataArray(wide.to_numpy().reshape(120, 4, 6).swapaxes(0, 1), cells)
    names = [(lat, lon) for lat in cells["lat"] for lon in range(6)]
    assert_same(detect_many(DETECTOR, grid), expected.assign(series=names))
    with pytest.raises(ValueError, match="time_column"):
        detect_many(DETECTOR, xr.DataArray(grid.to_numpy()))


def test_details(wide):
    table = detect_many(SCUSUMzTest(), wide, details=True)
    alone = SCUSUMzTest().fit(wide["s9"].dropna())
    summary = alone.summary().assign(series="s9", pvalue=alone.pvalue_)
    summary[["position", "position_lower", "position_upper"]] += 9
    assert table.iloc[9].to_dict() == summary.iloc[0].to_dict()
    assert list(detect_many(SCUSUMzTest(), {}, details=True)) == list(table)


def test_details_of_the_automatic_detector(wide, expected):
    pipeline = make_pipeline(StandardScaler(), AutoDetector(max_changepoints=1))
    table = detect_many(pipeline, wide, details=True)
    assert_same(table[list(expected)], expected)
    assert (table["probability"] > 0.9).all()
    assert set(table["kind"]) == {"level"}


def test_a_missing_date_in_a_long_table():
    times = [*MONTHS.strftime("%Y-%m-%d")[:-1], None]
    with pytest.raises(ValueError, match="missing times, the first at position 119"):
        detect_many(DETECTOR, pd.DataFrame({"id": "a", "time": times, "value": 1.0}))


def test_arrays_and_empty_results(wide):
    table = detect_many(DETECTOR, {("a", 1): wide["s3"].to_numpy(), "flat": [1.0] * 30})
    assert table.to_numpy().tolist() == [[("a", 1), 43, 43]]
    assert list(detect_many(DETECTOR, {})) == ["series", "position", "time"]


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_backends(wide, expected, backend):
    with joblib.parallel_config(backend=backend):
        assert_same(detect_many(DETECTOR, wide, n_jobs=2), expected)


def test_a_generator_as_seed_gives_each_series_the_same_draws(wide):
    detector = PenalizedGA("aic", random_state=np.random.default_rng(0), patience=1)
    tables = [detect_many(detector, wide, n_jobs=n_jobs) for n_jobs in (1, 2)]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_bad_series(wide, expected, n_jobs):
    broken = wide.assign(empty=np.nan, text="3,5")
    broken.iloc[60, 5] = np.nan
    with pytest.raises(ValueError, match=r"Series 's5' failed.*1 missing"):
        detect_many(DETECTOR, broken.iloc[:, :24], n_jobs=n_jobs)
    table = detect_many(DETECTOR, broken, n_jobs=n_jobs, on_error="report")
    failed = table["error"].notna()
    assert table["series"][failed].tolist() == ["s5", "empty", "text"]
    assert_same(table[~failed].drop(columns="error"), expected.drop(index=5))


def test_progress(wide, capsys):
    detect_many(SCUSUMzTest(), wide)
    assert capsys.readouterr().err == ""
    detect_many(SCUSUMzTest(), wide, progress=True)
    assert "24/24" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"detector": PenalizedGA}, "detector must be"),
        ({"data": [1.0, 2.0]}, "data must be"),
        ({"on_error": "skip"}, "on_error must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"id_column": "s0"}, "time_column must be"),
        ({"data": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "more than one column"),
        (
            {"data": pd.DataFrame({"id": [1], "time": ["spring"], "value": [1]})},
            "to_datetime",
        ),
        (
            {"data": pd.DataFrame({"id": [None], "time": [1], "value": [1]})},
            "missing ids",
        ),
    ],
)
def test_bad_arguments(wide, arguments, message):
    with pytest.raises(ValueError, match=message):
        detect_many(**{"detector": DETECTOR, "data": wide, **arguments})


class Stalling(PenalizedGA):
    """On worker 0, says that it has started and then never finishes."""

    def __init__(self, signal):
        super().__init__(order=1, max_changepoints=1)
        self.signal = signal

    def fit(self, X, y=None):
        if get_worker().name == 0 and not Path(self.signal).exists():
            Path(self.signal).touch()
            time.sleep(120)
        return super().fit(X)


@pytest.mark.slow
def test_dask_also_when_a_worker_is_closed(wide, expected, tmp_path):
    signal = tmp_path / "started"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):

        def close_the_busy_worker():
            for _ in range(1200):
                if signal.exists():
                    cluster.sync(cluster.workers[0].close, timeout=2)
                    return
                time.sleep(0.05)

        assert_same(detect_many(DETECTOR, wide, n_jobs=-1), expected)
        closer = threading.Thread(target=close_the_busy_worker)
        closer.start()
        table = detect_many(Stalling(str(signal)), wide, n_jobs=-1)
        closer.join()
        assert cluster.workers[0].status.name == "closed"
    assert_same(table, expected)

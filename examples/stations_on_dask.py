"""Analyse a network of stations on Dask. Needs the `dask` extra."""

import joblib
import pandas as pd
from dask.distributed import Client, LocalCluster

from sktime_cpt import PenalizedGA, datasets, detect_many


def network(n_stations):
    """Simulate stations that opened in different years, and one that never reported."""
    stations = {}
    for number in range(n_stations):
        years = range(1850 + number, 2021)
        values, _ = datasets.make_series(
            n_samples=len(years), ar=0.3, shift=3, random_state=number
        )
        stations[f"station {number}"] = pd.Series(values, index=years)
    return pd.DataFrame(stations).assign(silent=float("nan"))


if __name__ == "__main__":
    # For a real cluster, give Client the address of its scheduler instead.
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        table = detect_many(PenalizedGA(), network(40), n_jobs=-1, on_error="report")
    print(table.tail().to_string())

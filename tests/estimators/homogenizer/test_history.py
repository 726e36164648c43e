"""Documented dates, and what the network's trend is made of."""

import numpy as np
import pandas as pd
import pytest

from sktime_cpt import Homogenizer, ModelWarning
from sktime_cpt._estimators.homogenizer.reporting import warn_of_cancelling
from sktime_cpt._estimators.homogenizer.trends import Trends
from sktime_cpt._io.times.clock import Clock
from tests.registry import ar

MONTHS = pd.date_range("1981", periods=360, freq="MS")


def network(seed):
    weather = 10 + 0.002 * np.arange(360) + ar(seed, 360)
    noise = np.random.default_rng(seed).normal(0, 0.3, (360, 6))
    return pd.DataFrame(weather[:, None] + noise, MONTHS, list("ABCDEF"))


def test_a_faint_break_is_put_at_its_date_and_idle_dates_do_no_harm():
    placed, idle = [], []
    for table in map(network, range(8)):
        table.loc["1995-07":, "C"] += 0.15
        history = {"C": ["1995-07"], "A": "1988-01", "B": [pd.Timestamp("2001")]}
        found = Homogenizer(history=history).fit(table).summary().query("documented")
        placed.append(found.query("series == 'C'")["position"].tolist() == [174])
        idle.append(len(found.query("series != 'C'")))
    assert np.mean(placed) >= 0.75
    assert np.mean(idle) <= 0.5


def test_a_break_just_beside_a_date_in_a_gap_goes_to_its_first_row():
    table = network(0)
    table.iloc[176:, 2] += 2
    table.iloc[170:175, 2] = np.nan
    found = Homogenizer(history={"C": ["1995-05"]}).fit(table)
    assert found.changepoints_["C"].tolist() == [175]


@pytest.mark.parametrize(
    ("history", "cause"),
    [({"Z": ["1990"]}, "'Z'"), ({"A": ["soon"]}, "'A' has 'soon'"), (["A"], "history")],
)
def test_a_bad_history_is_named(history, cause):
    with pytest.raises(ValueError, match=cause):
        Homogenizer(history=history).fit(network(0))


def test_a_date_outside_the_record_is_warned_of():
    with pytest.warns(UserWarning, match="'1900' of 'A'"):
        Homogenizer(history={"A": ["1900"]}).fit(network(0))


@pytest.mark.filterwarnings("ignore:These stations are copies")
@pytest.mark.parametrize("seed", range(3))
def test_an_outlier_and_copies_leave_the_trends_and_the_means(seed):
    table = network(seed)
    table.iloc[200:, 2] += 1
    spoilt = table.assign(G=table["C"], H=table["C"])
    spoilt.iloc[350, 0] *= 10
    clean, found = (Homogenizer().fit(one) for one in (table, spoilt))
    gaps = (clean.trends() - found.trends()).loc[["A", "network"], ["before", "after"]]
    assert 1200 * gaps.abs().max(axis=None) < 0.2
    assert found.summary()["mean_before"].abs().max() < 1


def test_a_free_fit_that_differs_widens_its_side_and_is_warned_of():
    trends = Trends(np.ones(1), np.array([1.1]), 0.1, 1e6, 1.4, *np.zeros((3, 1)))
    lower, upper = trends.limits(0.95)
    assert lower == pytest.approx(1.1 - 0.196, abs=1e-3)
    assert upper > 1.4 + 0.196
    with pytest.warns(ModelWarning, match=r"1\.1 .* 1\.4 .* history"):
        warn_of_cancelling(trends, Clock.of_rows(10))

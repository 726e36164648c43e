"""What `JointDetector` says of each series is true of it."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from sktime_cpt import AutoDetector, JointDetector
from tests.registry import ar, near


def test_a_short_table_keeps_what_one_column_shows():
    found = []
    for rng in map(default_rng, range(10)):
        table = rng.normal(size=(60, 3))
        table[48:, 1] -= 2.5
        found.append(near(JointDetector().fit_predict(table), [48], 4))
    assert np.mean(found) >= 0.7


@pytest.mark.parametrize("seed", range(2))
def test_min_shift_holds_for_faint_events(seed):
    x = default_rng(seed).normal(100, 1, (300, 20))
    x[180:] += 0.4
    assert near(JointDetector().fit_predict(x), [180], 15)
    assert not JointDetector(AutoDetector(min_shift="5%")).fit(x).n_changepoints_


def test_a_code_is_passed_over_but_a_gap_is_refused():
    x = default_rng(0).normal(20, 2, (100, 3))
    x[70:] += 10
    x[50, 0] = -999
    with pytest.warns(UserWarning, match="-999"):
        assert JointDetector().fit_predict(x).tolist() == [70]
    x[50, 0] = np.nan
    with pytest.raises(ValueError, match="nan_policy"):
        JointDetector().fit(x)


def test_a_series_keeps_its_own_kind_probability_and_share():
    rows = np.arange(200)
    table = pd.DataFrame({"step": 50 + ar(0, 200) + 10 * (rows >= 60)})
    table["bend"] = 50 + ar(1, 200) + np.maximum(rows - 140, 0)
    found = JointDetector(random_state=3).fit(table).summary().set_index("series")
    columns = ["kind", "probability", "relative_shift"]
    for name in table:
        own = AutoDetector(random_state=3).fit(table[name]).summary()
        assert found.loc[name, columns].tolist() == pytest.approx(
            own.loc[0, columns].tolist()
        )


def test_one_slow_column_makes_few_events():
    counts = []
    for seed in range(6):
        table = default_rng(seed).normal(size=(900, 4))
        table[:, 0] += 0.45 * np.sign(np.sin(np.arange(900) / 45 + 0.5))
        counts.append(JointDetector().fit(table).n_changepoints_)
    assert np.mean(counts) <= 1

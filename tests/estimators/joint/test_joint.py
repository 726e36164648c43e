"""The events of a table of series."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import sktime_cpt as cpt
from tests.registry import ar, near, share


def quiet(seed, n_columns=8, n_rows=300):
    columns = {f"s{k}": ar(100 * seed + k, n_rows, 0.4) for k in range(n_columns)}
    return pd.DataFrame(columns)


TABLE = quiet(0)
TABLE.loc[100:, ["s1", "s4"]] += [6, -5]
TABLE.loc[200:, ["s4", "s6"]] += [7, 5]
TABLE["s1"] *= 1000
MOVES = [["s1", 100], ["s4", 100], ["s4", 200], ["s6", 200]]


def moves(fitted):
    table = fitted.summary().sort_values(["position", "series"])
    return table[["series", "position"]].to_numpy().tolist()


@pytest.fixture(scope="module")
def fitted():
    return cpt.JointDetector().fit(TABLE)


def test_events_and_who_moved(fitted):
    assert moves(fitted) == MOVES
    truth = np.zeros((2, 8))
    truth[[0, 0, 1, 1], [1, 4, 4, 6]] = 6000, -5, 7, 5
    np.testing.assert_allclose(fitted.shifts_, truth, rtol=0.12)


def test_neither_the_order_nor_the_workers_matter(fitted):
    other = cpt.JointDetector(n_jobs=2).fit(TABLE.iloc[:, ::-1])
    pd.testing.assert_frame_equal(other.shifts_[TABLE.columns], fitted.shifts_)


def test_other_kinds_of_table():
    for table in (pl.from_pandas(TABLE), dict(TABLE.items()), TABLE.to_numpy()):
        assert cpt.JointDetector().fit_predict(table).tolist() == [100, 200]


@pytest.mark.slow
def test_a_shift_too_faint_for_one_series():
    def trial(seed):
        table = quiet(seed, 24)
        table.loc[170:] += 0.5  # 2.6 standard errors in each
        return near(cpt.JointDetector().fit_predict(table), [170], 5)

    assert share(trial, 7) >= 0.7


def test_shared_noise_counts_once():
    def is_quiet(seed):
        table = 0.3 * quiet(seed, 10).to_numpy() + ar(seed + 5000, 300, 0.5)[:, None]
        return not len(cpt.JointDetector().fit_predict(table))

    assert share(is_quiet, 5) >= 0.8


def test_idle_and_copied_columns_are_named_and_do_no_harm():
    table = TABLE.assign(flat=1.0, void=np.nan, twin=2 * TABLE["s6"] + 1)
    with pytest.warns(cpt.ModelWarning) as caught:
        fitted = cpt.JointDetector().fit(table)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(name in said for name in ("'flat'", "'void'", "'twin'"))
    assert moves(fitted) == [*MOVES, ["twin", 200]]
    np.testing.assert_allclose(fitted.shifts_["twin"], 2 * fitted.shifts_["s6"])


def test_gaps_follow_the_policy():
    table = TABLE.copy()
    table.loc[40:45, "s4"] = table.loc[:20, "s6"] = np.nan
    with pytest.raises(ValueError, match="'s4'"):
        cpt.JointDetector().fit(table)
    assert moves(cpt.JointDetector(nan_policy="omit").fit(table)) == MOVES


def test_one_column_gives_the_detectors_own_answer():
    flow, columns = cpt.datasets.load_nile(), ["position", "time", "shift"]
    own = cpt.AutoDetector().fit(flow).summary()[columns]
    assert cpt.JointDetector().fit(flow).summary()[columns].equals(own)


@pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")
def test_more_columns_than_rows_and_a_plot_of_them():
    table = quiet(0, 50, 40)
    table.loc[25:] += 3
    fitted = cpt.JointDetector().fit(table)
    assert fitted.changepoints_.tolist() == [25]
    labels = fitted.plot(Figure().subplots()).get_yticklabels()
    assert {label.get_text() for label in labels} == set(table)


def test_shared_changes_of_spread():
    table = quiet(0)
    table.loc[150:, ["s0", "s2", "s3"]] *= 3
    fitted = cpt.JointDetector(cpt.SpreadDetector()).fit(table)
    assert near(fitted.changepoints_, [150], 4)
    assert fitted.summary()["series"].tolist() == ["s0", "s2", "s3"]
    np.testing.assert_allclose(fitted.summary()["ratio"], 3, rtol=0.25)


def test_other_detectors_are_refused_and_point_here():
    with pytest.raises((TypeError, ValueError), match="SpreadDetector"):
        cpt.JointDetector(cpt.PenalizedGA()).fit(TABLE)
    with pytest.raises(ValueError, match="JointDetector"):
        cpt.AutoDetector().fit(TABLE)

"""Alerts on a series as it grows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sktime_cpt import AutoDetector, Monitor, PenalizedGA
from tests.registry import ar, near, share

DAYS = pd.date_range("2024", periods=240)
EVENT = pd.Series(50 + ar(0, 240, 0.3) + 7 * (np.arange(240) // 80 == 1), DAYS)


@pytest.fixture(scope="module")
def whole():
    return Monitor().fit(EVENT)


def test_an_event_gives_one_alert_and_its_return_another(whole):
    assert whole.changepoints_.tolist() == [80, 160]
    assert near(whole.alerts_, [82, 162], 1)
    assert whole.summary()["alert_time"].tolist() == DAYS[whole.alerts_].tolist()
    np.testing.assert_allclose(whole.summary()["shift"], [7, -7], atol=2)


@pytest.mark.parametrize("size", [1, 7, 100])
def test_batches_do_not_matter(whole, size):
    monitor, news = Monitor(), []
    for first in range(0, 240, size):
        monitor.partial_fit(EVENT.iloc[first : first + size])
        news += monitor.new_alerts_["alert_position"].tolist()
    assert news == whole.alerts_.tolist()
    pd.testing.assert_frame_equal(monitor.summary(), whole.summary())


def test_an_alert_depends_only_on_the_rows_up_to_it(whole):
    row = whole.alerts_[0]
    assert Monitor().fit(EVENT.iloc[: row + 1]).summary().equals(whole.summary()[:1])
    assert not Monitor().fit(EVENT.iloc[:row]).n_changepoints_


def test_spikes_and_correlation_raise_none():
    spikes = 20 * (np.arange(300) % 70 == 60)
    quiet = (ar(seed, 300, 0.6) + spikes for seed in range(5))
    assert sum(Monitor().fit(x).n_changepoints_ for x in quiet) <= 1


def test_a_faint_shift_is_found_soon():
    def trial(seed):
        x = ar(seed, 260) + 1.5 * (np.arange(260) >= 200)
        return near(Monitor().fit(x).alerts_, [220], 20)

    assert share(trial, 5) >= 0.8


def test_the_morning_is_not_news():
    hours = pd.date_range("2024", periods=24 * 12, freq="h")
    x = 10 * ((hours.hour >= 8) & (hours.hour < 18)) + ar(0, len(hours))
    x[252:] += 6
    monitor = Monitor().fit(pd.Series(x, hours))
    assert monitor.changepoints_[monitor.alerts_ > 72].tolist() == [252]


def test_the_detectors_settings_serve():
    table = pd.DataFrame({"load": ar(1, 240) + 5 * (np.arange(240) >= 120)}, DAYS)
    table["seconds"] = EVENT + 4 * table["load"]
    monitor = Monitor(AutoDetector(target="seconds")).fit(table[:200])
    for row in range(200, 205):
        monitor.partial_fit(table.iloc[row])
    assert monitor.changepoints_.tolist() == [80, 160]
    assert not len(Monitor().set_params(detector__min_shift="30%").fit_predict(EVENT))


BAD = {
    "back in time": EVENT.iloc[10:12],
    "given before": EVENT.iloc[99:101],
    "not of the kind": 50.0,
    "columns": pd.DataFrame({"a": [1.0], "b": [2.0]}, DAYS[100:101]),
    "missing": pd.Series([50, np.nan], DAYS[100:102]),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_batch_leaves_no_trace(whole, cause):
    monitor = Monitor().fit(EVENT.iloc[:100])
    with pytest.raises(ValueError, match=cause):
        monitor.partial_fit(BAD[cause])
    assert monitor.new_alerts_["position"].tolist() == [80]
    assert monitor.partial_fit(EVENT.iloc[100:]).summary().equals(whole.summary())


@pytest.mark.parametrize(
    "settings",
    [{"detector": PenalizedGA()}, {"min_probability": 2}, {"max_history": 3}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises((TypeError, ValueError), match=next(iter(settings))):
        Monitor(**settings).fit(EVENT)


def test_memory_is_bounded_and_rows_count_from_the_first():
    x = ar(0, 2000) + 9 * (np.arange(2000) >= 1950)
    monitor = Monitor(max_history=100).fit(x)
    assert monitor.changepoints_[-1] == 1950
    assert len(pickle.dumps(monitor)) < x.nbytes


def test_the_plot_marks_each_change_and_its_alert():
    monitor = Monitor().fit(EVENT.to_numpy())
    ax = monitor.plot(Figure().subplots())
    marked = [line.get_xdata() for line in ax.lines if len(line.get_xdata()) < 10]
    assert set(monitor.alerts_) <= set(np.concatenate(marked))
    assert "alert" in " ".join(ax.get_legend_handles_labels()[1])


def test_a_bar_shows_on_request(capsys):
    Monitor(progress=True).fit(EVENT[:30])
    assert "30/30" in capsys.readouterr().err

"""What an alert says is true, and can be acted on."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from sktime_cpt import AutoDetector, Monitor
from sktime_cpt._estimators.monitor.alerts import jump_as_news
from tests.registry import ar


def watch(X, least="5%", **settings):
    return Monitor(AutoDetector(min_shift=least), **settings).fit(X).summary()


def services(seed):
    sizes = {"a": 12, "b": 0, "c": -20}
    late = np.arange(130) >= 100
    return pd.DataFrame(
        {n: 50 + ar(3 * seed + k, 130) + sizes[n] * late for k, n in enumerate(sizes)}
    )


def test_the_suspects_hold_a_fall_in_a_series_that_often_dips():
    held = []
    for rng in map(default_rng, range(12)):
        x = rng.normal(size=110) - 9 * (rng.random(110) < 0.08)
        x[99] = rng.normal() - 9  # a dip, which looks just like the fall
        x[100:] -= 9
        alert = watch(x, None).query("alert_position >= 99").head(1)
        held += (alert["position_upper"] >= 100).tolist()
    assert len(held) >= 9
    assert np.mean(held) >= 0.8


@pytest.mark.parametrize("seed", range(3))
def test_two_steps_close_together_are_two_alerts(seed):
    rng = default_rng(seed)
    x = np.repeat([0.7, 1.0, 2.3], [120, 12, 20]) * rng.normal(1, 0.06, 152)
    assert watch(x)["position"].tolist() == pytest.approx([120, 132], abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_an_outage_under_a_season_has_a_possible_level(seed):
    hours = pd.date_range("2024", periods=190, freq="h")
    x = 200 + 120 * np.sin(np.arange(190) * np.pi / 12) + 5 * ar(seed, 190)
    x[170:] = 20 + ar(seed, 20)
    alert = watch(pd.Series(x, hours), "20%").query("alert_position >= 170").iloc[0]
    assert alert["position"] == 170
    assert alert["mean_after"] == pytest.approx(20, abs=3)
    assert alert["alert_position"] < 176


def test_an_outage_that_begins_in_a_trough_is_dated_from_its_start():
    hours, misses = pd.date_range("2024", periods=153, freq="h"), []
    day = 50 + 170 * np.sin(np.pi * (np.arange(153) + 6) / 24) ** 4
    for rng in map(default_rng, range(10)):
        x = day * rng.normal(1, 0.08, 153)
        x[135:] = rng.normal(44, 0.5, 18)  # little less than the nights' 50
        found = watch(pd.Series(x, hours), "20%").query("alert_position >= 135")
        misses.append(abs(found["position"].iloc[0] - 135))
    assert np.median(misses) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_table_raises_the_alerts_of_its_columns(seed):
    table = services(seed)
    table.loc[:29, "a"] = table.loc[60:63, "c"] = np.nan
    whole = watch(table)
    assert sorted(whole["series"]) == ["a", "c"]
    assert whole["event"].tolist() == [0, 0]
    alone = watch(table["a"].to_numpy()[30:])
    own = whole[whole["series"] == "a"]
    assert own["shift"].tolist() == alone["shift"].tolist()
    assert own["position"].tolist() == (alone["position"] + 30).tolist()
    monitor = Monitor(AutoDetector(min_shift="5%")).fit(table[:95])
    for _, row in table[95:].iterrows():
        monitor.partial_fit(row)
    assert monitor.summary().equals(whole)
    assert len(monitor.plot().get_yticks()) == 3


def test_direction_and_delay_only_withhold_alerts():
    table = services(0)
    assert watch(table, direction="up")["series"].tolist() == ["a"]
    assert watch(table, direction="down")["series"].tolist() == ["c"]
    faint = ar(0, 400) + 1.2 * (np.arange(400) >= 300)
    alert = watch(faint, None).iloc[-1]
    delay = int(alert["alert_position"] - alert["position"])
    for most, is_kept in (delay, True), (delay - 1, False):
        rows = watch(faint, None, max_delay=most)["alert_position"]
        assert (alert["alert_position"] in set(rows)) == is_kept


@pytest.mark.parametrize("seed", range(3))
def test_a_move_under_min_shift_asks_for_no_refit(seed, monkeypatch):
    fits, detect = [], AutoDetector._detect
    monkeypatch.setattr(
        AutoDetector, "_detect", lambda *given: fits.append(1) or detect(*given)
    )
    quiet = default_rng(seed).normal(100, 0.1, 200)
    assert watch(quiet).empty
    n_due = len(fits)
    assert watch(quiet + 4 * (np.arange(200) >= 150)).empty
    assert len(fits) == 2 * n_due


@pytest.mark.parametrize("seed", range(3))
def test_a_bend_alerts_once_it_has_gone_as_far_as_min_shift(seed):
    x = default_rng(seed).normal(100, 0.3, 400) + (np.arange(400) - 300).clip(0) / 4
    first = watch(x).iloc[0]
    assert 315 <= first["alert_position"] <= 350
    assert first["relative_shift"] >= 0.05


def test_a_refused_row_blocks_no_later_one():
    x = 20 + ar(0, 60)
    monitor = Monitor(AutoDetector(log=True)).fit(x[:30])
    with pytest.raises(ValueError, match="positive"):
        monitor.partial_fit([0.0])
    assert monitor.partial_fit(x[30:]).n_changepoints_ == 0


@pytest.mark.parametrize(
    ("monitor", "cause"),
    [
        (Monitor(AutoDetector(period=52), max_history=100), "max_history"),
        (Monitor(max_delay=0), "max_delay"),
    ],
)
def test_a_setting_that_allows_no_alert_is_warned_of(monitor, cause):
    with pytest.warns(UserWarning, match=cause):
        monitor.fit(ar(0, 5))


@pytest.mark.parametrize("name", ["direction", "max_delay", "detector__order"])
def test_bad_settings_are_refused_at_the_first_call(name):
    with pytest.raises(ValueError, match=name.removeprefix("detector__")):
        Monitor().set_params(**{name: "x"}).fit(ar(0, 5))


def test_a_jump_after_the_noise_has_grown_has_to_stand_out_from_it():
    def n_alerts(seed):
        scales, levels = np.repeat([[1, 10], [0, 100]], [70, 50], axis=1)
        return len(watch(default_rng(seed).normal(levels, scales), None))

    assert np.mean([n_alerts(seed) for seed in range(10)]) <= 1.3


@pytest.mark.parametrize("seed", range(6))
def test_a_jump_that_the_season_explains_is_no_news(seed):
    rows = np.arange(24 * 6 + 10)
    x = 20 + 60 * (rows % 24 >= 8) + ar(seed, len(rows))
    for period, n_alerts in ((24, 0), (None, 1)):
        fit = AutoDetector(period=period)._analyse(x)
        smallest = AutoDetector()._smallest_shift()
        assert len(jump_as_news(fit, 0, 2, smallest)) == n_alerts

"""`AutoDetector`, with no arguments, on the series that users bring."""

import itertools

import numpy as np
import pandas as pd
import pytest
import rough_noise

from sktime_cpt import AutoDetector, ModelWarning, changepoint_distance
from sktime_cpt._estimators.auto.sampler import chain
from sktime_cpt.datasets import load_nile, make_series

ROWS = np.arange(200)


def noise(seed, size=200, ar=0.5):
    return make_series("none", n_samples=size, ar=ar, random_state=seed)[0]


def walk(seed):
    return noise(seed, ar=0).cumsum()


def months(seed, size):
    rows = np.arange(size)
    return noise(seed, size, 0.4) + 6 * np.sin(np.pi * rows / 6) + 0.02 * rows


def fits(make, runs):
    return [AutoDetector().fit(make(seed)) for seed in range(runs)]


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: noise(seed, 500, 0.75),
        lambda seed: noise(seed, 500, [0.6, 0.3]),
        lambda seed: noise(seed, 12, 0.4),
        lambda seed: months(seed, 36),
        lambda seed: months(seed, 360),
        lambda seed: noise(seed) + 0.05 * ROWS,
        lambda seed: rough_noise.student(np.random.default_rng(seed), 0.0 * ROWS, 0.5),
    ],
    ids=["0.75", "AR(2)", "short", "3 years", "30 years", "line", "Student"],
)
def test_false_alarms(make):
    assert sum(fit.n_changepoints_ > 0 for fit in fits(make, 40)) <= 4


def test_a_swing_beside_steady_levels_is_no_dominant_shift():
    """If every quick move of half the range counted, 31% would have a change."""
    made = fits(lambda seed: noise(seed, 60, 0.8), 150)
    assert np.mean([fit.n_changepoints_ > 0 for fit in made]) < 0.23


def test_a_walk_has_few_changes_and_fewer_probable_ones():
    """Its dominant moves are reported, but with the low probability that they have."""
    chances = [fit.changepoint_probabilities_ for fit in fits(walk, 40)]
    assert sum(len(one) > 0 for one in chances) <= 10
    assert sum((one >= 0.5).any() for one in chances) <= 4


@pytest.mark.parametrize(
    ("count", "shift", "ar", "most"),
    [(3, 1, 0.5, 1.1), (3, 2, 0.5, 0.15), (9, 2, 0.5, 3.5), (9, 1.5, 0, 0.3)],
)
def test_alternating_shifts_are_neither_missed_nor_a_season(count, shift, ar, most):
    scores = []
    for seed in range(30):
        x, y = make_series(
            "alternating", n_changepoints=count, shift=shift, ar=ar, random_state=seed
        )
        detector = AutoDetector().fit(x)
        assert detector.period_ is None
        scores.append(detector.score(x, y))
    assert -np.mean(scores) <= most


@pytest.mark.parametrize(
    ("make", "truth", "kind", "trend"),
    [
        (lambda seed: noise(seed) - 0.08 * abs(ROWS - 100), [100], "slope", "changing"),
        (
            lambda seed: noise(seed) + 0.08 * (ROWS - 120).clip(0),
            [120],
            "slope",
            "changing",
        ),
        (
            lambda seed: noise(seed) + (8 + (ROWS - 90) / 5) * (ROWS >= 90),
            [90],
            "both",
            "changing",
        ),
        (
            lambda seed: walk(seed) + 0.8 * (ROWS - 100).clip(0),
            [100],
            "slope",
            "changing",
        ),
        (lambda seed: walk(seed) + 10 * (ROWS >= 100), [100], "level", "changing"),
        (lambda seed: noise(seed) + 4 * (ROWS // 50), [50, 100, 150], "level", False),
        (lambda seed: noise(seed) + 3 * (ROWS >= 70), [70], "level", False),
        (
            lambda seed: months(seed, 200) + 0.01 * ROWS - 4 * (ROWS >= 70),
            [70],
            "level",
            True,
        ),
        (
            lambda seed: noise(seed) + np.repeat([0, 1000, 1003], [60, 60, 80]),
            [60, 120],
            "level",
            False,
        ),
        (
            lambda seed: noise(seed, 50, 0) + 20 * (ROWS[:50] >= 48),
            [48],
            "level",
            False,
        ),
    ],
    ids=[
        "tent",
        "bend",
        "both",
        "drift",
        "jump",
        "stairs",
        "shift",
        "monthly",
        "3 by 1000",
        "late",
    ],
)
def test_changes_and_their_kinds(make, truth, kind, trend):
    right = [
        changepoint_distance(fit.changepoints_, truth, 200) < 0.15
        and set(fit.summary()["kind"]) == {kind}
        and fit.trend_ == trend
        for fit in fits(make, 20)
    ]
    assert sum(right) >= 16


def test_the_slopes_of_a_tent_with_a_season_gaps_and_a_spike():
    mean = 50 - 0.2 * abs(ROWS - 100) + 5 * np.sin(np.pi * ROWS / 6)
    x = pd.Series(
        mean + noise(0, ar=0), pd.period_range("2001-01", periods=200, freq="M")
    )
    x.iloc[[30, 31, 150]] = np.nan, np.nan, -9876
    detector = AutoDetector(nan_policy="omit").fit(x.drop(x.index[60:67]))
    (row,) = detector.summary().itertuples()
    assert (row.kind, row.shift, detector.period_) == ("slope", 0, 12)
    assert row.position_lower <= 93 <= row.position_upper
    assert (row.slope_before, row.slope_after) == pytest.approx((0.2, -0.2), abs=0.015)
    assert (row.mean_before, row.mean_after) == pytest.approx((50, 50), abs=0.7)
    parts = detector.decompose()
    assert parts.index[parts["outlier"]].tolist() == [x.index[150]]
    np.testing.assert_allclose(
        parts.level + parts.trend + parts.season, detector.fitted_mean_
    )
    np.testing.assert_allclose(
        detector.fitted_mean_, np.delete(mean, range(60, 67)), atol=1
    )


def test_in_a_walk_a_spike_is_no_jump_and_the_mean_follows_the_data():
    x = walk(3) + 15 * (ROWS >= 120)
    detector = AutoDetector().fit(x + 30 * (ROWS == 50))
    (row,) = detector.summary().itertuples()
    assert (row.position, detector.outliers_.tolist()) == (120, [50])
    assert row.shift_lower < 15 < row.shift_upper
    assert np.std(x - detector.fitted_mean_) < 1.5


@pytest.mark.parametrize(
    "curve",
    [np.exp(ROWS / 40), 100 / (1 + np.exp((100 - ROWS) / 15)), (ROWS / 20) ** 2],
)
def test_a_smooth_curve_is_not_cut_into_pieces(curve):
    detector = AutoDetector().fit(curve + noise(0, ar=0) / 10)
    assert detector.n_changepoints_ <= 2
    assert np.abs(detector.fitted_mean_ - curve).max() < 0.02 * np.ptp(curve)


@pytest.mark.parametrize(
    ("index", "length", "period"),
    [
        (pd.RangeIndex(300), 17, 17),
        (pd.RangeIndex(600), 30.4, 30.4),
        (pd.date_range("2001", periods=30, freq="MS"), 12, 12),
        (pd.date_range("2001", periods=1200), 365.25, 365.25),
        (pd.date_range("2001", periods=200, freq="W"), 365.25 / 7, 365.25 / 7),
        (pd.date_range("2001", periods=500, freq="h"), 24, 24),
        (pd.bdate_range("2001", periods=200), 5, 5),
    ],
)
def test_the_period_is_found(index, length, period):
    x = noise(0, len(index)) + 4 * np.sin(2 * np.pi * np.arange(len(index)) / length)
    detector = AutoDetector().fit(pd.Series(x, index))
    assert detector.period_ == pytest.approx(period, abs=0.05)
    assert detector.n_changepoints_ == 0


@pytest.mark.parametrize(
    ("period", "ar"), [(6, -0.5), (10, 0), (13, [0.5, -0.3]), (None, -0.7)]
)
def test_neither_a_multiple_nor_noise_is_taken_for_the_period(period, ar):
    wave = 4 * np.sin(2 * np.pi * np.arange(300) / period) if period else 0
    found = [fit.period_ for fit in fits(lambda seed: noise(seed, 300, ar) + wave, 10)]
    assert found.count(period) >= 9


def test_a_yearly_season_on_irregular_days():
    days = np.sort(np.random.default_rng(0).uniform(0, 4000, 250))
    x = (
        noise(0, 250, 0)
        + 5 * np.sin(2 * np.pi * days / 365.25)
        + 4 * (np.arange(250) >= 90)
    )
    times = pd.Timestamp("2001") + pd.to_timedelta(days, "D")
    detector = AutoDetector().fit(pd.Series(x, times))
    assert detector.period_ == pd.Timedelta("365.25D")
    assert detector.changepoints_ == pytest.approx([90], abs=1)


def test_a_cycle_that_drifts_is_noise():
    found = fits(lambda seed: noise(seed, 300, [1.5, -0.85]), 10)
    assert sum(fit.period_ is None and not fit.n_changepoints_ for fit in found) >= 8


def test_the_probabilities_agree_with_each_other():
    detector = AutoDetector().fit(make_series("alternating", ar=0.5, shift=1.3)[0])
    counts, table = detector.count_probabilities_, detector.summary()
    assert counts.sum() == pytest.approx(1)
    assert detector.probability_.sum() == pytest.approx(counts @ counts.index)
    assert table["probability"].tolist() == detector.changepoint_probabilities_.tolist()
    for row in table.itertuples():
        inside = detector.probability_[
            row.position_lower : row.position_upper + 1
        ].sum()
        assert inside - 0.15 < row.probability <= inside + 1e-9
    np.testing.assert_array_equal(
        detector.decompose().probability, detector.probability_
    )


@pytest.mark.parametrize("seed", range(3))
def test_two_equal_jumps_share_the_one_change_that_is_allowed(seed):
    moves = np.random.default_rng(seed).normal(size=3000)
    moves[[700, 2200]] = 7, -7
    detector = AutoDetector(max_changepoints=1, trend=False, distribution="gaussian")
    chances = detector.fit(moves.cumsum()).probability_[[700, 2200]]
    assert chances == pytest.approx([0.5, 0.5], abs=0.15)


@pytest.mark.parametrize("seed", range(8))
def test_the_level_of_a_few_values_does_not_float_towards_the_last(seed):
    X = np.append(np.random.default_rng(seed).normal(200, 2, 7), 350)
    fitted = AutoDetector(random_state=seed).fit(X).fitted_mean_
    assert fitted[:6].mean() <= X.mean() + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_certain_bend_is_reported_only_if_it_shows(seed):
    rows, noise = np.arange(400), 3 * np.random.default_rng(seed).normal(size=400)
    slight, sharp = (
        AutoDetector().fit(rows + turn * np.maximum(rows - 200, 0) + noise)
        for turn in (0.08, 0.4)
    )
    assert (slight.n_changepoints_, slight.trend_) == (0, "changing")
    assert sharp.changepoint_probabilities_.sum() > 0.9


def test_no_bend_of_a_parabola_is_sure():
    """Lines have to bend somewhere on it, but one draw's places are chance."""
    curve = (np.arange(400) / 40) ** 2
    sure = sum(
        np.sum(AutoDetector().fit(curve + noise).changepoint_probabilities_ >= 0.9)
        for noise in np.random.default_rng(0).normal(0, 1.5, (16, 400))
    )
    assert sure <= 1


@pytest.mark.slow
def test_probabilities_are_calibrated():
    given, held = [], []
    for seed in range(120):
        x, y = make_series("random", ar=0.3, random_state=seed)
        given += AutoDetector().fit(x).probability_.reshape(-1, 10).sum(axis=1).tolist()
        held += np.diff(y, prepend=0).reshape(-1, 10).any(axis=1).tolist()
    table = pd.DataFrame({"given": np.minimum(given, 1), "held": held})
    means = table.groupby(np.digitize(given, [0.15, 0.5, 0.8])).mean()
    assert means["held"].tolist() == pytest.approx(means["given"].tolist(), abs=0.13)


@pytest.mark.slow
def test_another_seed_gives_the_same_count():
    series = [
        make_series("alternating", ar=0.5, shift=2, random_state=s)[0]
        for s in range(100)
    ]
    counts = [
        [len(AutoDetector(random_state=k).fit_predict(x)) for x in series]
        for k in range(3)
    ]
    assert (
        np.mean([np.equal(*pair) for pair in itertools.combinations(counts, 2)]) >= 0.95
    )


def test_the_settings_bind():
    tent = noise(0) - 0.2 * abs(ROWS - 100)
    assert AutoDetector(trend=True).fit(tent).trend_ is True
    assert AutoDetector(trend=True).fit(load_nile()).slope_stderr_ > 0
    assert AutoDetector(trend="changing").fit(noise(0)).trend_ == "changing"
    assert AutoDetector(period=None).fit(months(0, 120)).period_ is None
    jumpy = walk(0) + 20 * (ROWS // 40)
    assert AutoDetector(max_changepoints=2).fit(jumpy).n_changepoints_ == 2
    assert AutoDetector(order=(1, 1)).fit(load_nile()).order_ == (1, 1)
    with pytest.warns(ModelWarning, match="wanders"):
        AutoDetector(trend=False).fit(noise(1, 500, 0).cumsum())


def test_the_sampler_returns_to_python_for_ctrl_c(monkeypatch):
    sizes, advance = [], chain.advance

    def counting(*arguments):
        sizes.append(arguments[4][..., 0].size)
        advance(*arguments)

    monkeypatch.setattr(chain, "advance", counting)
    x, y = make_series("alternating", n_samples=60_000, n_changepoints=299, shift=3)
    assert AutoDetector().fit(x).score(x, y) > -0.01
    assert max(sizes) <= 200_000 < sum(sizes)

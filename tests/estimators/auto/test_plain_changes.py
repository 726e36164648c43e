"""Changes that anyone would see in a plot, and curves in which nobody would."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from sktime_cpt import AutoDetector, ModelWarning
from sktime_cpt._search.conditioning import find_jumps
from sktime_cpt.datasets import make_series

ROWS = np.arange(400)
FALL = np.clip((ROWS - 190) / 20, 0, 1)  # half done at row 200


def noise(seed, phi=0.4):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=len(ROWS)))


BACKGROUNDS = {
    "steady": noise,
    "trend": lambda seed: noise(seed) + 0.03 * ROWS,
    "season": lambda seed: noise(seed) + 5 * np.sin(2 * np.pi * ROWS / 7),
    "walk": lambda seed: 0.5 * noise(seed, 1.0),
}


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_gradual_fall_is_one_change(background):
    right = 0
    for seed in range(10):
        table = AutoDetector().fit(BACKGROUNDS[background](seed) - 30 * FALL).summary()
        right += (
            table["kind"].tolist() == ["level"]
            and abs(table["position"].item() - 200) <= 2
            and abs(table["duration"].item() - 20) <= 4
            and abs(table["shift"].item() + 30) <= 6
        )
    assert right >= 8


def test_a_shift_that_settles_is_mostly_one_change():
    mean = 0.03 * ROWS + 40 * (1 - np.exp(-np.maximum(ROWS - 200, 0) / 4))
    counts = [len(AutoDetector().fit_predict(mean + noise(seed))) for seed in range(10)]
    assert counts.count(1) >= 6


@pytest.mark.parametrize("way", [[0.2, 0.25], [0.25, 0.5, 0.75], [0.1, 0.6, 0.7]])
def test_huge_shifts_with_values_part_of_the_way_are_one_change_each(way):
    climb = np.r_[np.zeros(90), way, np.ones(310 - len(way))]
    mean = 900 * climb - 500 * np.r_[np.zeros(111), climb[:-111]] + 700 * climb[::-1]
    found = [AutoDetector().fit_predict(mean + noise(seed)) for seed in range(6)]
    truth = pytest.approx([91, 202, 309], abs=2)
    assert sum(changes.tolist() == truth for changes in found) >= 5


def test_the_moves_of_nearly_tied_values_are_not_cut_down_as_huge_steps():
    tied = np.round((2.0 * (ROWS // 100 % 2) + noise(0, 0.5)) / 4) + 1e-5 * noise(1)
    assert len(find_jumps(tied, None).positions) > 50
    assert not len(find_jumps(tied, None).isolated(5, None).positions)
    tied[np.abs(ROWS - 250) < 8] = 0.0
    jumps = find_jumps(tied + 1e6 * (ROWS >= 250), None).isolated(5, None)
    assert jumps.positions.tolist() == [250]
    assert 10 < np.ptp(jumps.shrunk()) < 100


def test_the_adjusted_series_follows_the_ramp():
    parts = AutoDetector().fit(noise(0) - 30 * FALL).decompose()
    assert np.abs(parts["adjusted"] + 30 - noise(0)).max() < 2


def test_a_step_stays_a_step():
    fits = [AutoDetector().fit(noise(seed) + 4 * (ROWS >= 200)) for seed in range(20)]
    assert sum(set(fit.summary()["duration"]) == {1} for fit in fits) >= 18


def test_many_plain_steps_in_a_long_record_are_not_taken_for_noise():
    X, y = make_series(
        "alternating", n_samples=5000, n_changepoints=19, shift=2, ar=0.5
    )
    assert AutoDetector().fit(X).score(X, y) > -0.1


def test_a_row_of_modest_shifts_is_found_though_each_alone_is_weak():
    settings = {"n_changepoints": 13, "shift": 2.5, "ar": 0.5}
    made = (make_series("alternating", random_state=k, **settings) for k in range(30))
    assert sum(AutoDetector().fit(X).n_changepoints_ >= 12 for X, _ in made) >= 25


def test_many_large_steps_are_not_taken_for_a_rough_walk():
    levels = np.repeat([0, 5, 10, 5, 10, 15, 20, 15, 20], 10)
    fits = [AutoDetector().fit(levels + noise(seed)[:90]) for seed in range(20)]
    assert sum(fit.n_changepoints_ == 8 for fit in fits) >= 19


def test_a_spike_does_not_turn_a_flight_of_steps_into_a_walk():
    steps, spike = np.repeat([0, 3, 6, 9, 6, 3, 6, 9], 12), 50 * (ROWS[:96] == 30)
    series = [steps + noise(seed, 0.0)[:96] for seed in range(40)]
    plain, spiked = (
        sum(AutoDetector().fit(X + extra).n_changepoints_ > 0 for X in series)
        for extra in (0, spike)
    )
    assert plain >= 30  # about one in six of these passes for a walk in any case
    assert spiked >= plain - 3


def test_a_spike_does_not_split_a_bend():
    bend = 0.1 * np.maximum(ROWS - 200, 0) + 25 * (ROWS == 310)
    fits = [AutoDetector().fit(noise(seed) + bend) for seed in range(10)]
    assert sum(fit.summary()["kind"].tolist() == ["slope"] for fit in fits) >= 9


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_for_the_negative_mirrors(seed):
    X = np.exp(noise(seed) / 2) + 6 * FALL + 15 * (ROWS == 77)
    up, down = AutoDetector().fit(X), AutoDetector().fit(-X)
    assert up.changepoints_.tolist() == down.changepoints_.tolist()
    assert up.outliers_.tolist() == down.outliers_.tolist()
    assert up.segment_means_ == pytest.approx(-down.segment_means_)


def test_a_smooth_curve_has_no_change():
    X = 1000 * np.exp(ROWS / 400) + noise(0)
    detector = AutoDetector().fit(X)
    assert len(detector.changepoints_) == 0
    assert detector.decompose()["residual"].abs().max() < 0.02 * np.ptp(X)


def test_bursts_get_a_warning():
    with pytest.warns(ModelWarning, match="min_segment_length"):
        AutoDetector().fit(noise(0) + 15 * np.isin(ROWS // 7, [4, 13, 29, 36, 51]))


def test_it_never_advises_itself():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        detector = AutoDetector(trend=False).fit(noise(3, 1.0))
    advice = [str(one.message) for one in caught] + [detector.diagnose().to_string()]
    assert "trend=" in " ".join(advice)
    assert "AutoDetector" not in " ".join(advice)


@pytest.mark.parametrize(
    ("min_shift", "expected"),
    [(None, [100, 250]), (8, [250]), ("8%", [250]), ("2%", [100, 250]), (20, [])],
)
def test_min_shift(min_shift, expected):
    X = 100 + noise(1) + 5 * (ROWS >= 100) + 12 * (ROWS >= 250)
    detector = AutoDetector(min_shift=min_shift).fit(X)
    assert detector.changepoints_ == pytest.approx(expected, abs=1)
    assert detector.probability_.sum() == pytest.approx(len(expected), abs=0.3)
    assert detector.decompose()["residual"].std() < 1.2


@pytest.mark.parametrize("min_shift", [-1, "5", "a%", np.nan])
def test_a_bad_min_shift(min_shift):
    with pytest.raises(ValueError, match="min_shift"):
        AutoDetector(min_shift=min_shift).fit(noise(0))


@pytest.mark.parametrize("seed", [0, 1])
def test_irregular_swings_are_not_cut_into_steps(seed):
    rng = np.random.default_rng(seed)
    swings = np.sin(np.cumsum(rng.normal(0.07, 0.15, 1100)))
    assert AutoDetector().fit(rng.normal(swings)).n_changepoints_ == 0


def restless_moves(rng, size):
    """Return the moves of a price: heavy-tailed, in calm and wild spells (GARCH)."""
    moves, variance = rng.standard_t(6, size) / 1.22, 1.0
    for row in range(size):
        moves[row] *= variance**0.5
        variance = 0.02 + 0.08 * moves[row] ** 2 + 0.9 * variance
    return moves


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_jump_over_three_rows_is_found_in_a_long_walk(seed):
    moves = restless_moves(np.random.default_rng([seed, 6000]), 6000)
    moves[2000:2003] += 8 * moves.std()
    assert np.isin([2000, 2001, 2002], AutoDetector().fit_predict(moves.cumsum())).any()


@pytest.mark.parametrize("seed", range(8))
def test_a_plain_jump_is_found_in_a_walk_whose_ends_lie_far_from_the_rest(seed):
    moves = restless_moves(np.random.default_rng(seed), 1500)
    moves[900] += 14 * moves.std()
    moves[:300] -= 0.5
    moves[-300:] += 0.5
    assert 900 in AutoDetector().fit_predict(moves.cumsum())


@pytest.mark.parametrize("seed", [1, 3, 5, 9])
def test_a_shift_over_three_rows_is_one_change_between_long_lines(seed):
    rng, rows = np.random.default_rng(seed), np.arange(3000)
    x = lfilter([1], [1, -0.5], rng.standard_t(4, 3000))
    x += 0.3 * rng.normal(size=3000).cumsum()
    x += np.interp(rows, [0, 1000, 3000], [0, 20, -30])
    first = rng.integers(1500, 2250)
    x += np.interp(rows, [first - 1, first + 2], [0, 80])
    table = AutoDetector(period=None).fit(x).summary()
    near = table[(table["position"] - first).abs() <= 7]
    assert near["shift"].tolist() == pytest.approx([80], abs=10)


@pytest.mark.parametrize(("seed", "rate"), [(16, 0.03), (1, 0.05), (17, 0.1)])
def test_the_largest_of_many_huge_jumps_is_found(seed, rate):
    rng = np.random.default_rng(seed)
    moves = (rng.random(900) < rate) * np.round(5 * rng.standard_t(2, 900))
    moves[595:606] = 250 * (np.arange(595, 606) == 600)
    price = 300 + np.cumsum(moves + 0.1 * rng.normal(size=900))
    assert 600 in AutoDetector().fit_predict(price)

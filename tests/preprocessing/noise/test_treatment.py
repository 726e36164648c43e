"""Outliers, heavy tails, ties and uneven spread."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rough_noise
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import xlogy
from sklearn.base import clone

import sktime_cpt as cpt
from sktime_cpt import ModelWarning, PenalizedGA
from sktime_cpt._preprocessing.noise.confirmation import Evidence
from sktime_cpt._preprocessing.noise.spread import Spread
from sktime_cpt.datasets import make_series
from tests.registry import DETECTORS, SEGMENTERS

pytestmark = pytest.mark.filterwarnings("ignore::sktime_cpt.ModelWarning")
MEAN = np.repeat([0.0, 2.0, 0.0, 2.0], 125)
NAMES = [kind.__name__ for kind, _, _ in rough_noise.KINDS]


def steps(seed, means, lengths):
    noise = np.random.default_rng(seed).normal(size=sum(lengths))
    return np.repeat(means, lengths) + noise


@pytest.mark.parametrize(("kind", "phi", "most"), rough_noise.KINDS, ids=NAMES)
def test_false_alarms_and_distance(kind, phi, most):
    rng, find = np.random.default_rng(0), PenalizedGA().fit_predict
    assert sum(len(find(kind(rng, 0 * MEAN, phi))) > 0 for _ in range(40)) <= 4
    found = [find(kind(rng, MEAN, phi)) for _ in range(40)]
    distances = [cpt.changepoint_distance(f, [125, 250, 375], 500) for f in found]
    assert np.mean(distances) <= most + 0.15  # and the error of so few runs


@pytest.mark.parametrize("detector", DETECTORS, ids=repr)
@pytest.mark.parametrize("code", [-9876, 7.654e36, -1.234e308])
def test_a_wild_value_hides_nothing(detector, code):
    x = steps(1, [100, 105], [50, 50])
    means = np.delete(x[:50], 20).mean(), x[50:].mean()
    x[20] = code
    detector = clone(detector).fit(x)
    assert (detector.changepoints_.tolist(), detector.outliers_.tolist()) == (
        [50],
        [20],
    )
    assert detector.segment_means_ == pytest.approx(means, abs=0.03)
    assert detector.noise_variance_ < 2
    assert detector.diagnose().finding["outliers"] == "1 set aside, the largest at 20"


def dip_before_a_step(seed):
    return steps(seed, [100, 40, 100, 85], [25, 1, 4, 70]), [30], 0


def two_high_values(seed):
    return steps(seed, [100, 112, 100], [150, 2, 148]), [], 0


def short_real_segment(seed):
    return steps(seed, [0, 30, 0, 12, 0], [50, 1, 149, 6, 200]), [200, 206], 0


def late_jump(seed):
    return steps(seed, [100, 105, 135], [30, 30, 3]), [30], 1


def modest_early_jump(seed):
    return steps(seed, [6, 0, 5], [3, 100, 100]), [103], 1


def spread_with_the_level(seed):
    return np.repeat([10, 20, 200], 60) * steps(seed, [10], [180]), [60, 120], 2


def zeros_then_counts(seed):
    return np.random.default_rng(seed).poisson([0.05] * 240 + [5] * 60), [240], 3


def congestion(seed):
    x = steps(seed, [100], [2000])
    x[900:940] += np.random.default_rng(seed).gamma(2, 10, 40)
    return x, [900, 940], 2


def noisy_spell(seed):
    return steps(seed, [0], [500]) * np.repeat([1, 20, 1], [200, 40, 260]), [], 0


def pass_or_fail(seed):
    return np.random.default_rng(seed).random(300) < 0.03, [], 0


def stuck_at_the_mean(seed):
    x = steps(seed, [0], [300])
    x[50:220] = 0
    return x, [], 0


@pytest.mark.parametrize(
    "make",
    [
        dip_before_a_step,
        two_high_values,
        short_real_segment,
        late_jump,
        modest_early_jump,
        spread_with_the_level,
        zeros_then_counts,
        congestion,
        noisy_spell,
        pass_or_fail,
        stuck_at_the_mean,
    ],
)
def test_rough_records(make):
    right = 0
    for x, truth, tolerance in map(make, range(60)):
        right += PenalizedGA().fit_predict(x).tolist() == pytest.approx(
            truth, abs=tolerance
        )
    assert right >= 50


def test_a_jump_at_an_end_is_announced():
    x = late_jump(0)[0]
    with pytest.warns(ModelWarning, match="last 3 values.*min_segment_length") as said:
        assert PenalizedGA().fit(x).outliers_.tolist() == [60, 61, 62]
    assert said[0].filename == __file__
    assert PenalizedGA(min_segment_length=3).fit_predict(x).tolist() == [30, 60]


@pytest.mark.parametrize("kind", [rough_noise.rain, rough_noise.counts])
def test_the_level_of_rain_and_counts_is_their_mean(kind):
    rng = np.random.default_rng(0)
    series = [kind(rng, np.zeros(1000), 0) for _ in range(10)]
    ratios = [PenalizedGA().fit(x).fitted_mean_.mean() / x.mean() for x in series]
    assert ratios == pytest.approx([1] * 10, abs=0.05)


@pytest.mark.parametrize("detector", SEGMENTERS, ids=repr)
def test_levels_stay_within_their_segments(detector):
    rng = np.random.default_rng(0)
    for _ in range(8):
        top_ups = 10 * (rng.random(600) < 0.04) + rng.normal(0, 0.1, 600)
        parts = clone(detector).fit(lfilter([1], [1, -0.97], top_ups)).decompose()
        ranges = parts.groupby("level")["value"].agg(["min", "max"])
        assert ((ranges["min"] <= ranges.index) & (ranges.index <= ranges["max"])).all()


def test_only_a_wandering_series_is_said_to_wander():
    def n_warned(series):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for x in series:
                PenalizedGA().fit(x)
        return sum("wanders" in str(one.message) for one in caught)

    assert n_warned(steps(seed, [0], [1000]).cumsum() for seed in range(20)) >= 18
    assert n_warned(make_series(ar=0.9, random_state=s)[0] for s in range(60)) <= 1


def test_too_few_values_for_a_noise_model():
    detector = PenalizedGA(cpt.FixedCount(2), min_segment_length=1).fit([3, 4, 20, 26])
    assert (detector.changepoints_.tolist(), detector.order_) == ([2, 3], 0)
    assert cpt.SCUSUMzTest().fit([3, 4, 5]).order_ == 0


def test_the_treatment_ignores_the_penalty_and_keeps_a_fixed_count():
    x = rough_noise.one_sided_spikes(np.random.default_rng(0), MEAN, 0.5)
    fits = [PenalizedGA(p).fit(x) for p in ("mbic", "bic", cpt.FixedCount(7))]
    assert fits[2].n_changepoints_ == 7
    assert len({tuple(fit.outliers_) for fit in fits}) == 1
    assert len(fits[0].outliers_) >= 10


def test_outliers_with_trend_season_and_gaps():
    rows = np.arange(360)
    x = steps(0, [0, 3], [180, 180]) + 0.02 * rows + 20 * np.sin(rows * np.pi / 6)
    x[[40, 41, 300]] += [12, 15, -9999]
    x[[10, 11, 200]] = np.nan
    series = pd.Series(x, pd.date_range("1990", periods=360, freq="MS"))
    detector = PenalizedGA(trend=True, period=12, nan_policy="omit").fit(series)
    assert detector.changepoints_ == pytest.approx([180], abs=1)
    assert detector.slope_ == pytest.approx(0.02, abs=0.003)
    parts = detector.decompose()
    assert parts.index.equals(series.index)
    assert np.flatnonzero(parts["outlier"]).tolist() == [40, 41, 300]
    fitted = parts.level + parts.trend + parts.season
    np.testing.assert_allclose(fitted, detector.fitted_mean_)
    np.testing.assert_allclose(fitted + parts.residual, x)
    np.testing.assert_allclose(parts.adjusted, x - parts.level + parts.level.iloc[-1])


@pytest.mark.parametrize(
    "detector", [PenalizedGA(trend=True, period=365), cpt.AutoDetector()]
)
def test_a_season_does_not_hide_the_ties_of_rain_and_counts(detector):
    rng, wave = np.random.default_rng(0), np.sin(np.arange(1460) * 2 * np.pi / 365)
    rain = (rng.random(1460) < 0.3 + 0.15 * wave) * rng.gamma(0.7, 8 + 3 * wave)
    for x in (rain, rng.poisson(1 + 0.8 * wave), rng.poisson(0.05, 1460)):
        fit = clone(detector).fit(pd.Series(x, pd.date_range("2001", periods=1460)))
        assert fit.n_changepoints_ == 0
        assert fit.fitted_mean_.mean() == pytest.approx(x.mean(), rel=0.05)


def test_in_two_cycles_a_wild_value_does_not_become_the_season():
    x = steps(0, [0], [24]) + 5 * np.sin(np.arange(24) * np.pi / 6)
    x[7] = -9876
    detector = PenalizedGA(period=12).fit(x)
    assert 7 in detector.outliers_
    assert np.abs(detector.fitted_mean_).max() < 10


def test_a_spike_in_every_cycle_is_the_season():
    x = steps(0, [0], [140]) + 1000 * (np.arange(140) % 7 == 3)
    detector = PenalizedGA(period=7).fit(x)
    assert (detector.n_changepoints_, len(detector.outliers_)) == (0, 0)
    assert cpt.AutoDetector().fit(x).period_ == 7


def test_the_papers_settings_set_nothing_aside():
    x = rough_noise.burst(np.random.default_rng(0), 0 * MEAN, 0.0)
    plain = PenalizedGA(distribution="gaussian").fit(x)
    assert (plain.n_changepoints_, len(plain.outliers_)) == (2, 0)
    assert not len(cpt.SCUSUMzTest(noise_estimator="null").fit(x).outliers_)
    assert len(cpt.ARPrewhitener().fit(x).outliers_) == 3


def test_gaussian_series_are_left_as_they_are():
    same = 0
    for seed, phi in enumerate([-0.5, 0, 0.5, 0.8] * 25):
        x, _ = make_series("keyblade", ar=phi, shift=2, random_state=seed)
        fits = [PenalizedGA(distribution=d).fit(x) for d in ("auto", "gaussian")]
        same += fits[0].objective_ == fits[1].objective_
    assert same >= 97


@pytest.mark.parametrize(
    "kind", [rough_noise.spikes, rough_noise.student, rough_noise.tripled_spread]
)
@pytest.mark.slow
def test_coverage(kind):
    rng, covered = np.random.default_rng(0), []
    for _ in range(120):
        table = PenalizedGA().fit(kind(rng, np.repeat([0, 3], 250), 0.5)).summary()
        row = table.iloc[abs(table.position - 250).argmin()]
        position = row.position_lower <= 250 <= row.position_upper
        covered.append((position, row.shift_lower <= 3 <= row.shift_upper))
    assert np.mean(covered, axis=0) == pytest.approx([0.945, 0.945], abs=0.055)


def test_the_gain_of_zeros_and_ones_is_their_likelihood_ratio():
    x = 1.0 * (np.random.default_rng(0).random(200) < np.repeat([0.1, 0.4], [150, 50]))

    def deviance(part):
        counts = np.array([part.sum(), len(part) - part.sum()])
        return -2 * xlogy(counts, counts / len(part)).sum()

    gain = Evidence(x, 0.0, np.ones(200), 1.0).reduction(0, 0, 150, 200)
    exact = deviance(x) - deviance(x[:150]) - deviance(x[150:])
    assert gain == pytest.approx(exact, abs=0.01)


def test_the_gain_equals_a_general_optimisers():
    x = np.random.default_rng(0).standard_t(3, 80) + (np.arange(80) < 20)
    u = np.clip(x - x.mean(), -3, 3)

    def loss(a, b):
        return np.logaddexp(0, a + b * u).sum() - 20 * a - b * u[:20].sum()

    best = minimize(lambda pair: loss(*pair), [0, 0]).fun
    gain = Evidence(x, 0.0, np.ones(80), 1.0).reduction(0, 0, 20, 80)
    assert gain == pytest.approx(2 * (loss(np.log(1 / 3), 0) - best), rel=0.02)


def test_later_rows_leave_the_added_noise_as_it_is():
    x = np.random.default_rng(0).normal(size=100)
    whole = Spread(x, x).draws()
    np.testing.assert_array_equal(Spread(x[:60], x[:60]).draws(), whole[:60])
    np.testing.assert_array_equal(Spread(-x, -x).draws(), -whole)

"""The sampler's probabilities equal those of enumeration, by dense algebra."""

import functools
import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from sktime_cpt._estimators.auto.sampler import averaging, prior, proposals
from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.chain import (
    Chain,
    State,
    make_parameters,
    state_at,
)
from sktime_cpt._estimators.auto.sampler.explanations import (
    Explainer,
    Scope,
    make_target,
)
from sktime_cpt._utils.params import Order
from sktime_cpt.datasets import make_series
from tests import naive


def normal(value, mean, variance):
    return np.exp(-((value - mean) ** 2) / variance / 2) / np.sqrt(2 * np.pi * variance)


def odd(value, variance, scale):
    width = scale**2 + variance
    mass = np.pi / 2 * (width**-0.5 + variance * width**-1.5)
    return (value**2 + variance) / (width + value**2) ** 2 / mass


def shift_density(shift, variance, size, alike, unit, duration, longest):
    gradual = prior.GRADUAL * (1 - alike)
    if duration > 1:
        chance = np.log(duration / (duration - 1)) / np.log(longest)
        return gradual * chance * odd(shift, variance, prior.RAMP_SIZE * unit)
    spread = variance + (prior.SIZE_SPREAD * size) ** 2
    near = (normal(shift, size, spread) + normal(shift, -size, spread)) / 2
    far = odd(shift, variance, prior.ODD_SIZE * size)
    return (1 - gradual) * (alike * near + (1 - alike) * far)


def kinds_density(estimate, spread, of_shift, bend_scale, is_step):
    """Return the densities of a jump alone, a bend alone and both; and that jump."""
    (jump, bend), ((jj, jb), (_, bb)) = estimate, spread
    level = normal(bend, 0, bb) * of_shift(jump - jb / bb * bend, jj - jb**2 / bb)
    slope = normal(jump, 0, jj) * is_step
    slope = slope * odd(bend - jb / jj * jump, bb - jb**2 / jj, bend_scale)
    both = of_shift(jump, jj) * odd(bend, bb, bend_scale)
    return np.multiply(prior.KIND_CHANCES, [level, slope, both]), jump - jb / bb * bend


@functools.cache
def covariance(ar, size):
    return naive.covariance(list(ar), [], size)


def marginal(x, columns, ar, sigma):
    """Return the log likelihood with the coefficients integrated out, and their fit."""
    matrix = covariance(tuple(ar), len(x))
    line, squares, spread = naive.gls(x, np.column_stack(columns), matrix)
    total = (np.linalg.slogdet(spread)[1] - np.linalg.slogdet(matrix)[1]) / 2
    total += len(line) * np.log(sigma * (2 * np.pi) ** 0.5) - len(x) * np.log(sigma)
    return total - squares / sigma**2 / 2, line, spread


def log_posterior(x, times, changes, shape, ar, sigma, size, alike, slope=0.0):
    """Return the log density, but for the priors of the count and the parameters.

    A change is a first and a last row. Each segment is predicted from the one before.
    """
    ratio = min(covariance(tuple(ar), 1)[0, 0] ** 0.5, prior.LARGEST_UNIT)
    unit, n = sigma * ratio, len(x)
    x, width = x - slope * times, 1 + (shape == at.LINES)
    starts, stops = [0, *(b for _, b in changes)], [*(a for a, _ in changes), n]
    lengths, line = np.subtract(stops, starts), [np.ones(n), times][:width]

    def fit(start, stop, columns):
        return marginal(x[start:stop], [c[start:stop] for c in columns], ar, sigma)

    total, first_line, spread = fit(0, stops[0], line)
    total = total + np.log(lengths).sum()
    if shape == at.LINES:
        square = (prior.RISE * sigma / np.ptp(times)) ** 2 * covariance(tuple(ar), 1)[
            0, 0
        ]
        square += sigma**2 * spread[1, 1]
        total += np.log(square**0.5 / np.pi / (square + first_line[1] ** 2))
    before = None
    for k, (first, last) in enumerate(changes):
        ramp = np.clip(
            (times - times[first - 1]) / (times[last] - times[first - 1]), 0, 1
        )
        change = [ramp, np.maximum(times - times[last], 0)][:width]
        pair, estimate, spread = fit(starts[k], stops[k + 1], line + change)
        total = total + pair - fit(starts[k], stops[k], line)[0]
        of_shift = functools.partial(
            shift_density,
            size=size * unit,
            alike=alike,
            unit=unit,
            duration=last - first + 1,
            longest=n // prior.RAMPS_A_RECORD,
        )
        if shape == at.LINES:
            scale = prior.BEND * unit * (1 / lengths[k] + 1 / lengths[k + 1])
            scale *= (n - 1) / np.ptp(times)
            spread = sigma**2 * spread[2:, 2:]
            kinds, shift = kinds_density(
                estimate[2:], spread, of_shift, scale, first == last
            )
            density, is_level = kinds.sum(), kinds.argmax() == 0
        else:
            shift, is_level = estimate[1], True
            density = of_shift(shift, sigma**2 * spread[1, 1])
        if not k:
            is_swing = is_level & (abs(shift) < prior.SWING * sigma)
            density = density * np.where(is_swing, ratio**-2, 1.0)
        elif shape != at.LINES:
            density *= 1 - np.sign(before * shift) * alike * (
                1 - 2 * prior.LEAST_ONWARD
            )
        total, before = total + np.log(density), estimate[1]
    return total


def test_the_count_prior_is_spread_over_all_positions():
    table = prior.count_prior([at.FLAT], 9, 3, 0, 0)[at.FLAT]
    masses = np.zeros(4)
    for changes in naive.segmentations(9, 1, 3):
        lengths = np.diff([0, *changes, 9])
        masses[len(changes)] += np.prod(lengths) * np.exp(table[len(changes)])
    none, one, more = prior.SHAPE_WEIGHTS[at.FLAT]
    later = more / 3, more / 6
    assert masses == pytest.approx([none, one, *later])


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("shape", [at.FLAT, at.SLOPED, at.LINES])
@pytest.mark.parametrize("pacf", [[], [0.6], [0.5, -0.3, 0.2, 0.1]])
def test_local_edits_keep_the_density_of_dense_algebra(shape, pacf, has_gaps):
    rng, order = np.random.default_rng(0), len(pacf)
    times = np.cumsum(rng.choice([1.0, 1.0, 3.5], 64)) if has_gaps else np.arange(64.0)
    times -= times.mean()
    x, _ = make_series("alternating", n_samples=64, shift=3)
    x += np.clip(np.arange(64) - 22, 0, 6)
    x -= x.mean()
    target = make_target(x, times, order, Scope([shape], None, 3, 2, None))
    rows = np.array([[16, 23, 32, 35], [16, 28, 32, 35], [0, 0, 0, 0]])
    start = State(*rows, make_parameters(shape, 1.0, np.array(pacf), order, 0.03))
    record = Chain(target, rng, 30).run(start, 40, 200)
    differences, n_ramps = [], 0
    for sweep, count in enumerate(record.counts):
        state = state_at(record, sweep)
        sigma, size = np.exp(state.parameters[[at.LOG_SIGMA, at.LOG_SIZE]])
        partials, slope = state.pacf, state.parameters[at.COMMON_SLOPE]
        ar = np.empty(0)
        for partial in partials:
            ar = np.append(ar - partial * ar[::-1], partial)
        changes = list(zip(state.firsts, state.lasts, strict=True))
        alike = prior.MOST_ALIKE * np.sin(state.parameters[at.LIKENESS]) ** 2
        expected = log_posterior(
            x, times, changes, shape, ar, sigma, size, alike, slope
        )
        expected += target.counts[shape, count] - prior.SIZE_TAIL * np.log(size)
        expected += np.log(1 - partials[1:2] ** 2).sum() / 2
        expected -= np.log(prior.LATER_TERM**2 + np.arcsin(partials[2:]) ** 2).sum()
        if shape == at.SLOPED:
            scale = prior.RISE * sigma / np.prod(1 - partials**2) ** 0.5 / np.ptp(times)
            error = sigma / (1 - ar.sum()) * np.sqrt(12 / 64) / np.ptp(times)
            odds = np.clip(
                (slope / error / prior.CLEAR_SLOPE) ** 4, prior.SLIGHT_SLOPE_ODDS, 1
            )
            expected += np.log(odds * scale / (scale**2 + slope**2))
        differences.append(record.totals[sweep] - expected)
        n_ramps += np.sum(state.lasts > state.firsts)
    assert record.counts.min() < 4 or record.counts.max() > 4
    assert n_ramps
    assert np.ptp(differences) < 1e-4


@pytest.mark.parametrize(("seed", "shift"), [(2, 4.0)])
def test_probabilities_equal_enumeration(seed, shift, monkeypatch):
    n, gap = 24, 4
    x, _ = make_series("none", n_samples=n, ar=0.3, random_state=seed)
    x += np.interp(np.arange(n), [10, 14], [0, shift])
    x, times = (x - x.mean()) / x.std(), np.arange(n) - 11.5
    # Midpoints in ln sigma, and in the quantiles of the other priors.
    sigma = np.exp(np.linspace(-2.0, 0.8, 24))[:, None, None]
    size = prior.LEAST_SIZE * (np.arange(0.5, 60) / 60) ** (-1 / prior.SIZE_TAIL)
    alike = prior.MOST_ALIKE * np.sin(np.arange(0.5, 4) * np.pi / 8)[:, None] ** 2
    singles = [(a, b) for a in range(2, n - 1) for b in range(a, min(a + 3, n - 1))]
    pairs = [p for p in itertools.combinations(singles, 2) if p[1][0] - p[0][1] >= gap]
    allowed = [(), *((one,) for one in singles), *pairs]
    counts = prior.count_prior([at.FLAT], n, 2, 0, 0)[at.FLAT]
    phis = np.sin(np.linspace(-0.9, 0.9, 10) * np.pi / 2)
    weights = [
        counts[len(changes)]
        + logsumexp(
            [
                log_posterior(x, times, changes, at.FLAT, [phi], sigma, size, alike)
                + 0 * size * alike
                for phi in phis
            ]
        )
        for changes in allowed
    ]
    by_row, by_count, n_ramps = np.zeros(n), np.zeros(3), 0.0
    for changes, chance in zip(
        allowed, np.exp(weights - logsumexp(weights)), strict=True
    ):
        by_row[[(a + b) // 2 for a, b in changes]] += chance
        by_count[len(changes)] += chance
        n_ramps += chance * sum(a < b for a, b in changes)
    monkeypatch.setattr(averaging, "_BATCH", 40_000)
    scope = Scope([at.FLAT], Order(1), gap, 2, 2)
    draws = averaging.average(x, times, scope, np.random.default_rng(0)).draws
    assert n_ramps > 0.05
    sampled = np.bincount(draws.positions, minlength=n) / draws.n_draws
    np.testing.assert_allclose(sampled, by_row, atol=0.015)
    np.testing.assert_allclose(draws.by_count(), by_count, atol=0.015)
    found = np.sum(draws.durations > 1) / draws.n_draws
    assert found == pytest.approx(n_ramps, abs=0.015)


@pytest.mark.parametrize("order", [0, 1, 4])
def test_births_are_aimed_at_a_jump_and_can_come_anywhere(order):
    moves = np.random.default_rng(0).normal(size=2000)
    moves[1234] = 6.0
    x = moves.cumsum() - moves.cumsum().mean()
    scope = Scope([at.FLAT], None, 5, 2, None)
    target = make_target(x, np.arange(2000.0), order, scope)
    chances = proposals.birth_chances(x, target.products)
    assert chances.sum() == pytest.approx(1.0)
    assert chances.min() >= 0.5 / 2000
    assert (chances[1234] > 0.05) == (order > 0)  # only persistent noise shows it there


@pytest.mark.parametrize(("behind", "share"), [(0.0, 0.4), (2.0, 0.2), (12.0, 0.0)])
def test_without_leaps_a_close_rival_still_gets_its_turn(behind, share, monkeypatch):
    x = make_series("none", n_samples=100, ar=0.3, random_state=0)[0]
    scope = Scope([at.FLAT, at.SLOPED], Order(1), 5, 2, 0)
    explainer = Explainer(x - x.mean(), np.arange(100) - 49.5, scope)
    chain, (flat, sloped) = explainer.explain(np.random.default_rng(0))
    monkeypatch.setattr(averaging, "anchors_of", lambda explanations: None)
    monkeypatch.setattr(averaging, "_LEAST_BATCHES", averaging._MOST_BATCHES)
    record = averaging._sample(chain, [flat, sloped._replace(mass=flat.mass - behind)])
    assert np.mean(record.parameters[:, at.SHAPE] == at.SLOPED) == pytest.approx(share)

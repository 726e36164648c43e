"""The sampler's probabilities equal those of enumeration, by dense algebra."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from sktime_cpt import MBIC, AutoDetector
from sktime_cpt._likelihood.regression import Design
from sktime_cpt._posterior import averaging, prior
from sktime_cpt._posterior import segments as at
from sktime_cpt._posterior.chain import Chain, make_state
from sktime_cpt._search.problem import Problem
from sktime_cpt.datasets import make_series
from tests import naive


def odd(value, variance, scale):
    width = scale**2 + variance
    mass = np.pi / 2 * (width**-0.5 + variance * width**-1.5)
    return (value**2 + variance) / (width + value**2) ** 2 / mass


def shift_density(shift, variance, size, unit):
    spread = np.sqrt(variance + (prior.SIZE_SPREAD * size) ** 2)
    near = (
        stats.norm.pdf(shift, size, spread) + stats.norm.pdf(shift, -size, spread)
    ) / 2
    far = odd(shift, variance, prior.ODD_SIZE * unit)
    return prior.SHARED * near + (1 - prior.SHARED) * far


def kinds_density(estimate, spread, size, unit, bend_scale):
    """Sum over a jump alone, a bend alone, and both."""
    (jump, bend), ((jj, jb), (_, bb)) = estimate, spread
    level = stats.norm.pdf(bend, 0, bb**0.5)
    level = level * shift_density(jump - jb / bb * bend, jj - jb**2 / bb, size, unit)
    slope = stats.norm.pdf(jump, 0, jj**0.5)
    slope = slope * odd(bend - jb / jj * jump, bb - jb**2 / jj, bend_scale)
    both = shift_density(jump, jj, size, unit) * odd(bend, bb, bend_scale)
    return np.dot(prior.KIND_CHANCES, [level, slope, both])


def log_posterior(x, times, changes, shape, ar, sigma, size, slope=0.0):
    """Return the log density, but for the priors of the count and the setting."""
    unit = sigma * naive.covariance(ar, [], 1)[0, 0] ** 0.5
    total, fits = -len(x) * np.log(sigma), []
    for start, stop in itertools.pairwise([0, *changes, len(x)]):
        rows = slice(start, stop)
        design = np.vander(times[rows], 1 + (shape == at.LINES), increasing=True)
        matrix = naive.covariance(ar, [], stop - start)
        line, squares, spread = naive.gls(x[rows] - slope * times[rows], design, matrix)
        total = total - squares / sigma**2 / 2 + np.log(stop - start)
        total += (np.linalg.slogdet(spread)[1] - np.linalg.slogdet(matrix)[1]) / 2
        total += len(line) * np.log(sigma * (2 * np.pi) ** 0.5)
        fits.append((line, spread, stop - start))
    if shape == at.LINES:
        scale = prior.RISE * unit / np.ptp(times)
        widened = (scale**2 + sigma**2 * fits[0][1][1, 1]) ** 0.5
        total += stats.cauchy.logpdf(fits[0][0][1], 0, widened)
    last = None
    for change, (old, new) in zip(changes, itertools.pairwise(fits), strict=True):
        rise, spread = new[0] - old[0], old[1] + new[1]
        if shape == at.LINES:
            there = np.array([[1, times[change]], [0, 1]])
            spread = sigma**2 * there @ spread @ there.T
            scale = prior.BEND * unit * (1 / old[2] + 1 / new[2])
            scale *= (len(x) - 1) / np.ptp(times)
            density = kinds_density(there @ rise, spread, size * unit, unit, scale)
        else:
            density = shift_density(rise[0], sigma**2 * spread[0, 0], size * unit, unit)
            if last is not None:
                density *= 2 * (
                    prior.ONWARD if last * rise[0] > 0 else 1 - prior.ONWARD
                )
            if len(changes) == 1:
                plain = [prior.PLAIN_SHIFT, prior.PLAIN_SHIFT_ON_A_TREND][shape]
                density *= np.minimum(size / plain, 1) ** 2.4
            if last is None and shape == at.SLOPED:
                density *= (
                    min(abs(slope) * np.ptp(times) / unit / prior.PLAIN_RISE, 1) ** 2
                )
        total, last = total + np.log(density), rise[0]
    return total


def test_the_count_prior_is_spread_over_all_positions():
    table = prior.count_prior([at.FLAT], 9, 3)[at.FLAT]
    masses = np.zeros(4)
    for changes in naive.segmentations(9, 1, 3):
        masses[len(changes)] += np.prod(np.diff([0, *changes, 9])) * np.exp(
            table[len(changes)]
        )
    none, one, more = prior.SHAPE_WEIGHTS[at.FLAT]
    later = more / 3 * prior.THINNING, more / 6 * prior.THINNING**2
    assert masses == pytest.approx([none, one, *later])


@pytest.mark.parametrize("shape", [at.FLAT, at.SLOPED, at.LINES])
@pytest.mark.parametrize("pacf", [[], [0.6], [0.5, -0.3, 0.2]])
def test_local_edits_keep_the_density_of_dense_algebra(shape, pacf):
    x, _ = make_series("alternating", n_samples=40, shift=3)
    x, times, order = x - x.mean(), np.arange(40) - 19.5, len(pacf)
    problem = Problem(x, Design(), None, MBIC(), 3)
    target = averaging.make_target(problem, order, times, averaging.Scope([shape], 2))
    slope = 0.03 * (shape == at.SLOPED)
    start = make_state(shape, np.array([10, 20]), 1.0, np.array(pacf), order, slope)
    record = Chain(target, np.random.default_rng(0), 20).run(start, 40, 200)
    differences = []
    for sweep, count in enumerate(record.counts):
        setting = record.settings[sweep]
        sigma, size = np.exp(setting[[at.LOG_SIGMA, at.LOG_SIZE]])
        partials, slope = np.sin(setting[at.ANGLES :]), setting[at.COMMON_SLOPE]
        ar = np.empty(0)
        for partial in partials:
            ar = np.append(ar - partial * ar[::-1], partial)
        changes = record.positions[sweep, :count]
        expected = log_posterior(x, times, changes, shape, ar, sigma, size, slope)
        expected += target.counts[shape, count] - prior.SIZE_TAIL * np.log(size)
        expected += np.log(1 - partials**2).sum() / 2
        if shape == at.SLOPED:
            unit = sigma / np.prod(1 - partials**2) ** 0.5
            expected += stats.cauchy.logpdf(slope, 0, prior.RISE * unit / 39)
        differences.append(record.totals[sweep] - expected)
    assert len(set(record.counts)) > 1
    assert np.ptp(differences) < 1e-5


@pytest.mark.parametrize("seed", [1, 2])
def test_probabilities_equal_enumeration(seed, monkeypatch):
    x, _ = make_series(n_samples=12, shift=2.5, ar=0.3, random_state=seed)
    x = (x - x.mean()) / x.std()
    # Midpoints in ln sigma, and in the quantiles of the size's and phi's priors.
    sigma = np.exp(np.linspace(-2.5, 1.2, 24))[:, None]
    size = prior.LEAST_SIZE * (np.arange(0.5, 40) / 40) ** (-1 / prior.SIZE_TAIL)
    counts = prior.count_prior([at.FLAT], 12, 3)[at.FLAT]
    allowed = [
        changes
        for changes in naive.segmentations(12, 2, 3)
        if np.diff(changes).min(initial=4) >= 4
    ]
    weights = [
        counts[len(changes)]
        + logsumexp(
            [
                log_posterior(
                    x, np.zeros(12), changes, at.FLAT, [phi], sigma + 0 * size, size
                )
                for phi in np.linspace(-0.95, 0.95, 20)
            ]
        )
        for changes in allowed
    ]
    by_row, by_count = np.zeros(12), np.zeros(4)
    for changes, weight in zip(allowed, weights - logsumexp(weights), strict=True):
        by_row[changes] += np.exp(weight)
        by_count[len(changes)] += np.exp(weight)
    monkeypatch.setattr(averaging, "_BATCH", 40_000)
    detector = AutoDetector(
        trend=False, period=None, distribution="gaussian", min_segment_length=4
    ).fit(x)
    assert 0.05 < by_count[0] < 0.95
    np.testing.assert_allclose(detector.probability_, by_row, atol=0.015)
    found = detector.count_probabilities_.reindex(range(4), fill_value=0)
    np.testing.assert_allclose(found, by_count, atol=0.015)

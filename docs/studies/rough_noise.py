"""Kinds of noise that are not Gaussian. Each takes a generator and the mean."""

import numpy as np
from scipy.signal import lfilter


def _colour(innovations, phi):
    return lfilter([1], [1, -phi], innovations)


def gaussian(rng, mean, phi):
    return mean + _colour(rng.normal(size=len(mean)), phi)


def spikes(rng, mean, phi):
    sizes = rng.choice([-10, 0, 10], len(mean), p=[0.005, 0.99, 0.005])
    return gaussian(rng, mean, phi) + sizes


def one_sided_spikes(rng, mean, phi):
    sizes = rng.binomial(1, 0.05, len(mean)) * rng.exponential(10, len(mean))
    return gaussian(rng, mean, phi) + sizes


def missing_value_code(rng, mean, phi):
    x = gaussian(rng, mean, phi)
    x[rng.integers(10, len(x) - 10)] = -9999
    return x


def burst(rng, mean, phi):
    x = gaussian(rng, mean, phi)
    x[rng.integers(10, len(x) - 10) + np.arange(3)] += 10
    return x


def student(rng, mean, phi):
    return mean + _colour(rng.standard_t(3, len(mean)) / 1.2, phi)


def lognormal(rng, mean, phi):
    return np.exp(gaussian(rng, mean, phi) / 2)


def tripled_spread(rng, mean, phi):
    late = np.arange(len(mean)) >= 0.7 * len(mean)
    return mean + gaussian(rng, 0 * mean, phi) * (1 + 2 * late) / 1.8


def garch(rng, mean, phi):
    shocks, variance = [], 1.0
    for draw in rng.normal(size=len(mean)):
        shocks.append(draw * variance**0.5)
        variance = 0.05 + 0.15 * shocks[-1] ** 2 + 0.8 * variance
    return mean + _colour(shocks, phi)


def coarse_rounding(rng, mean, phi):
    return np.round(gaussian(rng, mean, phi) / 4)


def counts(rng, mean, phi):
    return rng.poisson(0.5 + mean)


def rare_events(rng, mean, phi):
    return rng.poisson(0.03 + mean / 5)


def rain(rng, mean, phi):
    return rng.binomial(1, 0.3, len(mean)) * rng.gamma(0.7, 5 + 7.5 * mean)


# Each kind, its phi, and the largest mean distance for three alternating shifts of 2.
KINDS = [
    (spikes, 0.5, 0.1),
    (one_sided_spikes, 0.5, 0.25),
    (missing_value_code, 0.5, 0.1),
    (burst, 0.5, 0.1),
    (student, 0.5, 0.3),
    (lognormal, 0.5, 0.5),
    (tripled_spread, 0.5, 0.2),
    (garch, 0.5, 0.45),
    (coarse_rounding, 0.5, 0.7),
    (counts, 0.0, 0.15),
    (rare_events, 0.0, 0.3),
    (rain, 0.0, 2.6),
]

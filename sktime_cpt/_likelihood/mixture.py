"""Intervals of a regression that allow for the error in its autocorrelation.

Given the noise, generalised least squares gives each estimate a t distribution. Taking
the fitted noise as known makes those too narrow in short or strongly correlated series.
So the t distributions are mixed over the lag-one autocorrelation phi, each weighted by
its restricted (REML) likelihood. That is the posterior under flat priors on the
coefficients, on the logarithm of the variance, and on arcsin(phi).

A slope or a total over a long span depends on the noise's slowest swings. Measurement
error hides those from an AR fit. For such estimates the mixture also has ARMA(1, 1)
components, which are AR(1) noise seen through independent errors.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.model import LEAST_VARIANCE
from sktime_cpt._utils.arrays import TINY, Floats

_LEAST_NODES = 50  # on the grid of arcsin(phi)
_NEGLIGIBLE = 7.0  # in log likelihood: the grid ends this far below its peak
_BISECTIONS = 40
# The ARMA(1, 1) components have the moving average 1 - theta B. At phi = 0.9, this
# theta makes two thirds of the variance measurement error.
_THETA, _LAGS = 2 / 3, 10  # their partial autocorrelations fall as theta to the lag


class Conditional(NamedTuple):
    """Generalised least squares under one model of the noise."""

    estimates: Floats
    variances: Floats  # for innovations of variance 1
    squares: float  # of the innovations
    log_determinant: float  # of X' inv(R) X
    freedom: int  # the values less the coefficients


class Mixture(NamedTuple):
    """For each estimate, a mixture of t distributions."""

    weights: Floats
    centres: Floats  # [component, estimate]
    scales: Floats
    freedom: int
    pacfs: Floats  # [component, lag]
    deviations: Floats  # of each component's innovations

    @classmethod
    def over_phi(
        cls,
        solve: Callable[[Floats], Conditional],
        pacf: Floats,
        size: int,
        *,
        has_errors: bool = False,
    ) -> "Mixture":
        """Mix the fits of `size` values, on a grid that spreads out from `pacf[0]`.

        `solve` takes partial autocorrelations. Those of later lags are held. If the
        values may have measurement errors, the ARMA(1, 1) components are added.
        """
        # The standard error of arcsin(phi) is 1 / sqrt(N), whatever phi is.
        count = max(_LEAST_NODES, math.ceil(math.pi * math.sqrt(size)))
        grid = np.sin(((np.arange(count) + 0.5) / count - 0.5) * math.pi)
        families = [
            np.column_stack([grid, np.tile(pacf[1:], (count, 1))])
            if len(pacf)
            else np.empty((1, 0))
        ]
        if has_errors and len(pacf):
            lags = min(_LAGS, size // 2)
            families.append(pacf_with_errors(grid[grid > _THETA], _THETA, lags))
        nodes = [node for one in families for node in _likely(solve, one, pacf, size)]
        deviances = np.array([one.deviance for one in nodes])
        weights = np.exp((deviances.min() - deviances) / 2)
        deviations = np.sqrt([one.variance for one in nodes])
        centres = np.array([one.fit.estimates for one in nodes])
        scales = np.sqrt([one.fit.variances for one in nodes]) * deviations[:, None]
        pacfs = np.zeros((len(nodes), max(one.shape[1] for one in families)))
        for row, one in zip(pacfs, nodes, strict=True):
            row[: len(one.pacf)] = one.pacf
        freedom = nodes[0].fit.freedom
        return cls(weights / weights.sum(), centres, scales, freedom, pacfs, deviations)

    @property
    def mean(self) -> Floats:
        """The point estimates."""
        return self.weights @ self.centres

    def cdf(self, points: Floats | float) -> Floats:
        """Return the probability that each true value is below its point."""
        scores = (points - self.centres) / np.maximum(self.scales, TINY)
        return np.asarray(self.weights @ stdtr(self.freedom, scores))

    def pvalues(self) -> Floats:
        """Return the two-sided p-value of zero for each: twice the smaller tail."""
        mirrored = self._replace(centres=-self.centres)
        return 2.0 * np.minimum(self.cdf(0.0), mirrored.cdf(0.0))

    def interval(self, confidence: float) -> Floats:
        """Return the lower limits and the upper ones, by bisection."""
        limits = []
        for level in ((1 - confidence) / 2, (1 + confidence) / 2):
            quantiles = self.centres + stdtrit(self.freedom, level) * self.scales
            low, high = quantiles.min(axis=0), quantiles.max(axis=0)
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                is_below = self.cdf(middle) < level
                low, high = np.where(is_below, (middle, high), (low, middle))
            limits.append((low + high) / 2)
        return np.array(limits)


class _Node(NamedTuple):
    deviance: float  # -2 log of the restricted likelihood
    pacf: Floats
    variance: float  # of the innovations
    fit: Conditional


def _likely(
    solve: Callable[[Floats], Conditional], family: Floats, pacf: Floats, size: int
) -> list[_Node]:
    """Fit a family's rows outwards from the one nearest `pacf`, while likely."""
    start = int(np.abs(family[:, :1] - pacf[:1]).sum(axis=1).argmin())
    nodes: list[_Node] = []
    for side in (family[start:], family[:start][::-1]):
        for trial in side:
            fit = solve(trial)
            variance = max(fit.squares / fit.freedom, LEAST_VARIANCE)
            deviance = fit.freedom * math.log(variance) + fit.log_determinant
            deviance += Whitener(Noise(trial), size).log_determinant
            nodes.append(_Node(deviance, trial, variance, fit))
            is_remote = deviance > min(one.deviance for one in nodes) + 2 * _NEGLIGIBLE
            if is_remote or variance == LEAST_VARIANCE:
                break
    return nodes


def pacf_with_errors(phis: Floats, theta: float, lags: int) -> Floats:
    """Return partial autocorrelations of (1 - phi B) w = (1 - theta B) z, by phi.

    This is `Noise.as_pacf` in closed form, which stays quick and exact as phi nears 1.
    """
    gap, rest = (phis - theta)[:, None], (1.0 - phis * theta)[:, None]
    powers = theta ** np.arange(lags)
    return (
        gap * rest * (1.0 - theta**2) * powers / (rest**2 - (gap * theta * powers) ** 2)
    )

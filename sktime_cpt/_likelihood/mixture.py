"""Intervals of a regression that allow for the error in its autocorrelation.

Given the noise, generalised least squares gives each estimate a t distribution. Taking
the fitted noise as known makes those too narrow in short or strongly correlated series.
So the t distributions are mixed over the lag-one autocorrelation phi, each weighted by
its restricted (REML) likelihood. That is the posterior under flat priors on the
coefficients, on the logarithm of the variance, and on arcsin(phi).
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
    phis: Floats  # of each component
    deviations: Floats  # of the innovations, likewise

    @classmethod
    def over_phi(
        cls, solve: Callable[[Floats], Conditional], pacf: Floats, size: int
    ) -> "Mixture":
        """Mix the fits of `size` values, on a grid that spreads out from `pacf[0]`.

        `solve` takes partial autocorrelations. Those of later lags are held.
        """
        # The standard error of arcsin(phi) is 1 / sqrt(N), whatever phi is.
        count = max(_LEAST_NODES, math.ceil(math.pi * math.sqrt(size)))
        grid = np.sin(((np.arange(count) + 0.5) / count - 0.5) * math.pi)
        grid = grid if len(pacf) else np.zeros(1)
        start = int(np.abs(grid - pacf[:1].sum()).argmin())
        nodes: list[tuple[float, float, float, Conditional]] = []
        for side in (grid[start:], grid[:start][::-1]):
            for phi in side:
                trial = np.append(phi, pacf[1:])[: len(pacf)]
                fit = solve(trial)
                variance = max(fit.squares / fit.freedom, LEAST_VARIANCE)
                deviance = fit.freedom * math.log(variance) + fit.log_determinant
                deviance += Whitener(Noise(trial), size).log_determinant
                nodes.append((deviance, phi, math.sqrt(variance), fit))
                is_remote = deviance > min(one[0] for one in nodes) + 2 * _NEGLIGIBLE
                if is_remote or variance == LEAST_VARIANCE:
                    break
        deviances, phis, deviations = np.array([one[:3] for one in nodes]).T
        weights = np.exp((deviances.min() - deviances) / 2)
        centres = np.array([one[3].estimates for one in nodes])
        scales = np.sqrt([one[3].variances for one in nodes]) * deviations[:, None]
        return cls(
            weights / weights.sum(), centres, scales, fit.freedom, phis, deviations
        )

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

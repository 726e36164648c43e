"""The exact maximum-likelihood model of a series with given changepoints."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.arma_likelihood import arma_cost, arma_starts, improve_arma
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.least_squares import Regression
from sktime_cpt._likelihood.likelihood import FINAL_TOLERANCE, ARFit, ARLikelihood
from sktime_cpt._likelihood.moments import make_moments
from sktime_cpt._utils.arrays import Floats, Ints, as_bounds, inner
from sktime_cpt._utils.params import Order

# The variance, in standardised units, below which residuals are rounding error.
LEAST_VARIANCE = 1e-26
_NEARLY_EXACT = 1e-6  # of the variance: then an iterative solve is repeated
_MAX_ITERATIONS = 50
_HUGE_JUMP = 100.0  # noise standard deviations


class Model(NamedTuple):
    """A fitted mean function and noise, in standardised units."""

    bounds: Ints
    design: Design
    coefficients: Floats  # as in `Regression`
    residuals: Floats
    noise: Noise
    variance: float  # of the innovations
    cost: float  # N ln(S/N) + ln det R

    @property
    def changepoints(self) -> Ints:
        """The positions of the changes among the observed values."""
        return self.bounds[1:-1]

    @property
    def means(self) -> Floats:
        """The segments' levels, at the centre of the trend and without the season."""
        return self.coefficients[: len(self.bounds) - 1]

    @property
    def slope(self) -> float:
        """The coefficient of the design's times."""
        return float(self.coefficients[len(self.bounds) - 1])

    @property
    def term_coefficients(self) -> Floats:
        """Those of the seasons and the regressors. Free means sum to zero."""
        return self.coefficients[len(self.bounds) :]

    def raised(self, amounts: Floats | float) -> "Model":
        """Return the model with higher levels, and the same residuals."""
        levels = self.means + amounts
        return self._replace(
            coefficients=np.append(levels, self.coefficients[len(levels) :])
        )

    def terms_mean(self) -> Floats:
        """Return the sum of the terms at each value. The design must have one."""
        return self.design.shared(0.0, self.term_coefficients)

    @property
    def is_exact(self) -> bool:
        """Whether the mean function leaves no noise at all."""
        return self.variance <= 1.01 * LEAST_VARIANCE

    @property
    def freedom(self) -> int:
        """The number of values less the number of fitted coefficients."""
        fitted = len(self.means) + self.design.n_free + sum(self.noise.order)
        return max(len(self.residuals) - fitted, 1)

    @property
    def unbiased_variance(self) -> float:
        """The innovation variance, corrected for the fitted coefficients."""
        return self.variance * len(self.residuals) / self.freedom

    def innovations(self) -> Floats:
        """Return the whitened residuals."""
        size = len(self.residuals)
        return Whitener(self.noise, size).whiten(self.residuals)[-size:]

    def ar_pacf(self) -> Floats:
        """Return the noise as an AR model: for ARMA, a long approximation."""
        return self.noise.as_pacf(min(30, len(self.residuals) // 2 - 1))

    def local_view(self) -> tuple[ARLikelihood, ARFit]:
        """Recast the model for `move_gains`, with trend and season taken out.

        Huge jumps are cut down, in alternate directions, so that they cause no
        cancellation. They stay too large for any move to profit from.
        """
        limit = _HUGE_JUMP * math.sqrt(self.variance)
        jumps = np.diff(self.means)
        huge = np.flatnonzero(np.abs(jumps) > limit)
        jumps[huge] = limit * (-1.0) ** np.arange(len(huge))
        means = np.append(0.0, np.cumsum(jumps))
        values = self.residuals + np.repeat(means, np.diff(self.bounds))
        pacf = self.ar_pacf()
        likelihood = ARLikelihood(make_moments(values, len(pacf)), len(pacf))
        squares = self.variance * len(values)
        return likelihood, ARFit(self.bounds, self.cost, squares, pacf, means, 0.0)


def fit_model(
    values: Floats,
    design: Design,
    bounds: Ints,
    order: Order,
    start: Noise | None = None,
) -> Model:
    """Fit the means, the shared terms and the noise, iteratively.

    Every iteration works on the residuals of the last, so nothing cancels however large
    the shifts are. `start` is a guess at ARMA noise that replaces the usual starts.
    """
    regression, size = Regression(design, bounds), len(values)
    floor = LEAST_VARIANCE * size
    coefficients, residuals = np.zeros(regression.size), values
    for _ in range(2):
        coefficients += regression.fit(Noise(), residuals)
        residuals = regression.mean(coefficients)
        np.subtract(values, residuals, out=residuals)
        squares = inner(residuals, residuals)
        if not design.n_free or squares > _NEARLY_EXACT * size:
            break
    noise = Noise(np.zeros(order.ar), np.zeros(order.ma))
    if squares <= floor or order == (0, 0):
        variance = max(squares, floor) / size
        cost = size * math.log(variance)
        return Model(bounds, design, coefficients, residuals, noise, variance, cost)
    starts = [start] if start else arma_starts(residuals, order) if order.ma else []
    cost = variance = math.inf
    for _ in range(_MAX_ITERATIONS):
        previous, step = cost, np.zeros(regression.size)
        if order.ma:
            peaks = [improve_arma(guess, residuals, floor) for guess in starts]
            noise = min(peaks, key=lambda peak: peak[0])[1]
            starts = [noise]
        else:
            moments = make_moments(residuals, order.ar, design.times)
            likelihood = ARLikelihood(moments, order.ar)
            fit = likelihood.fit(bounds, noise.pacf, FINAL_TOLERANCE)
            noise = Noise(fit.pacf)
            cost, variance = fit.cost, likelihood.variance(fit)
            step[: len(bounds)] = np.append(fit.means, fit.slope)
        settled = not order.ma and not design.terms
        if not settled:
            step = regression.fit(noise, residuals)
        coefficients = coefficients + step
        residuals -= regression.mean(step)
        if settled:
            break
        cost, variance = arma_cost(noise, residuals, floor)
        if previous - cost < 1e-6:
            break
    return Model(bounds, design, coefficients, residuals, noise, variance, cost)


def fit_means(values: Floats, order: Order, changepoints: ArrayLike = ()) -> Model:
    """Fit a level between each pair of changepoints, by default one, and the noise."""
    return fit_model(values, Design(), as_bounds(changepoints, len(values)), order)

"""A regression in AR noise, averaged over the noise's lag-one autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import fdtrc

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.mixture import Conditional, Mixture
from sktime_cpt._likelihood.order import fit_noise, order_by_aic
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import ROUNDING

_RIDGE = 1e-12  # of a column's squares
_MOST_ITERATIONS, _TOLERANCE = 100, 1e-8  # of the Poisson regression


class Posterior(NamedTuple):
    """The coefficients under each phi. Errors times the weights are AR noise."""

    mixture: Mixture  # of the coefficients
    covariances: Floats  # [component, coefficient, coefficient]
    noise_variances: Floats  # of the noise itself, for each component
    pacf: Floats  # with the mean of phi

    def of(self, contrasts: Floats, shares: Floats | float = 0.0) -> Mixture:
        """Return the mixture of each row of contrasts, plus `shares` of the noise."""
        variances = ((contrasts @ self.covariances) * contrasts).sum(axis=2)
        variances = np.abs(variances) + np.outer(self.noise_variances, shares)
        centres = self.mixture.centres @ contrasts.T
        return self.mixture._replace(centres=centres, scales=np.sqrt(variances))

    def pvalue(self, columns: Ints) -> float:
        """Return the mean p-value of the F test that these coefficients are zero."""
        centres = self.mixture.centres[:, columns, None]
        covariances = self.covariances[:, columns[:, None], columns]
        walds = (centres * np.linalg.solve(covariances, centres)).sum(axis=(1, 2))
        count, freedom = len(columns), self.mixture.freedom
        return float(self.mixture.weights @ fdtrc(count, freedom, walds / count))


def _inverse(gram: Floats) -> tuple[Floats, float]:
    """Return the inverse of normal equations, and their log determinant."""
    factor = cho_factor(gram + np.diag(_RIDGE * gram.diagonal() + TINY))
    inverse = cho_solve(factor, np.eye(len(gram)))
    return inverse, 2.0 * float(np.log(factor[0].diagonal()).sum())


def fit_posterior(
    columns: Floats, values: Floats, order: Order | None, *, is_generous: bool = False
) -> Posterior:
    """Fit weighted values on weighted columns, for every plausible phi.

    If it `is_generous`, an open order is chosen by AIC. Sums over long spans need that,
    since too few terms leave out the noise's slow swings.
    """
    size, width = columns.shape
    inverse, start = _inverse(columns.T @ columns)[0], np.zeros(width)
    for _ in range(2):  # the second time mends the rounding
        start += inverse @ ((values - columns @ start) @ columns)
    table = np.vstack([columns.T, values - columns @ start])
    if is_generous and order is None and np.ptp(table[-1]) > ROUNDING:
        order = order_by_aic(table[-1])
    fitted = fit_noise(table[-1], order)
    # The AR polynomial is linear in phi. So one product of the columns, filtered with
    # the fitted polynomial and with its derivative, gives the equations for every phi.
    lags, unit = len(fitted), np.eye(1, len(fitted))[0]
    own = Noise(fitted).polynomials[0]
    slope = np.subtract(
        *(Noise(fitted * (1 - unit) + k * unit / 2).polynomials[0] for k in (1, -1))
    )
    parts = np.array(
        [np.convolve(row, a, "valid") for a in (own, slope) for row in table]
    )
    products = (parts @ parts.T).reshape(2, width + 1, 2, width + 1)
    inverses, inflations = [], []

    def solve(pacf: Floats) -> Conditional:
        shares = np.array([1.0, (pacf - fitted)[:1].sum()])
        head = Whitener(Noise(pacf), size).head @ table[:, :lags].T
        gram = np.einsum("a,aibj,b->ij", shares, products, shares) + head.T @ head
        inverse, log_determinant = _inverse(gram[:-1, :-1])
        steps = inverse @ gram[:-1, -1]
        squares = max(float(gram[-1, -1] - steps @ gram[:-1, -1]), 0.0)
        inverses.append(inverse)
        # The noise's variance over that of the innovations.
        inflations.append(1.0 / np.prod(1.0 - pacf**2))
        return Conditional(
            start + steps, inverse.diagonal(), squares, log_determinant, size - width
        )

    mixture = Mixture.over_phi(solve, fitted, size)
    variances = mixture.deviations**2
    pacf = np.append(mixture.weights @ mixture.phis, fitted[1:])[:lags]
    return Posterior(
        mixture, variances[:, None, None] * inverses, variances * inflations, pacf
    )


def working_response(
    columns: Floats, counts: Floats, offsets: Floats
) -> tuple[Floats, Floats]:
    """Return the working response of a Poisson regression, and its root weights.

    Each count is raised by half of its leverage. That is Firth's correction, with the
    leverage of the unweighted design, and keeps a stretch without any event finite.
    """
    leverages = ((columns @ _inverse(columns.T @ columns)[0]) * columns).sum(axis=1)
    counts = counts + leverages / 2
    logs = np.log((counts + counts.mean()) / 2)
    for _ in range(_MOST_ITERATIONS):  # iteratively reweighted least squares
        means = np.exp(logs)
        response, weighted = logs - offsets + counts / means - 1.0, columns.T * means
        coefficients = _inverse(weighted @ columns)[0] @ (weighted @ response)
        steps = columns @ coefficients + offsets - logs
        logs = logs + steps / max(np.abs(steps).max() / 2, 1.0)  # it never leaps
        if np.abs(steps).max() < _TOLERANCE:
            break
    return response, np.sqrt(means)

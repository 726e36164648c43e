"""A regression in AR noise, averaged over the noise's lag-one autocorrelation."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import fdtrc

from sktime_cpt._likelihood.arma import Noise, Whitener
from sktime_cpt._likelihood.mixture import Conditional, Mixture
from sktime_cpt._likelihood.order import fit_noise
from sktime_cpt._utils.arrays import TINY, Floats, Ints
from sktime_cpt._utils.params import Order

_RIDGE = 1e-12  # of a column's squares
_MOST_ITERATIONS, _TOLERANCE = 100, 1e-8  # of the Poisson regression


class Posterior(NamedTuple):
    """The coefficients under each noise. Errors times the weights are AR noise."""

    mixture: Mixture  # of the coefficients
    covariances: Floats  # [component, coefficient, coefficient]

    @property
    def pacf(self) -> Floats:
        """The mean of the components' partial autocorrelations."""
        return self.mixture.weights @ self.mixture.pacfs

    def variances_of(self, contrasts: Floats) -> Floats:
        """Return [component, row] variances. Each component may have its own rows."""
        return np.asarray(
            np.abs(((contrasts @ self.covariances) * contrasts).sum(axis=2))
        )

    def of(self, contrasts: Floats) -> Mixture:
        """Return the mixture of each row of contrasts."""
        variances = self.variances_of(contrasts)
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
    columns: Floats, values: Floats, order: Order | None, *, has_errors: bool = False
) -> Posterior:
    """Fit weighted values on weighted columns, for every plausible phi.

    With `has_errors`, the values may also have measurement errors (see `mixture`).
    """
    size, width = columns.shape
    inverse, start = _inverse(columns.T @ columns)[0], np.zeros(width)
    for _ in range(2):  # the second time mends the rounding
        start += inverse @ ((values - columns @ start) @ columns)
    table = np.vstack([columns.T, values - columns @ start]).T
    inverses = []

    def solve(pacf: Floats) -> Conditional:
        white = Whitener(Noise(pacf), size).innovations(table)
        gram = white.T @ white
        inverse, log_determinant = _inverse(gram[:-1, :-1])
        steps = inverse @ gram[:-1, -1]
        squares = max(float(gram[-1, -1] - steps @ gram[:-1, -1]), 0.0)
        inverses.append(inverse)
        return Conditional(
            start + steps, inverse.diagonal(), squares, log_determinant, size - width
        )

    fitted = fit_noise(table[:, -1], order)
    mixture = Mixture.over_phi(solve, fitted, size, has_errors=has_errors)
    return Posterior(mixture, mixture.deviations[:, None, None] ** 2 * inverses)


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

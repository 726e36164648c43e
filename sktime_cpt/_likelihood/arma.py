"""ARMA noise: its parameters, its autocovariances, and exact whitening.

The noise w obeys phi(B) w = theta(B) z, with phi(B) = 1 - phi_1 B - ... and
theta(B) = 1 + theta_1 B + ..., as in statsmodels and R.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import fftconvolve, lfilter

from sktime_cpt._utils.arrays import Floats, inner
from sktime_cpt._utils.params import Order

MAX_PACF = 1.0 - 1e-7
_STRONG_CORRELATION, _NEAR_UNIT_ROOT = 0.8, 0.9  # sums of the AR coefficients
# N times (1 - that sum) is below this for 99 random walks in 100 (Dickey and Fuller's
# law). Each change takes a little more of the persistence away.
_WALK, _WALK_PER_CHANGE = 20.0, 3.0


def _predictors(pacf: Floats) -> list[list[float]]:
    """Return the AR coefficients of each order from 0 to p, by Levinson's recursion."""
    found: list[list[float]] = [[]]
    for partial in pacf.tolist():
        pairs = zip(found[-1], found[-1][::-1], strict=True)
        found.append([*(near - partial * far for near, far in pairs), partial])
    return found


def pacf_to_ar(pacf: Floats) -> Floats:
    """Return the AR coefficients with these partial autocorrelations."""
    return np.array(_predictors(pacf)[-1])


def ar_to_pacf(coefficients: Floats) -> Floats:
    """Return the partial autocorrelations of stationary AR coefficients."""
    pacf = np.empty(len(coefficients))
    for lag in range(len(pacf) - 1, -1, -1):
        partial = pacf[lag] = np.clip(coefficients[lag], -MAX_PACF, MAX_PACF)
        rest = coefficients[:lag]
        coefficients = (rest + partial * rest[::-1]) / (1.0 - partial**2)
    return pacf


def yule_walker(autocovariances: Floats) -> Floats:
    """Return the partial autocorrelations behind autocovariances at lags 0 to p."""
    pacf, variance = np.zeros(len(autocovariances) - 1), autocovariances[0]
    for lag in range(len(pacf) if variance > 0 else 0):
        explained = pacf_to_ar(pacf[:lag]) @ autocovariances[lag:0:-1]
        partial = (autocovariances[lag + 1] - explained) / variance
        pacf[lag] = np.clip(partial, -MAX_PACF, MAX_PACF)
        variance *= 1.0 - pacf[lag] ** 2
    return pacf


def lagged_products(values: Floats, max_lag: int) -> Floats:
    """Return the sums of w_t w_(t+h), for h from 0 to `max_lag`."""
    size, lags = len(values), range(max_lag + 1)
    return np.array([inner(values[h:], values[: max(size - h, 0)]) for h in lags])


def sample_autocovariances(values: Floats, max_lag: int) -> Floats:
    """Return the autocovariances about zero at lags 0 to `max_lag`, each over N."""
    return lagged_products(values, max_lag) / len(values)


def lag_one(values: Floats) -> float:
    """Return the correlation of centred values with the ones before; 0 if all are 0."""
    return inner(values[1:], values[:-1]) / (inner(values, values) or 1.0)


def largest_root(coefficients: Floats) -> float:
    """Return the largest inverse root of 1 - c_1 B - ..., in modulus."""
    if len(coefficients) == 1:
        return abs(float(coefficients[0]))
    return float(np.abs(np.roots(np.append(1.0, -coefficients))).max(initial=0.0))


def memory(coefficients: Floats) -> int:
    """Return how many steps that recursion takes to forget, to rounding."""
    root = min(max(largest_root(coefficients), 0.1), 1.0 - 1e-9)
    return len(coefficients) + int(40.0 / -math.log(root))


class Noise(NamedTuple):
    """Stationary, invertible ARMA noise with innovations of variance 1."""

    pacf: Floats = np.empty(0)  # of the AR part
    ma: Floats = np.empty(0)

    @property
    def order(self) -> Order:
        """The numbers of coefficients."""
        return Order(len(self.pacf), len(self.ma))

    @property
    def ar(self) -> Floats:
        """The coefficients phi."""
        return pacf_to_ar(self.pacf)

    @property
    def polynomials(self) -> tuple[Floats, Floats]:
        """The coefficients of phi(B) and of theta(B)."""
        return np.array([1.0, *-self.ar]), np.array([1.0, *self.ma])

    @property
    def level_gain(self) -> float:
        """What whitening multiplies a constant by: phi(1) / theta(1)."""
        return float(np.prod(1.0 - self.pacf) / (1.0 + self.ma.sum()))

    @property
    def is_strongly_correlated(self) -> bool:
        """Whether it strays so far that a segment's sample mean says little."""
        return 1.0 - self.level_gain > _STRONG_CORRELATION

    @property
    def is_near_unit_root(self) -> bool:
        """Whether it is so near a unit root that its swings resemble real shifts."""
        return 1.0 - self.level_gain > _NEAR_UNIT_ROOT

    def passes_for_a_walk(self, n_samples: int, n_changes: int) -> bool:
        """Tell whether a series of this noise cannot be told from a random walk."""
        bar = _WALK + _WALK_PER_CHANGE * min(n_changes, 10)
        return self.is_near_unit_root and n_samples * self.level_gain < bar

    def as_pacf(self, order: int) -> Floats:
        """Return the AR part if that is all, else the best AR fit of this order."""
        if not len(self.ma):
            return self.pacf
        phi, theta = self.polynomials
        impulse = np.zeros(min(memory(self.ar), 100_000) + len(theta) + order)
        impulse[0] = 1.0
        weights = lfilter(theta, phi, impulse)
        autocovariances = fftconvolve(weights, weights[::-1])[len(weights) - 1 :]
        return yule_walker(autocovariances[: order + 1])


class Whitener:
    """Applies the inverse of the noise's covariance R to series of one length.

    Write w = theta(B) u, so that u is AR(p) and starts q steps early. Then w'inv(R)w is
    the least sum of squares of u's innovations over those q unknown values, and
    ln det R grows by the log determinant of that small regression.
    """

    def __init__(self, noise: Noise, n_samples: int) -> None:
        p, q = noise.order
        self._phi, self._theta = noise.polynomials
        # The first p innovations come from the shorter predictors, rescaled.
        scales = np.sqrt(np.cumprod((1.0 - noise.pacf**2)[::-1])[::-1])
        self.head = np.zeros((p, p))
        for row, predictor in enumerate(_predictors(noise.pacf)[:p]):
            self.head[row, : row + 1] = -scales[row] * np.array([*predictor[::-1], -1])
        self.log_determinant = -2.0 * float(np.log(scales).sum())
        self._basis = np.empty((0, 0))
        if q:
            impulses = np.eye(q, min(n_samples + q, p + q + memory(-noise.ma)))
            responses = [self.innovations(impulse) for impulse in impulses]
            self._basis, triangle = np.linalg.qr(np.transpose(responses))
            self.log_determinant += 2.0 * float(np.log(np.abs(np.diag(triangle))).sum())

    def innovations(self, values: Floats) -> Floats:
        """Whiten a series, or columns. The moving average, if any, starts from zero."""
        p = len(self.head)
        if len(self._theta) > 1:
            values = lfilter([1.0], self._theta, values, axis=0)
        # One convolution runs through the columns end to end; their heads are mended.
        flat = np.convolve(values.ravel("F"), self._phi)[: values.size]
        white = flat.reshape(values.shape, order="F")
        white[:p] = self.head @ values[:p]
        return white

    def colour(self, white: Floats) -> Floats:
        """Undo `innovations`."""
        p = len(self.head)
        driver = white.copy()
        if p:
            start = solve_triangular(self.head, white[:p], lower=True)
            driver[:p] = np.convolve(start, self._phi)[:p]
        return np.asarray(lfilter(self._theta, self._phi, driver))

    def whiten(self, values: Floats) -> Floats:
        """Return N + q values whose sum of squares is w'inv(R)w."""
        length, q = self._basis.shape
        if not q:
            return self.innovations(values)
        white = self.innovations(np.concatenate([np.zeros(q), values]))
        white[:length] -= self._basis @ (white[:length] @ self._basis)
        return white

    def precision(self, values: Floats) -> Floats:
        """Return inv(R) times `values`."""
        p, q = len(self.head), len(self._theta) - 1
        white = self.whiten(values)
        head = white[:p] @ self.head
        white[:p] = 0.0
        result = np.convolve(white, self._phi[::-1])[p:]
        result[:p] += head
        return lfilter([1.0], self._theta, result[::-1])[::-1][q:] if q else result

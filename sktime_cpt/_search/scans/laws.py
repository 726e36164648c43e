"""The limit laws of the single-change statistics under no change."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg import eigh_tridiagonal, expm
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, erfc, kve
from scipy.stats import chi2

from sktime_cpt._utils.arrays import Floats

_ANGLES = (np.arange(256) + 0.5) * math.pi / 256
_SINES, _MOST_FREQUENCIES = 30, 40
_SHELLS = 150
_FAR_TAIL = 1e-7  # of a chi-squared: beyond it, rounding would swamp the expansion


class Law(Protocol):
    """An upper tail and its inverse, as on a SciPy distribution."""

    def sf(self, statistic: float, /) -> float:
        """Return the chance of a larger statistic."""

    def isf(self, level: float, /) -> float:
        """Return the statistic that is exceeded with this chance."""


class _Inverted(Law):
    """A law whose quantiles are found from its tail, by Brent's method."""

    @lru_cache(maxsize=256)  # noqa: B019 (a law is a few numbers)
    def isf(self, level: float) -> float:
        high = 1.0
        while self.sf(high) > level:
            high *= 2.0
        return float(brentq(lambda point: self.sf(point) / level - 1.0, 0.0, high))


@dataclass(frozen=True)
class CramerVonMises(_Inverted):
    """The integral of a squared Brownian bridge."""

    def sf(self, statistic: float) -> float:
        if statistic < 1e-3:
            return 1.0
        if statistic < 0.08:  # here the first term of the Bessel series is exact
            z = 1.0 / (16.0 * statistic)
            term = kve(0.25, z) * math.exp(-2.0 * z)
            return float(1.0 - term / (math.pi * math.sqrt(statistic)))
        ends: Floats = np.arange(1, 8, dtype=np.float64) * (2.0 * math.pi)
        return _smirnov(statistic, ends - math.pi, ends, lambda y: np.sin(y) / y)


def _smirnov(
    statistic: float,
    lows: Floats,
    highs: Floats,
    determinant: Callable[[Floats], Floats],
) -> float:
    """Return the tail of a sum of squared normals over the squared zeros of a function.

    This is Smirnov's alternating series of integrals, each between a pair of zeros of
    the Fredholm determinant. It keeps its relative accuracy far out. A cosine
    substitution removes the singularities at the zeros.
    """
    half = (highs - lows)[:, None] / 2
    y = lows[:, None] + half * (1.0 - np.cos(_ANGLES))
    with np.errstate(under="ignore"):
        terms = np.exp(-statistic * y * y / 2) * np.sin(_ANGLES) * half
        terms *= 2.0 / (y * np.sqrt(-determinant(y)))
    return float(terms.sum(axis=1) @ (-1.0) ** np.arange(len(lows)) / len(_ANGLES))


@dataclass(frozen=True)
class DetrendedSquares(_Inverted):
    """The integral of a squared second-level bridge: the law of KPSS's trend test.

    That bridge is the limit of the CUSUM of the residuals from a straight line.
    """

    def sf(self, statistic: float) -> float:
        if statistic < 0.004:  # the chance of less is under 1e-11
            return 1.0
        # The zeros are 2 pi k, and twice the roots of tan(z) = z.
        multiples = roots = math.pi * np.arange(1, 25, dtype=np.float64)
        for _ in range(15):
            roots = multiples + np.arctan(roots)

        def determinant(y: Floats) -> Floats:
            return np.asarray(12.0 * (2.0 - y * np.sin(y) - 2.0 * np.cos(y)) / y**4)

        return min(_smirnov(statistic, 2.0 * multiples, 2.0 * roots, determinant), 1.0)


@dataclass(frozen=True)
class DetrendedMaximum(_Inverted):
    """The largest absolute value of that second-level bridge."""

    def sf(self, statistic: float) -> float:
        if statistic < 0.2:
            return 1.0
        switch = 1.4  # beyond it the tail is Gaussian, with the largest variance, 1/12
        beyond = max(statistic * statistic - switch * switch, 0.0)
        return _detrended_exit(min(statistic, switch)) * math.exp(-6.0 * beyond)


def _detrended_exit(barrier: float) -> float:
    """Return the chance that a Brownian bridge of zero area leaves the band.

    Such a bridge is the second-level one. By the Feynman-Kac formula, the Fourier
    transform of the area of paths that stay is the heat kernel of -f''/2 - i w x f on
    the band. It is taken in sines, and inverted at zero by the trapezoid rule, which is
    exact here, since the area is bounded.
    """
    modes = np.arange(1, _SINES + 1)
    j, k = modes[:, None], modes
    is_odd = (j + k) % 2
    # The products of x with each pair of sines.
    x = (
        -16.0
        * barrier
        / math.pi**2
        * is_odd
        * j
        * k
        / (j * j - k * k + 1 - is_odd) ** 2
    )
    rates = np.diag((modes * math.pi / barrier) ** 2 / 8)
    centre = np.sin(modes * math.pi / 2)
    step, total = 2.0 * math.pi / barrier, 0.0
    for count in range(_MOST_FREQUENCIES):
        term = float((centre @ expm(1j * count * step * x - rates) @ centre).real)
        total += term * (2.0 if count else 1.0)
        if abs(term) < 1e-10:
            break
    # Without the band, the density of (end, area) at (0, 0) is sqrt(12) / (2 pi).
    return min(1.0 - total * step / barrier / math.sqrt(12.0), 1.0)


@dataclass(frozen=True)
class SupWald(_Inverted):
    """The largest Wald statistic for a change in `freedom` coefficients (Andrews 1993).

    On the time scale logit(t) / 2, over which the search has this `span`, its root is
    the length of an Ornstein-Uhlenbeck vector. The chance that it leaves a ball is
    expanded in the eigenfunctions of its generator, on a grid of shells.
    """

    freedom: int
    span: float

    def sf(self, statistic: float) -> float:
        freedom, tail = self.freedom, float(chdtrc(self.freedom, max(statistic, 0.0)))
        if tail < _FAR_TAIL or tail > 1.0 - _FAR_TAIL:  # the asymptote
            rate = 2.0 * self.span * max(statistic - freedom, 0.0) + 4.0
            return min(max(float(chi2.pdf(statistic, freedom)) * rate, tail), 1.0)
        inner = math.sqrt(chdtri(freedom, 1.0 - _FAR_TAIL**2 * 1e4))
        edges = np.linspace(inner, math.sqrt(statistic), _SHELLS + 1)
        width = edges[1] - edges[0]
        densities = 2.0 * edges * chi2.pdf(edges**2, freedom)
        masses = -np.diff(chdtrc(freedom, edges**2))
        flows = densities / width * np.r_[0.0, np.ones(_SHELLS - 1), 2.0]
        roots = np.sqrt(masses)
        rates, vectors = eigh_tridiagonal(
            (flows[1:] + flows[:-1]) / masses, -flows[1:-1] / (roots[1:] * roots[:-1])
        )
        return min(
            tail - float((roots @ vectors) ** 2 @ np.expm1(-rates * self.span)), 1.0
        )


@dataclass(frozen=True)
class CroppedBridge(_Inverted):
    """The largest B(t)^2 / (t (1 - t)) for t from `low` to `high`.

    On the time scale logit(t) / 2 this is the square of a stationary
    Ornstein-Uhlenbeck process, so the tail is its chance of leaving a band.
    """

    low: float
    high: float

    def sf(self, statistic: float) -> float:
        if statistic <= 1e-6:
            return 1.0
        span = math.log(self.high * (1 - self.low) / (self.low * (1 - self.high))) / 2
        barrier, switch = math.sqrt(statistic), 4.5
        if barrier <= switch:
            return _exit_chance(barrier, span)
        # Far out, one less the chance of staying is rounding error: continue the
        # tail along its asymptote.
        ratio = _exit_asymptote(barrier, span) / _exit_asymptote(switch, span)
        return _exit_chance(switch, span) * ratio


def _exit_asymptote(barrier: float, span: float) -> float:
    shape = span * (barrier - 1.0 / barrier) + 2.0 / barrier
    return math.exp(-barrier * barrier / 2) * shape


@lru_cache(maxsize=1)
def _cosine_basis() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return nodes on (0, 1), root weights, and weighted cosines that vanish at 1."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    nodes, roots = (nodes + 1) / 2, np.sqrt(weights / 2)
    frequencies = (np.arange(64) + 0.5) * math.pi
    return nodes, roots, math.sqrt(2) * np.cos(np.outer(frequencies, nodes)) * roots


def _exit_chance(barrier: float, span: float) -> float:
    """Expand survival in the eigenfunctions of -f'' + (x^2/4 - 1/2) f on the band."""
    nodes, roots, basis = _cosine_basis()
    x = barrier * nodes
    frequencies = (np.arange(len(basis)) + 0.5) * math.pi / barrier
    operator = np.diag(frequencies**2) + (basis * (x * x / 4 - 0.5)) @ basis.T
    rates, vectors = np.linalg.eigh(operator)
    root_density = np.sqrt(2 * barrier * np.exp(-x * x / 2) / math.sqrt(2 * math.pi))
    weights = (vectors.T @ (basis @ (roots * root_density))) ** 2
    with np.errstate(under="ignore"):
        staying = float(weights @ np.exp(-rates * span))
    return max(1.0 - staying, float(erfc(barrier / math.sqrt(2))))


@dataclass(frozen=True)
class Gumbel(_Inverted):
    """The extreme-value limit of the largest likelihood ratio in `n_samples` values."""

    n_samples: int

    def sf(self, statistic: float) -> float:
        loglog = math.log(math.log(max(self.n_samples, 3)))
        centre = 2 * loglog + math.log(loglog / math.pi) / 2
        reduced = math.sqrt(2 * loglog * max(statistic, 0.0)) - centre
        return -math.expm1(-2.0 * math.exp(-reduced)) if statistic > 0 else 1.0

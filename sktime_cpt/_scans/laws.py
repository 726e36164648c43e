"""The limit laws of the single-change statistics under no change."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc, kve

_ANGLES = (np.arange(256) + 0.5) * math.pi / 256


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
        # Smirnov's alternating integrals over ((2k-1) pi, 2k pi) give the tail itself,
        # so it keeps its relative accuracy. The cosine removes the end singularities.
        k = np.arange(1, 8)[:, None]
        y = math.pi * (2 * k - 0.5 - 0.5 * np.cos(_ANGLES))
        with np.errstate(under="ignore"):
            terms = np.exp(-statistic * y * y / 2) * np.sin(_ANGLES)
            terms *= (-1.0) ** (k + 1) / np.sqrt(-y * np.sin(y))
            return float(terms.sum() * math.pi / len(_ANGLES))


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

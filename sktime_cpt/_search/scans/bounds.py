"""P-values of shifts that were found by a search, with the noise refitted around them.

A limit law assumes that the noise was fitted as if nothing had changed. Once it is
refitted around the best shifts, the law gives p-values that are far too small. The fall
in deviance still has a known tail at any fixed positions, and Bonferroni's inequality
then allows for the search.
"""

import math

import numpy as np
from scipy.special import betaln

from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._search.scans.cusum import bridge_variances
from sktime_cpt._utils.arrays import Floats


def selection_bound(
    reduction: float, n_positions: int, n_samples: int, freedom: int, n_changes: int = 1
) -> float:
    """Return a bound on the chance that noise alone lowers the deviance this much.

    The `n_changes` were free to lie at any of `n_positions`, and the fit that has them
    leaves `freedom` degrees of freedom in its `n_samples`.

    At fixed positions, the ratio x = exp(-reduction / N) of the two variances has a
    beta law, as in an F test. One degree of freedom is moved from the residuals to the
    changes, since the fitted correlation adapts to them too. For one change the tail is
    then exactly x ** ((freedom - 1) / 2).
    """
    a, b = max(freedom - 1, 1) / 2, (n_changes + 1) / 2
    log_x = -reduction / n_samples
    rest = -math.expm1(min(log_x, 0.0))  # 1 - x
    # The terms of the incomplete beta function fall at least by this ratio.
    if rest <= 0.0 or (ratio := (b - 1) * (1 - rest) / ((a + 1) * rest)) >= 1.0:
        return 1.0
    log_tail = a * log_x + (b - 1) * math.log(rest) - math.log(a) - betaln(a, b)
    log_tail -= math.log1p(-ratio)
    spare = max(n_positions - n_changes, 0)
    log_choices = -math.log(spare + n_changes + 1) - betaln(spare + 1, n_changes + 1)
    return math.exp(min(log_choices + log_tail, 0.0))


def transient_shares(noise: Noise, n_samples: int) -> Floats:
    """Return, at each position, the share of a whitened step that is its first spike.

    Whitening turns a unit step into a spike and a smaller step. Where the spike is most
    of it, neighbouring positions are nearly independent tries, not one smooth curve.
    """
    ar = Noise(noise.as_pacf(sum(noise.order))).ar
    spike = float(np.sum(np.cumsum(ar[::-1]) ** 2))
    step = noise.level_gain**2 * n_samples * bridge_variances(n_samples)
    return spike / (spike + step)

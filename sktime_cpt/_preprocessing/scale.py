"""Whether logarithms suit a series: it grows by a steady share, or its season does."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from sktime_cpt._io.series import standardise
from sktime_cpt._preprocessing.seasons.harmonics import filtered_and_clipped
from sktime_cpt._preprocessing.seasons.pilot import noise_cost
from sktime_cpt._utils.arrays import Floats, inner
from sktime_cpt._utils.robust import FEWEST_VALUES

_NEAR_ZERO = 0.01  # of the level: the logarithm of such a value would swamp the rest
# All four must hold. Lower bars take logarithms of more additive series.
_LEAST_RANGE = 1.3  # of the level, from its lowest fiftieth to its highest
_LEAST_GROWTH = 0.5  # 0 for an additive season, 1 for one in proportion to the level
_LEAST_SCORE = 4.0  # standard errors
_LEAST_SHARE = 0.05  # of the variance that the additive season leaves
_STRAIGHT = 0.95  # of the logarithms' variance: what a line explains in steady growth


def grows_steadily(values: Floats, times: Floats) -> bool:
    """Tell whether a line suits the logarithms much better than the positive values.

    It has to explain more of their variance, and to lower the deviance under AR(1)
    noise by 2 ln N. The Jacobian puts both deviances on the scale of the values.
    """
    logs, size = np.log(values), len(values)
    if size < FEWEST_VALUES or not np.ptp(logs) or not np.ptp(times):
        return False
    centred, scales = times - times.mean(), [standardise(one) for one in (values, logs)]
    plain, logged = (
        inner(scores, centred) ** 2 / (size * inner(centred, centred))
        for scores, _ in scales
    )
    if logged <= max(plain, _STRAIGHT):
        return False
    plain, logged = (
        noise_cost(scores, times, 1) + 2.0 * size * units.log_scale
        for scores, units in scales
    )
    return bool(logged + 2.0 * logs.sum() < plain - 2.0 * math.log(size))


def grows_with_level(
    values: Floats, season: Floats, zero: float, length: float, phi: float
) -> bool:
    """Regress what the season leaves on the season times the relative level.

    This is Tukey's test of additivity. `zero` is where 0 lies among the standardised
    values, `length` is the shortest period, and `phi` the noise's correlation.
    """
    rest = values - season
    level = uniform_filter1d(rest, max(round(length), 2), mode="nearest") - zero
    low, high = np.quantile(level, [0.02, 0.98])
    if high < _LEAST_RANGE * low or (values - zero < _NEAR_ZERO * level).any():
        return False
    growth = season * (level / level.mean() - 1.0)
    phi = max(phi, 0.0)
    column = growth[1:] - phi * growth[:-1]
    target = filtered_and_clipped(rest - level, phi)
    product, energy = inner(column, target), inner(column, column)
    if product <= _LEAST_GROWTH * energy:
        return False
    share = product * product / (energy * inner(target, target))
    score = math.sqrt(len(target) * share / max(1.0 - share, 1e-12))
    return bool(share > _LEAST_SHARE and score > _LEAST_SCORE)

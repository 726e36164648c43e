"""The bends, ramps and wandering that outliers and spread have to be judged around."""

import math

import numpy as np
from scipy.special import ndtri

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.spikes import despiked, without_spikes
from sktime_cpt._noise.spread import thinned
from sktime_cpt._noise.treatment import Drift
from sktime_cpt._posterior.explanations import Scope, explain

# Times ln N, on each change. The noise is still rough, so only plain ones may count.
_SURCHARGE = 0.5
_PRICE = 1.0  # times ln N: what a change costs in Gaussian noise, roughly
_TAIL, _FEWEST_IN_TAIL = 0.02, 6  # of the differences: jumps as common as this are noise


def plain_drift(values: Floats, times: Floats, scope: Scope) -> Drift:
    """Return the likeliest explanation of a rough series, less its steps.

    The treatment finds steps for itself, but not in a series that wanders.
    """
    values = despiked(values, times)
    side = np.sign(values[np.abs(values).argmax()]) or 1.0  # so that -X mirrors X
    surcharge = (_SURCHARGE + _PRICE * (_tail_ratio(values, times) - 1.0)) * math.log(len(values))
    strict = scope._replace(order=Order(1), surcharge=surcharge)
    best = explain(side * values, times, strict, np.random.default_rng(0))[1][0].best
    outline = best.outline()
    wanders = Noise.autoregressive(best.pacf).wanders(len(values), len(best.firsts))
    is_step = outline.firsts == outline.lasts
    if outline.bends is None and is_step.all() and not wanders:
        return Drift(0.0, False)
    fit = OutlineFit(values, times, outline, (), best.pacf)
    steps = np.zeros(len(values))
    steps[outline.lasts] = np.diff(fit.levels) * (is_step & (not wanders))
    mean = fit.mean - np.cumsum(steps)
    return Drift(mean - mean.mean(), wanders)


def _tail_ratio(values: Floats, times: Floats) -> float:
    """Return the variance that the differences' tail suggests, over that of their bulk.

    It is 1 for Gaussian noise. A Gaussian likelihood overrates each change by as much.
    """
    slopes = np.diff(values) / np.maximum(np.diff(times), 1.0)
    sizes = np.abs(slopes - without_spikes(slopes))
    sizes = np.sort(thinned(sizes[sizes > 0.0]))
    if (count := max(_TAIL * len(sizes), _FEWEST_IN_TAIL)) > len(sizes) / 5:
        return 1.0
    tail = sizes[-int(count)] / ndtri(1.0 - count / len(sizes) / 2)
    bulk = sizes[3 * len(sizes) // 4] / ndtri(7 / 8)
    return max(float(tail / bulk) ** 2, 1.0)

"""The bends, ramps and wandering that outliers and spread have to be judged around."""

import math

import numpy as np

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.params import Order
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._likelihood.spikes import despiked
from sktime_cpt._noise.treatment import Drift
from sktime_cpt._posterior.explanations import Scope, explain

# Times ln N, on each change. The noise is still rough, so only plain ones may count.
_SURCHARGE = 0.5


def plain_drift(values: Floats, times: Floats, scope: Scope) -> Drift:
    """Return the likeliest explanation of a rough series, less its steps.

    The treatment finds steps for itself, but not in a series that wanders.
    """
    values = despiked(values, times)
    side = np.sign(values[np.abs(values).argmax()]) or 1.0  # so that -X mirrors X
    strict = scope._replace(order=Order(1), surcharge=_SURCHARGE * math.log(len(values)))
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

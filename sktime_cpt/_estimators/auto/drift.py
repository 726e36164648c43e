"""The baseline of `AutoDetector`, whose mean may bend, ramp or wander.

Outliers and spread are judged around that drift, which a short sampler run finds.
"""

import math

import numpy as np
from scipy.special import ndtri

from sktime_cpt._estimators.auto.sampler.chain import State
from sktime_cpt._estimators.auto.sampler.explanations import Explainer, Scope
from sktime_cpt._estimators.auto.sampler.state_indices import FLAT
from sktime_cpt._likelihood.arma import Noise
from sktime_cpt._likelihood.design import Design
from sktime_cpt._likelihood.outline import OutlineFit
from sktime_cpt._preprocessing.baseline import (
    Baseline,
    as_ranks,
    by_ranks,
    hold_terms,
    treat_around,
)
from sktime_cpt._preprocessing.noise.ranks import needs_ranks
from sktime_cpt._preprocessing.noise.robust_pilot import NO_DRIFT, Drift
from sktime_cpt._preprocessing.noise.screening import seems_non_gaussian
from sktime_cpt._preprocessing.terms import Request
from sktime_cpt._utils.arrays import Floats, orientation
from sktime_cpt._utils.params import Order
from sktime_cpt._utils.robust import (
    bridged,
    fits_only_bursts,
    straightened,
    thinned,
    without_spikes,
)

# Times ln N, on each change. The noise is not yet Gaussianised, so only obvious ones
# count.
_EXTRA_PENALTY = 0.5
_TAIL_PENALTY = 1.0  # and if it is more, this times the excess of `_tail_ratio`
# Jumps as common as this, times the root of N, are the noise's own tail.
_COMMON, _FEWEST_IN_TAIL = 0.5, 6


def treat_around_drift(held: Baseline, request: Request, scope: Scope) -> Baseline:
    """Gaussianise a series whose terms are held, through its ranks if need be."""
    rest, run = held.gaussianised, scope.min_length
    if not seems_non_gaussian(rest, run):
        return held
    treated = _treated(held, scope)
    if not needs_ranks(treated.series, rest, may_bend=True):
        return treated
    assert held.terms is not None
    # A season may show only in the ranks.
    request = request._replace(
        periods=[] if held.terms.terms else request.periods, log=False
    )
    ranks = hold_terms(as_ranks(treated.series, rest), request)
    if ranks.terms and ranks.terms.seasons:
        treated = treated._replace(terms=held.terms.with_seasons(ranks.terms.seasons))
    if seems_non_gaussian(ranks.gaussianised, run):
        ranks = _treated(ranks, scope)
    return by_ranks(treated, ranks)


def _treated(held: Baseline, scope: Scope) -> Baseline:
    """Take the drift out, treat the noise, and put the drift back."""
    rest, terms, run = held.gaussianised, held.terms, scope.min_length
    assert terms is not None
    scope = scope.for_terms(len(rest), terms.design(trend=False).n_free)
    mean, wanders = pilot_drift(terms.paces, scope, rest)
    if np.ndim(mean) and not (wanders or seems_non_gaussian(rest - mean, run)):
        return held
    units = held.series.within_precision()[1]
    known = Drift(units.difference(terms.pilot_mean + mean), wanders)
    treated = treat_around(held, Design(), known, run, scope.edge_length)
    if treated is held:
        return held
    mean = units.difference(mean) / treated.series.units.difference(1.0)
    return treated._replace(gaussianised=treated.gaussianised + mean)


def pilot_drift(times: Floats, scope: Scope, values: Floats) -> Drift:
    """Return the likeliest explanation of a non-Gaussian series, less its steps.

    The treatment finds steps for itself, but not in a series that wanders.
    """
    if not np.ptp(without_spikes(values)):  # spikes on a constant
        return NO_DRIFT
    values = straightened(bridged(values, times), times, scope.min_length)
    scope = scope._replace(order=Order(1))
    explainer = Explainer(orientation(values) * values, times, scope)

    def explained(extra_penalty: float) -> list[State]:
        rng, penalty = np.random.default_rng(0), extra_penalty * math.log(len(values))
        return [one.best for one in explainer.explain(rng, penalty)[1]]

    states = explained(_EXTRA_PENALTY)
    best, wanders = states[0], Noise(states[0].pacf).is_strongly_correlated
    # A slope, a bend or a walk is not accepted while steps alone are in the running.
    # A rival's best draw may blur a step over a few rows, by chance.
    is_flat = best.shape == FLAT and not wanders
    rivals, longest = ([best], 1) if is_flat else (states, scope.min_length)
    if any(_is_of_steps(one, longest) for one in rivals):
        return NO_DRIFT
    extra_penalty = _TAIL_PENALTY * (_tail_ratio(values, times) - 1.0)
    if len(best.firsts) and extra_penalty > _EXTRA_PENALTY:
        fewer = explained(extra_penalty)
        # Huge steps were cut down to one size, which the extra penalty could outweigh.
        if np.isin(explainer.huge_steps, fewer[0].firsts).all():
            best, states = fewer[0], fewer
    outline = best.outline()
    is_step = outline.firsts == outline.lasts
    fit = OutlineFit(values, times, outline, (), best.pacf)
    # A walk may stray far from its levels. That is no reason to lose its sure jumps.
    has_jumps = wanders and all(len(one.firsts) for one in states)
    if not has_jumps and fits_only_bursts(values, fit.mean):
        return NO_DRIFT
    steps = np.zeros(len(values))
    steps[outline.lasts] = np.diff(fit.levels) * (is_step & (not wanders))
    mean = fit.mean - np.cumsum(steps)
    return Drift(mean - mean.mean(), wanders)


def _is_of_steps(state: State, longest: int) -> bool:
    is_sharp = bool((state.lasts - state.firsts < longest).all())
    return (
        state.shape == FLAT
        and is_sharp
        and not Noise(state.pacf).is_strongly_correlated
    )


def _tail_ratio(values: Floats, times: Floats) -> float:
    """Return the variance that the differences' tail suggests, over that of their bulk.

    It is 1 for Gaussian noise. A Gaussian likelihood overrates each change by as much.
    """
    slopes = np.diff(values) / np.maximum(np.diff(times), 1.0)
    sizes = np.abs(slopes - without_spikes(slopes))
    sizes = np.sort(thinned(sizes[sizes > 0.0]))
    if (count := max(_COMMON * len(sizes) ** 0.5, _FEWEST_IN_TAIL)) > len(sizes) / 5:
        return 1.0
    tail = sizes[-int(count)] / ndtri(1.0 - count / len(sizes) / 2)
    return max(float(tail**2 / np.mean(sizes.clip(max=sizes[-int(count)]) ** 2)), 1.0)

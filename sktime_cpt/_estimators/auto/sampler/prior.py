"""The prior on the changes and the noise; docs/methods.md sums it up.

The prior of a shift is taken at its estimate, widened by its standard error. Sizes are
in standard deviations of the noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.links import Estimate
from sktime_cpt._estimators.auto.sampler.segments import time_span
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import subkernel

# For each shape, the weights of no change, of one, and of more.
SHAPE_WEIGHTS = {
    at.FLAT: (0.4, 0.3, 0.36),
    at.SLOPED: (0.55, 0.13, 0.05),
    at.LINES: (0, 0.06, 0.015),
}
# A slight shift and a slight trend look alike, and missing the shift is the worse
# error. So a slope below this many standard errors loses weight with the fourth power,
# down to this share.
CLEAR_SLOPE, SLIGHT_SLOPE_ODDS = 10.5, 0.07
# A factor for each further change. Slight steps on a trend would trace any curve.
FURTHER = {at.FLAT: 1.0, at.SLOPED: 0.45, at.LINES: 0.7}
# In a long record each further change costs log prior: so much for each e-fold of its
# length, up to a limit. Slow drifts would otherwise be cut into many slight steps.
# That sets in sooner in non-Gaussian noise, whose bursts pass for pairs of steps.
LONG_RECORD, LONG_IF_NON_GAUSSIAN, THINNING, MOST_THINNING = 800, 500, 3.6, 16.0
# In Gaussian noise it is waived for a clear step, and in part above a slight one.
SLIGHT_STEP, CLEAR_STEP = 0.4, 1.2
# Each change beyond so many costs this much more, if bursts or swings could mimic them.
MANY, CROWDING = 10, 0.8
# Steps have a typical size, which is learnt: Pareto's law from the least size up.
LEAST_SIZE, SIZE_TAIL = 0.7, 1.1
# How alike they are is learnt too. At one extreme they are of any size and direction.
# At the other they are within this spread of the typical size, and turn back.
MOST_ALIKE, SIZE_SPREAD, LEAST_ONWARD = 0.98, 0.13, 0.08
ODD_SIZE = 1.2  # times the typical size: the likeliest size of unalike steps
# Strongly correlated noise swings like a lone shift of up to this many innovations. The
# odds on such a first change fall with the innovations' share of the noise's variance.
SWING = 4.0
# A walk has no deviation to measure sizes in, so that is capped, in innovations.
LARGEST_UNIT = 4.0
# The share of unalike shifts that are gradual, and their likeliest size. More finds
# more ramps, and takes more swings of correlated noise for them.
GRADUAL, RAMP_SIZE = 0.4, 2.0
RAMPS_A_RECORD = 8  # the longest ramp is the record over this: a longer is two bends
BEND = 3.0  # the likeliest bend, times the harmonic sum of its segments' lengths
RISE = 3.0  # the scale of a trend's rise over the whole record
KIND_CHANCES = (0.15, 0.65, 0.2)
# The odds on a second AR term, and the scale of each later one (Cauchy's, for its
# angle). Cheap later terms let a long memory be noise, but absorb more real shifts.
SECOND_TERM, LATER_TERM = 0.2, 0.2


class Sizes(NamedTuple):
    """What the prior of every change needs of the parameters."""

    sigma: float  # the innovations' deviation
    unit: float  # the noise's
    typical: float  # of a step
    alike: float  # the share of steps that are of that size
    onward: float  # the log odds on a step in the direction of the one before
    back: float  # and on one that turns back
    swing: float  # and on a first change that could be a swing of the noise


def thinning_of(n_samples: int, is_non_gaussian: bool) -> float:
    """Return what each further change costs in a record of this length."""
    excess = math.log(
        n_samples / (LONG_IF_NON_GAUSSIAN if is_non_gaussian else LONG_RECORD)
    )
    return min(THINNING * max(excess, 0.0), MOST_THINNING)


def count_prior(
    shapes: list[int], n_samples: int, most: int, thinning: float, crowding: float
) -> Floats:
    """Return the log prior by shape and count, less the sum over positions.

    Positions go with the product of the segments' lengths, which sums to
    C(N + m, 2m + 1).
    """
    m = np.arange(most + 1)
    ways = gammaln(n_samples + m + 1) - gammaln(2 * m + 2) - gammaln(n_samples - m)
    table = np.full((len(SHAPE_WEIGHTS), most + 3), -np.inf)
    for shape in shapes:
        none, one, more = SHAPE_WEIGHTS[shape]
        weights = np.append([none, one], 2.0 * more / (m[2:] * (m[2:] + 1.0)))
        with np.errstate(divide="ignore"):
            chances = np.log(weights[: most + 1])
        chances += np.maximum(m - 1, 0) * (math.log(FURTHER[shape]) - thinning)
        table[shape, : most + 1] = chances - crowding * np.maximum(m - MANY, 0) - ways
    return table


@subkernel
def log_uniform(value: float, largest: float) -> float:
    """Return the chance of a whole number from 1 up, if it is floor(largest ** U)."""
    return math.log(1.0 + 1.0 / value) / math.log(largest)


@subkernel
def _normal(value: float, variance: float) -> float:
    return math.exp(-0.5 * value * value / variance) / math.sqrt(2 * math.pi * variance)


@subkernel
def _nonlocal_prior_density(value: float, variance: float, scale: float) -> float:
    """Return a density with Cauchy's tails, which is zero at zero until widened."""
    width, square = scale * scale + variance, value * value
    mass = 0.5 * math.pi * (1.0 + variance / width) / math.sqrt(width)
    return (square + variance) / ((width + square) * (width + square) * mass)


@subkernel
def _shift_density(
    shift: float, variance: float, sizes: Sizes, ramp_chance: float
) -> float:
    unit, size, alike = sizes.unit, sizes.typical, sizes.alike
    gradual = GRADUAL * (1.0 - alike)
    if ramp_chance:
        return (
            gradual
            * ramp_chance
            * _nonlocal_prior_density(shift, variance, RAMP_SIZE * unit)
        )
    spread = variance + SIZE_SPREAD * SIZE_SPREAD * size * size
    near = _normal(abs(shift) - size, spread)
    near *= 0.5 + 0.5 * math.exp(-2.0 * abs(shift) * size / spread)
    odd = _nonlocal_prior_density(shift, variance, ODD_SIZE * size)
    return (1.0 - gradual) * (alike * near + (1.0 - alike) * odd)


@subkernel
def slope_density(slope: float, variance: float, sums: Floats, unit: float) -> float:
    """Return the prior of the first slope: Cauchy's, for the rise over the record."""
    scale = RISE * unit / time_span(sums)
    width = scale * scale + variance
    return math.sqrt(width) / math.pi / (width + slope * slope)


@subkernel
def parameters_prior(parameters: Floats, sums: Floats, filters: Floats) -> float:
    """Return the log prior of what the segments share. It is flat in ln sigma."""
    excess = parameters[at.LOG_SIZE] - math.log(LEAST_SIZE)
    is_allowed = excess >= 0.0 and 0.0 < parameters[at.LIKENESS] < 0.5 * math.pi
    density = 1.0 if is_allowed else 0.0
    for index in range(at.ANGLES, len(parameters)):
        angle = parameters[index]
        if not abs(angle) < 0.5 * math.pi - 1e-4:
            return -math.inf
        if angle != 0.0 and index == at.ANGLES:  # a uniform angle: walks are common
            density /= math.pi
        elif angle != 0.0 and index == at.ANGLES + 1:  # a uniform sine
            density *= SECOND_TERM * 0.5 * math.cos(angle)
        elif angle != 0.0:
            density *= LATER_TERM / math.pi / (LATER_TERM * LATER_TERM + angle * angle)
    if parameters[at.SHAPE] == at.SLOPED:
        sigma, slope = math.exp(parameters[at.LOG_SIGMA]), parameters[at.COMMON_SLOPE]
        level_gain, order = 0.0, len(filters) - 2
        for lag in range(order + 1):
            level_gain += filters[order, lag]
        rise = slope * time_span(sums) * level_gain / (CLEAR_SLOPE * sigma)
        clearness = rise * rise * (len(sums) - 1) / 12.0
        density *= min(max(clearness * clearness, SLIGHT_SLOPE_ODDS), 1.0)
        density *= slope_density(slope, 0.0, sums, sigma / filters[0, 0])
    return math.log(density) - SIZE_TAIL * excess


@subkernel
def sizes_of(parameters: Floats, filters: Floats) -> Sizes:
    """Read them from the parameters. The likeness is an angle, with a uniform prior."""
    sigma = math.exp(parameters[at.LOG_SIGMA])
    ratio = min(1.0 / filters[0, 0], LARGEST_UNIT)
    unit, root = sigma * ratio, math.sin(parameters[at.LIKENESS])
    typical, alike = unit * math.exp(parameters[at.LOG_SIZE]), MOST_ALIKE * root * root
    lean = alike * (1.0 - 2.0 * LEAST_ONWARD)
    onward, back = math.log(1.0 - lean), math.log(1.0 + lean)
    return Sizes(sigma, unit, typical, alike, onward, back, -2.0 * math.log(ratio))


@subkernel
def context_odds(
    shape: float, sizes: Sizes, waiver: float, old: Floats, new: Floats
) -> float:
    """Return the first change's log odds in this noise, or a later step's."""
    shift = new[at.SHIFT]
    if old[at.START] == 0:
        is_swing = new[at.KIND] == at.OF_LEVEL and abs(shift) < SWING * sizes.sigma
        return sizes.swing if is_swing else 0.0
    if shape == at.LINES:
        return 0.0
    direction = sizes.onward if shift * old[at.SHIFT] > 0.0 else sizes.back
    clearness = (abs(shift) / sizes.unit - SLIGHT_STEP) / (CLEAR_STEP - SLIGHT_STEP)
    return direction + waiver * min(max(clearness, 0.0), 1.0)


@subkernel
def change_density(
    estimate: Estimate,
    sizes: Sizes,
    longest: float,
    pace: float,
    old: Floats,
    new: Floats,
) -> float:
    """Return the prior of the change between two segments, and note it in `new`.

    Between lines it sums over the kinds: a kind that holds the jump or the bend at zero
    has the density of its estimate there. `pace` is the steps of time in a row.
    """
    jump, bend, var_jump, cross, var_bend = estimate
    extra = new[at.START] - new[at.FIRST]
    ramp_chance = log_uniform(extra, longest) if extra else 0.0
    density = _shift_density(jump, var_jump, sizes, ramp_chance)
    new[at.SHIFT], new[at.KIND], new[at.HEIGHT] = jump, at.OF_LEVEL, math.inf
    if not var_bend:
        return density
    rest = max(1.0 - cross * cross / (var_jump * var_bend), 1e-9)
    # A bend of one unit of slope lies this far from the chord between its neighbours.
    before, after = old[at.STOP] - old[at.START], new[at.STOP] - new[at.START]
    lever = pace * before * after / (before + after)
    scale, only_jump = BEND * sizes.unit / lever, jump - cross / var_bend * bend
    level = KIND_CHANCES[at.OF_LEVEL] * _normal(bend, var_bend)
    level *= _shift_density(only_jump, rest * var_jump, sizes, ramp_chance)
    slope = 0.0 if extra else KIND_CHANCES[at.OF_SLOPE] * _normal(jump, var_jump)
    slope *= _nonlocal_prior_density(
        bend - cross / var_jump * jump, rest * var_bend, scale
    )
    both = (
        KIND_CHANCES[at.OF_BOTH]
        * density
        * _nonlocal_prior_density(bend, var_bend, scale)
    )
    if level > max(slope, both):
        new[at.SHIFT], new[at.HEIGHT] = only_jump, abs(only_jump)
    elif slope >= both:
        new[at.SHIFT], new[at.KIND] = 0.0, at.OF_SLOPE
        new[at.HEIGHT] = abs(bend) * lever
    else:
        new[at.KIND], new[at.HEIGHT] = at.OF_BOTH, max(abs(jump), abs(bend) * lever)
    return level + slope + both

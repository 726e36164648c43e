"""What is believed of changes before the series is seen; docs/methods.md has the whole.

The prior of a shift is taken at its estimate, widened by its standard error. Sizes are
in standard deviations of the noise.
"""

import math

import numpy as np
from scipy.special import gammaln

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._posterior.links import Estimate
from sktime_cpt._posterior.segments import (
    ANGLES,
    COMMON_SLOPE,
    FIRST,
    FLAT,
    HEIGHT,
    KIND,
    LINES,
    LOG_SIZE,
    OF_BOTH,
    OF_LEVEL,
    OF_SLOPE,
    SHAPE,
    SHIFT,
    SLOPED,
    START,
    STOP,
)
from sktime_cpt._posterior.sums import time_span

# For each shape, the weights of no change, of one, and of more. A slight shift and a
# slight trend look alike, and these prefer the shift: missing it is the worse error.
SHAPE_WEIGHTS = {
    FLAT: (0.4, 0.085, 0.2),
    SLOPED: (0.1, 0.015, 0.025),
    LINES: (0, 0.045, 0.015),
}
# A factor for each further change: lower finds fewer dense, weak shifts. It falls in a
# long record, whose slow drifts would otherwise be cut into hundreds of slight steps.
THINNING, LONG_RECORD, LONG_THINNING = 0.95, 500, 3.0
# Steps tend to share a size, which is learnt. Believing that more finds weak repeated
# shifts, and misses a lone weak one among large ones.
SHARED, SIZE_SPREAD, LEAST_SIZE, SIZE_TAIL = 0.94, 0.18, 0.7, 1.1
ODD_SIZE = 1.5  # the likeliest size of the other steps
ONWARD = 0.27  # the chance that a shift goes the last one's way; random levels give 1/3
# The share of shifts that are gradual, and their likeliest size. More finds more ramps,
# and takes more swings of slow noise for them.
GRADUAL, RAMP_SIZE = 0.08, 2.0
RAMPS_A_RECORD = 8  # the longest ramp is the record over this: a longer is two bends
BEND = 3.0  # the likeliest bend, times the harmonic sum of its segments' lengths
RISE = 3.0  # the scale of a trend's rise over the whole record
KIND_CHANCES = (0.15, 0.65, 0.2)
# The odds on a second AR term, and the scale of each later one (Cauchy's, for its
# angle). Cheap later terms let a long memory be noise, and also absorb more real shifts.
SECOND_TERM, LATER_TERM = 0.2, 0.2


def count_prior(shapes: list[int], n_samples: int, most: int) -> Floats:
    """Return the log prior by shape and count, less the sum over positions.

    Positions go with the product of the segments' lengths, which sums to
    C(N + m, 2m + 1).
    """
    m = np.arange(most + 1)
    ways = gammaln(n_samples + m + 1) - gammaln(2 * m + 2) - gammaln(n_samples - m)
    table = np.full((len(SHAPE_WEIGHTS), most + 3), -np.inf)
    thinning = math.log(THINNING) - LONG_THINNING * max(math.log(n_samples / LONG_RECORD), 0.0)
    for shape in shapes:
        none, one, more = SHAPE_WEIGHTS[shape]
        weights = np.append([none, one], 2.0 * more / (m[2:] * (m[2:] + 1.0)))
        with np.errstate(divide="ignore"):
            chances = np.log(weights[: most + 1]) + np.maximum(m - 1, 0) * thinning
        table[shape, : most + 1] = chances - ways
    return table


@subkernel
def log_uniform(value: float, largest: float) -> float:
    """Return the chance of a whole number from 1 up, if it is floor(largest ** U)."""
    return math.log(1.0 + 1.0 / value) / math.log(largest)


@subkernel
def _normal(value: float, variance: float) -> float:
    return math.exp(-0.5 * value * value / variance) / math.sqrt(2 * math.pi * variance)


@subkernel
def _unlike_zero(value: float, variance: float, scale: float) -> float:
    """Return a density with Cauchy's tails, which is zero at zero until widened."""
    width, square = scale * scale + variance, value * value
    mass = 0.5 * math.pi * (1.0 + variance / width) / math.sqrt(width)
    return (square + variance) / ((width + square) * (width + square) * mass)


@subkernel
def _shift_density(
    shift: float, variance: float, sizes: tuple[float, float], ramp_chance: float
) -> float:
    unit, size = sizes
    if ramp_chance:
        return GRADUAL * ramp_chance * _unlike_zero(shift, variance, RAMP_SIZE * unit)
    spread = variance + SIZE_SPREAD * SIZE_SPREAD * size * size
    near = _normal(abs(shift) - size, spread)
    near *= 0.5 + 0.5 * math.exp(-2.0 * abs(shift) * size / spread)
    odd = _unlike_zero(shift, variance, ODD_SIZE * unit)
    return (1.0 - GRADUAL) * (SHARED * near + (1.0 - SHARED) * odd)


@subkernel
def slope_density(slope: float, variance: float, sums: Floats, unit: float) -> float:
    """Return the prior of the first slope: Cauchy's, for the rise over the record."""
    scale = RISE * unit / time_span(sums)
    width = scale * scale + variance
    return math.sqrt(width) / math.pi / (width + slope * slope)


@subkernel
def parameters_prior(parameters: Floats, sums: Floats, unit: float) -> float:
    """Return the log prior of what the segments share. It is flat in ln sigma."""
    excess = parameters[LOG_SIZE] - math.log(LEAST_SIZE)
    density = 1.0 if excess >= 0.0 else 0.0
    for index in range(ANGLES, len(parameters)):
        angle = parameters[index]
        if not abs(angle) < 0.5 * math.pi - 1e-4:
            return -math.inf
        if angle != 0.0 and index < ANGLES + 2:  # a uniform partial autocorrelation
            density *= 0.5 * math.cos(angle) * (SECOND_TERM if index > ANGLES else 1.0)
        elif angle != 0.0:
            density *= LATER_TERM / math.pi / (LATER_TERM * LATER_TERM + angle * angle)
    if parameters[SHAPE] == SLOPED:
        density *= slope_density(parameters[COMMON_SLOPE], 0.0, sums, unit)
    return math.log(density) - SIZE_TAIL * excess


@subkernel
def direction_factor(shape: float, old: Floats, new: Floats) -> float:
    """Return how much likelier than even a shift's direction is, after the last."""
    if shape == LINES or old[START] == 0:
        return 1.0
    return 2.0 * (ONWARD if new[SHIFT] * old[SHIFT] > 0.0 else 1.0 - ONWARD)


@subkernel
def change_density(
    sums: Floats,
    estimate: Estimate,
    sizes: tuple[float, float],
    longest: float,
    old: Floats,
    new: Floats,
) -> float:
    """Return the prior of the change between two segments, and note it in `new`.

    `sizes` are the noise's deviation and the steps' shared size. Between lines it sums
    over the kinds: a kind that holds the jump or the bend at zero has the density of its
    estimate there.
    """
    jump, bend, var_jump, cross, var_bend = estimate
    extra = new[START] - new[FIRST]
    ramp_chance = log_uniform(extra, longest) if extra else 0.0
    density = _shift_density(jump, var_jump, sizes, ramp_chance)
    new[SHIFT], new[KIND], new[HEIGHT] = jump, OF_LEVEL, math.inf
    if not var_bend:
        return density
    rest = max(1.0 - cross * cross / (var_jump * var_bend), 1e-9)
    # A bend of one unit of slope lies this far from the chord between its neighbours.
    lever = 1.0 / (1.0 / (old[STOP] - old[START]) + 1.0 / (new[STOP] - new[START]))
    lever *= time_span(sums) / (len(sums) - 2)
    scale, only_jump = BEND * sizes[0] / lever, jump - cross / var_bend * bend
    level = KIND_CHANCES[OF_LEVEL] * _normal(bend, var_bend)
    level *= _shift_density(only_jump, rest * var_jump, sizes, ramp_chance)
    slope = 0.0 if extra else KIND_CHANCES[OF_SLOPE] * _normal(jump, var_jump)
    slope *= _unlike_zero(bend - cross / var_jump * jump, rest * var_bend, scale)
    both = KIND_CHANCES[OF_BOTH] * density * _unlike_zero(bend, var_bend, scale)
    if level > max(slope, both):
        new[SHIFT], new[HEIGHT] = only_jump, abs(only_jump)
    elif slope >= both:
        new[SHIFT], new[KIND], new[HEIGHT] = 0.0, OF_SLOPE, abs(bend) * lever
    else:
        new[KIND], new[HEIGHT] = OF_BOTH, max(abs(jump), abs(bend) * lever)
    return level + slope + both

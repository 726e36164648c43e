"""What is believed of changes before the series is seen; docs/methods.md has the whole.

The prior of a shift is taken at its estimate, widened by its standard error. Sizes are
in standard deviations of the noise.
"""

import math

import numpy as np
from scipy.special import gammaln

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import subkernel
from sktime_cpt._posterior.segments import (
    ANGLES,
    CENTRE,
    COMMON_SLOPE,
    COVARIANCE,
    FLAT,
    KIND,
    LEVEL,
    LINES,
    LOG_SIZE,
    SHAPE,
    SHIFT,
    SLOPE,
    SLOPED,
    START,
    STOP,
    TIME,
    VAR_LEVEL,
    VAR_SHIFT,
    VAR_SLOPE,
)

KINDS = ("level", "slope", "both")
# Shifts tend to share a size, which is learnt. Believing that more finds weak repeated
# shifts, and misses a lone weak one among large ones.
SHARED, SIZE_SPREAD, LEAST_SIZE, SIZE_TAIL = 0.9, 0.2, 0.7, 1.1
ONWARD = 0.28  # the chance that a shift goes the last one's way; random levels give 1/3
ODD_SIZE = 1.5  # the likeliest size of the other shifts
BEND = 3.0  # and of a bend, times the harmonic sum of its segments' lengths
RISE = 3.0  # the scale of a trend's rise over the whole record
KIND_CHANCES = (0.15, 0.65, 0.2)
# For each shape, the weights of no change, of one, and of more.
SHAPE_WEIGHTS = {
    FLAT: (0.4, 0.175, 0.2),
    SLOPED: (0.4, 0.12, 0.14),
    LINES: (0, 0.09, 0.06),
}
# A lone slight shift looks like a trend, and a slight trend with a shift looks like
# alternating shifts. Below these sizes, each loses weight with about its square.
PLAIN_SHIFT, PLAIN_SHIFT_ON_A_TREND, PLAIN_RISE = 1.5, 3.0, 3.5
# A factor for each further change: lower finds fewer dense, weak shifts. It falls in a
# long record, whose slow drifts would otherwise be cut into hundreds of slight steps.
THINNING, LONG_RECORD = 0.95, 500


def count_prior(shapes: list[int], n_samples: int, most: int) -> Floats:
    """Return the log prior by shape and count, less the sum over positions.

    Positions go with the product of the segments'
    lengths, which sums to C(N + m, 2m + 1).
    """
    m = np.arange(most + 1)
    ways = gammaln(n_samples + m + 1) - gammaln(2 * m + 2) - gammaln(n_samples - m)
    table = np.full((len(SHAPE_WEIGHTS), most + 3), -np.inf)
    thinning = math.log(THINNING) - 2.0 * max(math.log(n_samples / LONG_RECORD), 0.0)
    for shape in shapes:
        none, one, more = SHAPE_WEIGHTS[shape]
        weights = np.append([none, one], 2.0 * more / (m[2:] * (m[2:] + 1.0)))[
            : most + 1
        ]
        with np.errstate(divide="ignore"):
            chances = np.log(weights) + np.maximum(m - 1, 0) * thinning
        table[shape, : most + 1] = chances - ways
    return table


@subkernel
def _normal(value: float, variance: float) -> float:
    return math.exp(-0.5 * value * value / variance) / math.sqrt(2 * math.pi * variance)


@subkernel
def _unlike_zero(value: float, variance: float, scale: float) -> float:
    """Return a density with Cauchy's tails, which is zero at zero until widened."""
    width, square = scale * scale + variance, value * value
    mass = 0.5 * math.pi * (1.0 + variance / width) / math.sqrt(width)
    return (square + variance) / (width + square) ** 2 / mass


@subkernel
def _shift_density(shift: float, variance: float, size: float, unit: float) -> float:
    spread = variance + (SIZE_SPREAD * size) ** 2
    near = _normal(abs(shift) - size, spread)
    near *= 0.5 + 0.5 * math.exp(-2.0 * abs(shift) * size / spread)
    return SHARED * near + (1 - SHARED) * _unlike_zero(shift, variance, ODD_SIZE * unit)


@subkernel
def slope_density(slope: float, variance: float, sums: Floats, unit: float) -> float:
    """Return the prior of the first slope: Cauchy's, for the rise over the record."""
    scale = RISE * unit / (sums[len(sums) - 2, TIME] - sums[0, TIME])
    width = scale * scale + variance
    return math.sqrt(width) / math.pi / (width + slope * slope)


@subkernel
def setting_prior(setting: Floats, sums: Floats, unit: float) -> float:
    """Return the log prior of a setting. It is flat in ln sigma."""
    excess = setting[LOG_SIZE] - math.log(LEAST_SIZE)
    total = -SIZE_TAIL * excess if excess >= 0.0 else -math.inf
    for index in range(ANGLES, len(setting)):  # uniform partial autocorrelations
        if not abs(setting[index]) < 0.5 * math.pi - 1e-4:
            return -math.inf
        if setting[index] != 0.0:
            total += math.log(0.5 * math.cos(setting[index]))
    if setting[SHAPE] == SLOPED:
        total += math.log(slope_density(setting[COMMON_SLOPE], 0.0, sums, unit))
    return total


@subkernel
def change_density(
    sums: Floats,
    old: Floats,
    new: Floats,
    shape: float,
    sizes: tuple[float, float, float],
) -> float:
    """Return the prior of the change between two segments, and note it in `new`.

    `sizes` are the innovations' variance, the noise's deviation and the shared size.
    Between lines it sums over the kinds: a kind that holds the jump or the bend at zero
    has the density of its estimate there.
    """
    variance, unit, size = sizes
    at = 0.0 if shape == FLAT else sums[int(new[START]), TIME]
    before, after = at - old[CENTRE], at - new[CENTRE]
    jump = new[LEVEL] + after * new[SLOPE] - old[LEVEL] - before * old[SLOPE]
    old_pull = old[COVARIANCE] + before * old[VAR_SLOPE]
    new_pull = new[COVARIANCE] + after * new[VAR_SLOPE]
    var_jump = old[VAR_LEVEL] + before * (old[COVARIANCE] + old_pull)
    var_jump += new[VAR_LEVEL] + after * (new[COVARIANCE] + new_pull)
    var_jump *= variance
    new[SHIFT], new[VAR_SHIFT], new[KIND] = jump, var_jump, 0.0
    density = _shift_density(jump, var_jump, size, unit)
    if shape != LINES:
        if old[START] > 0:
            density *= 2.0 * (ONWARD if jump * old[SHIFT] > 0.0 else 1.0 - ONWARD)
        elif new[STOP] == len(sums) - 1:
            plain = PLAIN_SHIFT if shape == FLAT else PLAIN_SHIFT_ON_A_TREND
            density *= min(size / (plain * unit), 1.0) ** 2.4
        if old[START] == 0 and shape == SLOPED:
            rise = abs(new[SLOPE]) * (sums[len(sums) - 2, TIME] - sums[0, TIME])
            density *= min(rise / (PLAIN_RISE * unit), 1.0) ** 2
        return density
    bend, cross = new[SLOPE] - old[SLOPE], variance * (old_pull + new_pull)
    var_bend = variance * (old[VAR_SLOPE] + new[VAR_SLOPE])
    rest = max(1.0 - cross * cross / (var_jump * var_bend), 1e-9)
    step = (sums[len(sums) - 2, TIME] - sums[0, TIME]) / (len(sums) - 2)
    scale = (
        BEND
        * unit
        / step
        * (1 / (old[STOP] - old[START]) + 1 / (new[STOP] - new[START]))
    )
    only_jump = jump - cross / var_bend * bend
    level = KIND_CHANCES[0] * _normal(bend, var_bend)
    level *= _shift_density(only_jump, rest * var_jump, size, unit)
    slope = KIND_CHANCES[1] * _normal(jump, var_jump)
    slope *= _unlike_zero(bend - cross / var_jump * jump, rest * var_bend, scale)
    both = KIND_CHANCES[2] * density * _unlike_zero(bend, var_bend, scale)
    if level > max(slope, both):
        new[SHIFT], new[VAR_SHIFT] = only_jump, rest * var_jump
    else:
        new[KIND] = 1.0 if slope >= both else 2.0
    return level + slope + both

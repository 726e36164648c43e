"""The likelihood of a change and the segment after it, given the segment before.

The two are one regression in unbroken AR noise: on the old line, on a jump that may be
a ramp, and on a bend. Looking back one segment only is what makes an edit cost O(1). It
is exact for one change, for independent noise and for a random walk.
"""

import math
from typing import TypeAlias

from sktime_cpt._estimators.auto.sampler import state_indices as at
from sktime_cpt._estimators.auto.sampler.segments import (
    RIDGE,
    fit_line,
    slope_variance,
    stretch,
)
from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import subkernel

# The jump, the bend, the jump's variance, their covariance, and the bend's variance.
Estimate: TypeAlias = tuple[float, float, float, float, float]


@subkernel
def link(
    sums: Floats,
    filters: Floats,
    parameters: Floats,
    variance: float,
    old: Floats,
    new: Floats,
) -> tuple[float, float, Estimate]:
    """Integrate out all four coefficients, under flat priors.

    The likelihood is exp of the first result times the second. In the names of the
    sums, c is the constant, u the time, r the ramp, h the hinge, and y the value, all
    whitened.
    """
    first, start, order = int(new[at.FIRST]), int(new[at.START]), len(filters) - 2
    origin, since = sums[start, at.TIME], int(old[at.START])
    # The old segment's sums, about the new origin.
    back = sums[since, at.TIME] - origin
    cc, cy = old[at.OWN], old[at.OWN + 3]
    cu, uy = old[at.OWN + 1] + back * cc, old[at.OWN + 4] + back * cy
    uu = old[at.OWN + 2] + back * (old[at.OWN + 1] + cu)
    # In the new segment's body the ramp is the constant, and the hinge is the time.
    rr = cr = new[at.BODY]
    rh = ur = ch = new[at.BODY + 1]
    hh = uh = new[at.BODY + 2]
    ry, hy = new[at.BODY + 3], new[at.BODY + 4]
    cc, cu, uu, cy, uy = cc + rr, cu + rh, uu + hh, cy + ry, uy + hy
    # Inside a ramp, r = c + rate * u.
    rate = 1.0 / (origin - sums[first - 1, at.TIME] + 1e-100)
    inside = min(first + order, start)
    ones, cross, times, ones_y, times_y = stretch(sums, filters, inside, start, origin)
    cc, cu, uu, cy, uy = cc + ones, cu + cross, uu + times, cy + ones_y, uy + times_y
    cr, ur = cr + ones + rate * cross, ur + cross + rate * times
    rr += ones + rate * (2.0 * cross + rate * times)
    ry += ones_y + rate * times_y
    # The rows whose past straddles a corner are whitened one by one.
    squares, factor = 0.0, 1.0
    for step in range(inside - first + min(order, int(new[at.STOP]) - start)):
        t = first + step if first + step < inside else start + step - (inside - first)
        known = min(t - since, order)
        c = u = r = h = y = 0.0
        for lag in range(known + 1):
            weight, time = filters[known, lag], sums[t - lag, at.TIME] - origin
            c, u = c + weight, u + weight * time
            y += weight * sums[t - lag, at.VALUE]
            if t - lag >= start:
                r, h = r + weight, h + weight * time
            elif t - lag >= first:
                r += weight * (1.0 + rate * time)
        cc, cu, uu, cy, uy = cc + c * c, cu + c * u, uu + u * u, cy + c * y, uy + u * y
        cr, ur, rr, ry = cr + c * r, ur + u * r, rr + r * r, ry + r * y
        ch, uh, rh, hh, hy = ch + c * h, uh + u * h, rh + r * h, hh + h * h, hy + h * y
        if known < order:  # the old segment was too short for the whole filter
            joined = 0.0
            for lag in range(min(t, order) + 1):
                joined += filters[min(t, order), lag] * sums[t - lag, at.VALUE]
            squares += y * y - joined * joined
            factor *= filters[known, 0]
    # Eliminate the old line: its level first, and then its slope.
    slope, residual, volume = fit_line((cc, cu, uu, cy, uy), parameters)
    squares += residual - old[at.RESIDUAL]
    level = (cy - slope * cu) / cc
    ry -= level * cr + slope * ur
    floor, rr = RIDGE * rr, rr - cr * cr / cc
    if parameters[at.SHAPE] != at.LINES:
        rr = abs(rr) + floor
        factor *= math.sqrt(2.0 * math.pi * variance * old[at.VOLUME] / (volume * rr))
        exponent = 0.5 * (ry * ry / rr - squares) / variance
        return exponent, factor, (ry / rr, 0.0, variance / rr, 0.0, 0.0)
    hy -= level * ch + slope * uh
    spread, ur, uh = slope_variance(cc, cu, uu), ur - cu * cr / cc, uh - cu * ch / cc
    rr, rh = abs(rr - ur * ur * spread) + floor, rh - cr * ch / cc - ur * uh * spread
    # What is left of the hinge beside the ramp gives the bend.
    hh = abs(hh - ch * ch / cc - uh * uh * spread - rh * rh / rr) + RIDGE * (hh + rr)
    bend = (hy - rh * ry / rr) / hh
    jump, lean = (ry - rh * bend) / rr, rh / rr
    factor *= 2.0 * math.pi * variance * math.sqrt(old[at.VOLUME] / (volume * rr * hh))
    exponent = 0.5 * (ry * ry / rr + bend * bend * hh - squares) / variance
    var_bend = variance / hh
    var_jump = variance / rr + lean * lean * var_bend
    return exponent, factor, (jump, bend, var_jump, -lean * var_bend, var_bend)

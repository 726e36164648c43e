"""One pass that tells a clearly Gaussian series from one that needs a full check.

It reads the differences, which are Gaussian under any Gaussian ARMA noise, and which a
shift touches only once. Its bars trade time on Gaussian series, of which about one in
thirty gets the full check, against mild departures that go untreated.
"""

import math

import numpy as np

from sktime_cpt._utils.arrays import Floats
from sktime_cpt._utils.compiling import kernel, subkernel
from sktime_cpt._utils.robust import FEWEST_VALUES, ROUNDING

_SAMPLE = 4096  # differences, for the scale and the correlation
# A move of the largest tenth, over one of the smallest quarter. A Gaussian has 5.
_TWO_SIZES, _STRETCH = 15.0, 48  # and the moves among which it is looked for
_MOST_TIES = 0.25
_REACH = 5  # values that give the level on either side of a jump
_CAP = 3.5  # deviations: no one value speaks for the tails or the spread
_UPPER_QUARTILE = 1.15  # of the size of a standard normal
# Jumps, in deviations of the differences. A smaller one is not looked at; one at an
# end, or the very last or first, is enough if it is over its own bar.
_LEAST_JUMP, _LAST_JUMP = 2.5, 3.3
_SPIKE_MARGIN = 5.5  # added to 2 ln N, the square of the largest of N normals
_UNDONE = 0.7  # of that bar: a jump and its return that are both so large are a spike
_OVERSHOOT, _OVERSHOOT_SHARE = 0.8, 0.4  # of the bar and of the jump, beyond its step
# Page's CUSUMs of the log likelihood ratio, for a spread that is 1.5 times larger or
# smaller for a while. Each adds a slope times the squared surprise less an offset.
_WIDER_SLOPE, _WIDER_OFFSET = 0.278, 1.46
_NARROWER_SLOPE, _NARROWER_OFFSET = 0.625, 0.649
_ALARM_FACTOR, _ALARM_MARGIN = 1.2, 3.0  # their threshold is this times (ln N + that)
_MEMORY = 0.85  # of the running mean of squares that predicts the next
# The z score of that prediction has to pass this, and in long series the root of N
# over the second, so that a slight effect is left alone.
_CLUSTERING, _CLUSTERING_ROWS = 2.8, 30.0
_TAIL_EXCESS, _LEAST_EXCESS = 1.4, 0.02  # of Geary's ratio: over the root of N, or flat


def shortest_run(run: int, n_samples: int) -> int:
    """Return the fewest values that make a level: `run`, unless the series is short."""
    return max(min(run, n_samples // 3), 1)


def has_two_sizes(values: Floats) -> bool:
    """Tell whether huge moves mingle with small ones, all through the series.

    Frequent spikes and two modes make them. A spread that only changes does not.
    """
    moves = np.abs(np.diff(values[: _SAMPLE * _STRETCH // 2]))
    if (count := len(moves) // _STRETCH) < 2:
        return False
    stretches = np.sort(moves[: count * _STRETCH].reshape(count, _STRETCH))
    small, large = stretches[:, [_STRETCH // 4, 9 * _STRETCH // 10]].T
    return bool(np.mean((large > _TWO_SIZES * small) & (small > 0.0)) > 0.5)


def seems_non_gaussian(values: Floats, run: int) -> bool:
    """Look for ties, spikes shorter than `run`, heavy tails and uneven spread."""
    size, run = len(values), shortest_run(run, len(values))
    if size < FEWEST_VALUES or np.ptp(values) < ROUNDING:
        return False
    stride = (size // _SAMPLE) | 1
    rises = values[2::stride] - values[1:-1:stride]
    before = values[1:-1:stride] - values[:-2:stride]
    is_tied = np.count_nonzero(rises) < (1.0 - _MOST_TIES) * len(rises)
    if is_tied or has_two_sizes(values):
        return True
    sizes = np.abs(rises)
    sizes.partition(3 * len(sizes) // 4)
    cap = _CAP * sizes[3 * len(sizes) // 4] / _UPPER_QUARTILE
    is_inlier = np.maximum(np.abs(rises), np.abs(before)) <= cap
    rises, before = rises[is_inlier], before[is_inlier]
    squares = 0.5 * (rises @ rises + before @ before)
    if not squares:
        return True
    return _scan(values, run, math.sqrt(squares / len(rises)), rises @ before / squares)


@subkernel
def _mean(values: Floats, start: int, stop: int) -> float:
    start, stop = max(min(start, len(values) - 1), 0), min(stop, len(values))
    total = 0.0
    for t in range(start, stop):
        total += values[t]
    return total / (stop - start)


@subkernel
def _is_spike(values: Floats, t: int, run: int, scale: float, bar: float) -> bool:
    """Tell whether the jump into row t is too large for noise, yet no lasting step."""
    size, jump = len(values), (values[t] - values[t - 1]) / scale
    old = _mean(values, t - _REACH, t)
    if min(t, size - t) < run:
        lasting = (_mean(values, t, t + _REACH) - old) / scale
        if min(abs(jump), abs(lasting)) > (
            _LEAST_JUMP if min(t, size - t) > 1 else _LAST_JUMP
        ):
            return True
    for back in range(t + 2, min(t + run, size)):
        undone = (values[back - 1] - values[back]) / scale * math.copysign(1.0, jump)
        if min(abs(jump), undone) > _UNDONE * bar:
            return True
    lasting = (_mean(values, t + _REACH, t + 2 * _REACH) - old) / scale
    return abs(jump) > bar and abs(jump - lasting) > max(
        _OVERSHOOT * bar, _OVERSHOOT_SHARE * abs(jump)
    )


@kernel
def _scan(values: Floats, run: int, scale: float, correlation: float) -> bool:
    """Run through the differences, which have this deviation and correlation."""
    size = len(values)
    bar = math.sqrt(2.0 * math.log(size) + _SPIKE_MARGIN)
    precision = 1.0 / (scale * math.sqrt(1.0 - correlation * correlation))
    wider = narrower = first = second = count = 0.0
    alarm = _ALARM_FACTOR * (math.log(size) + _ALARM_MARGIN)
    previous = swell = swelling = energy = recent = older = 0.0
    for t in range(1, size):
        rise = values[t] - values[t - 1]
        if abs(rise) > _LEAST_JUMP * scale and _is_spike(values, t, run, scale, bar):
            return True
        if max(abs(rise), abs(previous)) < bar * scale:  # or else it is a step
            surprise = min(abs(rise - correlation * previous) * precision, _CAP)
            square = surprise * surprise
            wider = max(wider + _WIDER_SLOPE * (square - _WIDER_OFFSET), 0.0)
            narrower = max(
                narrower + _NARROWER_SLOPE * (_NARROWER_OFFSET - square), 0.0
            )
            if max(wider, narrower) > alarm:
                return True
            # Squares two rows apart share a value, so the swell leaves the last out.
            swelling += swell * (square - 1.0)
            energy += swell * swell * 2.0
            swell, older, recent = _MEMORY * swell + older, recent, square - 1.0
            first, second, count = first + surprise, second + square, count + 1.0
        previous = rise
    # Geary's ratio, whose relative standard error is 0.53 / sqrt(N) for a Gaussian.
    excess = second * count / (first * first) / (0.5 * math.pi) - 1.0
    is_even = swelling <= max(
        _CLUSTERING, math.sqrt(size) / _CLUSTERING_ROWS
    ) * math.sqrt(energy)
    return not (
        is_even and excess <= max(_TAIL_EXCESS / math.sqrt(size), _LEAST_EXCESS)
    )

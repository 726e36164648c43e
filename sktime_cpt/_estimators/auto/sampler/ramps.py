"""Where a series may shift gradually: guesses for the sampler to start from."""

import numpy as np

from sktime_cpt._utils.arrays import Floats, Ints, as_bounds, runs_of, segment_means
from sktime_cpt._utils.robust import quick_shifts

_GROWTH = 1.4  # from one duration that is tried to the next
_STANDS_OUT = 3.3  # deviations of the rises over the same number of rows
_TRIED_A_DURATION, _MOST_RAMPS = 12, 24
_SAMPLE = 2_000  # rises that give their spread


def quick_ramps(values: Floats, run: int, longest: int) -> tuple[Ints, Ints]:
    """Return the first and last rows of the shifts that take a few obvious jumps."""
    firsts, lasts = quick_shifts(np.diff(values), run)
    fits = lasts - firsts < longest
    return firsts[fits], lasts[fits]


def steep_stretches(
    values: Floats, quick: tuple[Ints, Ints], longest: int
) -> tuple[Ints, Ints]:
    """Return the first and last rows of separate stretches with an unusual rise.

    Of those that overlap, the one that would be least likely in a random walk is kept.
    """
    # The grid of durations would miss the ends of a shift that dwarfs the noise.
    found = [
        (abs(values[last] - values[first - 1]) / duration**0.5, first, duration)
        for first, last, duration in zip(*quick, quick[1] - quick[0] + 1, strict=True)
    ]
    duration = 1
    while duration <= longest:
        stride = duration // 4 + 1
        rises = values[duration::stride] - values[:-duration:stride]
        sample = np.sort(rises[:: len(rises) // _SAMPLE + 1])
        low, middle, high = sample[np.array([1, 2, 3]) * len(sample) // 4]
        sizes = np.abs(rises - middle)
        steep = np.flatnonzero(sizes > _STANDS_OUT * (high - low) / 1.35 + 1e-9)
        steep = steep[np.argsort(-sizes[steep])[:_TRIED_A_DURATION]]
        scores, firsts = sizes[steep] / duration**0.5, steep * stride + 1
        pairs = zip(scores.tolist(), firsts.tolist(), strict=True)
        found += [(score, first, duration) for score, first in pairs]
        duration = max(round(duration * _GROWTH), duration + 1)
    kept: list[tuple[int, int]] = []
    for _, first, duration in sorted(found, reverse=True):
        last = first + duration - 1
        if len(kept) < _MOST_RAMPS and all(last < a or first > b for a, b in kept):
            kept.append((first, last))
    ramps = np.array([one for one in kept if one[0] < one[1]], dtype=np.int64)
    return tuple(ramps.reshape(-1, 2).T)  # type: ignore[return-value]


def staircases(values: Floats, steps: Ints, longest: int) -> tuple[Ints, Ints]:
    """Return the ramps that runs of close steps in one direction may be tracing."""
    bounds = as_bounds(steps, len(values))
    signs = np.sign(np.diff(segment_means(values, bounds)))
    goes_on = (signs[1:] == signs[:-1]) & (np.diff(steps) <= longest / 2)
    begins, ends = runs_of(goes_on)
    half_tread = (steps[ends] - steps[begins]) // (2 * (ends - begins))
    firsts, lasts = steps[begins] - half_tread, steps[ends] + half_tread
    excess = np.maximum(lasts - firsts + 2 - longest, 0) // 2
    return firsts + excess, lasts - excess

"""Periods that the data suggest, from the spectrum of their differences."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from sktime_cpt._utils.arrays import TINY, Floats
from sktime_cpt._utils.robust import clip_tails

_LONGEST = 2**16  # values: the period of a longer series is sought in its start
_SPARSEST = 20  # steps a value: emptier records have no spectrum to speak of
_CYCLES = 2.9  # in the record, at least: a period from the data needs three
_PADDING = 4  # frequencies for each that the record resolves
_NEIGHBOURS = 21  # resolved frequencies, whose median is the noise at a peak
_TALLEST_RISE = 4.0  # upper sizes
# Heights of a peak, in units of the noise there, for which chance is exp(-height).
_USUAL_PEAK, _PICKED_PEAK = 6.0, 4.0  # the latter is on top of ln N
_SHORT_RECORD = 100  # steps: so few say too little of the noise to rule a period out
_ECHO = 5.0  # standard errors of the differences' autocorrelation
_SLIP = 0.25  # cycles over the record: two periods this close cannot be told apart
_SHORTEST_FRACTION = 3.0  # steps: a quicker wave is a harmonic, or an alias
_SQUARENESS = 0.12  # the third harmonic over the first: 0 for a sine, 1/3 for plateaus
_SHORTEST_PLATEAUS = 24  # steps in a period


def suggested_periods(
    values: Floats, steps: np.ndarray, usual: tuple[float, ...]
) -> list[float]:
    """Return periods to try. One that cannot be told from a `usual` one is that one."""
    values, steps = values[:_LONGEST], steps[:_LONGEST] - steps[0]
    span = int(steps[-1]) + 1
    if span > _SPARSEST * len(values):
        return []
    rises = np.diff(values)
    rises = clip_tails(rises - np.median(rises), _TALLEST_RISE)
    length = fft.next_fast_len(_PADDING * span, real=True)
    on_grid = np.bincount(steps[1:], rises - rises.mean(), span)
    power = np.abs(fft.rfft(on_grid, length)) ** 2
    # Each peak is judged against the spectrum around it, whatever the noise's shape.
    noise = median_filter(power[::_PADDING], _NEIGHBOURS, mode="mirror") / math.log(2.0)
    noise = np.repeat(noise, _PADDING)[: len(power)] + 1e-9 * power.mean() + TINY
    heights = power / noise
    heights[: math.ceil(_CYCLES * length / span)] = 0.0
    periods = [
        period
        for period in usual
        if period >= 2
        and (span < _SHORT_RECORD or heights[int(length / period)] > _USUAL_PEAK)
    ]
    for _ in range(2):
        tall = np.flatnonzero(heights > math.log(span) + _PICKED_PEAK)
        if len(tall):
            peak = int(tall[(power[tall] * heights[tall]).argmax()])
            periods += _periods_of(_summit(power, peak) / length, span, usual)
            heights[max(peak - 2 * _PADDING, 0) : peak + 2 * _PADDING + 1] = 0.0
    # A sharp season spreads over many harmonics, but repeats itself clearly.
    echoes = fft.irfft(power, length)[: span // 3 + 1]
    if len(echoes) > 2 and echoes[2:].max() > _ECHO * echoes[0] / len(values) ** 0.5:
        periods.append(2 + int((echoes[2:] > 0.9 * echoes[2:].max()).argmax()))
    return [
        period
        for period in dict.fromkeys(periods)
        if 2 <= period <= span / _CYCLES
        and (period in usual or not _has_plateaus(values, steps, period))
    ]


def _summit(power: Floats, peak: int) -> float:
    """Climb to the top of a peak, and place it between the samples by a parabola."""
    while 0 < peak < len(power) - 1 and power[peak - 1 : peak + 2].argmax() != 1:
        peak += int(power[peak - 1 : peak + 2].argmax()) - 1
    if not 0 < peak < len(power) - 1:
        return max(peak, 1)
    left, top, right = power[peak - 1 : peak + 2]
    return float(peak + 0.5 * (right - left) / (2.0 * top - left - right))


def _periods_of(frequency: float, span: int, usual: tuple[float, ...]) -> list[float]:
    """Return a wave's period, and the periods that it may be a harmonic of."""

    def is_harmonic(period: float, most: int) -> bool:
        order = round(period * frequency)
        return 1 <= order <= most and abs(order / period - frequency) * span < _SLIP

    wholes = [round(order / frequency) for order in (1, 2, 3)]
    found: list[float] = [period for period in wholes if is_harmonic(period, 3)]
    known = [period for period in usual if is_harmonic(period, 6)]
    if any(is_harmonic(period, 1) for period in known):
        return known
    is_own = not known and frequency * _SHORTEST_FRACTION <= 1.0
    return known + found + [1.0 / frequency] * is_own


def _has_plateaus(values: Floats, steps: np.ndarray, period: float) -> bool:
    """Tell whether a long period is a square wave: evenly spaced shifts."""
    if period <= _SHORTEST_PLATEAUS:
        return False
    phasors = np.exp(-2j * math.pi * steps / period)
    # The period may be a multiple of the wave's own.
    waves = [phasors, phasors * phasors, phasors * phasors * phasors]
    own = max(waves, key=lambda wave: abs((values * wave).sum()))
    first, third = (values * own).sum(), (values * own * own * own).sum()
    return bool(-(third * first.conjugate() ** 3).real > _SQUARENESS * abs(first) ** 4)

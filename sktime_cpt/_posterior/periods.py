"""Finds a season's period, from the calendar and from the data."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import median_filter

from sktime_cpt._base.arrays import Floats, inner
from sktime_cpt._input.clock import DAY, Clock
from sktime_cpt._likelihood.cycle import Cycle
from sktime_cpt._likelihood.shift_proof import clip_tails, despiked, shift_proof_mean
from sktime_cpt._search.harmonics import FREE_PERIOD, weigh_harmonics
from sktime_cpt._search.partition import partition_at_price

_CALENDAR = (DAY, 7 * DAY, 365.25 * DAY)
_USUAL = (4, 7, 12, 24, 52, 168, 365.25)  # in steps, where the times do not say
_LONGEST = 2**16  # values: the period of a longer series is sought in its start
_HARMONICS = 8  # enough to tell a period; sharper seasons get free means
_STEP_PRICE = 5.0  # on the -2 log L scale: about what a free position gains from noise
_SQUARENESS = 0.12  # the third harmonic over the first: 0 for a sine, 1/3 for plateaus


class _Season(NamedTuple):
    """A candidate, weighed."""

    gain: float  # over no season, less the price of its terms
    period: float | pd.Timedelta
    cycle: Cycle
    harmonics: int | None
    phi: float


def find_period(
    values: Floats, clock: Clock, true_clock: Clock, is_yearly: bool
) -> float | pd.Timedelta | None:
    """Return the period, in steps if it can be, or None.

    The clocks are of the observed values; only the first may skip weekends.
    """
    if len(values) < 8 or not values.any():
        return None
    values = despiked(values)
    dated = _from_calendar(values, true_clock, clock.skips_weekends)
    if not clock.is_regular:
        return dated and dated.period
    values, steps = values[:_LONGEST], clock.steps[:_LONGEST]
    # A season of the calendar stands, unless the data show a far better one.
    bar = 0.0 if dated is None else 3.0 * dated.gain
    usual = () if clock.seconds or is_yearly else _USUAL
    for season in _ranked(values, steps, usual, bar):
        design = season.cycle.design(
            np.linspace(-1.0, 1.0, len(values)), season.harmonics
        )
        rest = values - shift_proof_mean(values, design)
        is_loose = season.period not in usual and _drifts(values, rest)
        if not (is_loose or _is_made_of_shifts(values, rest, steps, season)):
            return season.period
    return dated and dated.period


def _ranked(
    values: Floats, steps: np.ndarray, usual: tuple[float, ...], bar: float
) -> list[_Season]:
    """Return the seasons in the data that gain more than `bar`, best first."""
    log_size, found = math.log(len(values)), []
    for period in _from_data(values, steps - steps[0], usual):
        if not _has_plateaus(values, steps, period):
            # A period that was picked from many has to repay the picking.
            price = 9.0 if period in usual else 2.0 * log_size + 6.0
            price += log_size * (period != round(period))
            season = _weigh(values, Cycle(steps, period), period)
            found.append((season.gain - price, season))
    found = [(net, season) for net, season in found if net > bar]

    def is_multiple(long: _Season) -> bool:
        """Tell whether its slower harmonics may only be fitting the noise."""
        return any(
            short.cycle.period < long.cycle.period
            and long.cycle.period % short.cycle.period == 0
            and long.gain - short.gain < 6.0 * log_size
            for _, short in found
        )

    found.sort(key=lambda pair: -pair[0])
    return [season for _, season in found if not is_multiple(season)]


def _weigh(values: Floats, cycle: Cycle, period: float | pd.Timedelta) -> _Season:
    """Compare a season with none, each under the AR(1) noise that suits it."""
    rows = np.linspace(-1.0, 1.0, len(values))
    lag_one = inner(values[1:], values[:-1]) / (inner(values, values) or 1.0)
    phis = (min(lag_one, 0.0), 0.6, 1.0)
    weighed = [weigh_harmonics(values, rows, cycle, phi, _HARMONICS) for phi in phis]
    best = int(np.argmin([one.cost for one in weighed]))
    gain = min(one.cost_without for one in weighed) - weighed[best].cost
    return _Season(gain, period, cycle, weighed[best].harmonics, phis[best])


def _from_calendar(
    values: Floats, clock: Clock, skips_weekends: bool
) -> _Season | None:
    """Return the longest of day, week and year that shows once the shorter are out.

    Left in the noise, a slow wave would pass for shifts, while a quick one does not.
    """
    longest = None
    for seconds in _CALENDAR if clock.seconds else ():
        period: float | pd.Timedelta = pd.Timedelta(seconds=seconds)
        length = clock.in_steps(seconds)
        if length < 2 or clock.steps[-1] - clock.steps[0] + 1 < 1.99 * length:
            continue
        if clock.is_regular and (not skips_weekends or length == 7):
            period = 5 if skips_weekends else length
        cycle = Cycle(clock.steps, length)
        season = _weigh(values, cycle, period)
        if season.gain > 3.0 and cycle.n_phases > 1:
            if period == 365.25:  # climate models have other years
                others = (_weigh(values, Cycle(clock.steps, p), p) for p in (360, 365))
                other = max(others, key=lambda one: one.gain)
                season = other if other.gain > season.gain + 10.0 else season
            longest, cycle = season, season.cycle
            values = values - shift_proof_mean(
                values, cycle.design(None, season.harmonics)
            )
    return longest


def _from_data(
    values: Floats, steps: np.ndarray, usual: tuple[float, ...]
) -> list[float]:
    """Return periods of which three fit, from the spectrum of the differences."""
    span = int(steps[-1]) + 1
    if span > 20 * len(values):
        return []
    rises: np.ndarray = np.diff(values)
    rises = np.bincount(steps[1:], clip_tails(rises - rises.mean(), 4.0), span)
    length = fft.next_fast_len(4 * span, real=True)
    power = np.abs(fft.rfft(rises, length)) ** 2
    # Each peak is judged against the spectrum around it, whatever the noise's shape.
    coarse = median_filter(power[::4], 21, mode="mirror") / math.log(2.0)
    ratios = power / (np.repeat(coarse, 4)[: len(power)] + 1e-9 * power.mean() + 1e-300)
    ratios[: math.ceil(2.9 * length / span)] = 0.0
    periods: list[float] = [p for p in usual if span < 100 and p <= span / 3]
    periods += [p for p in usual if p <= span / 3 and ratios[round(length / p)] > 8.0]
    for _ in range(2):
        tall = np.flatnonzero(ratios > math.log(span) + 4.0)
        if len(tall):
            peak = int(tall[(power[tall] * ratios[tall]).argmax()])
            periods += _near(_summit(power, peak) / length, span)
            ratios[max(peak - 8, 0) : peak + 9] = 0.0
    # A sharp season spreads over many harmonics, but repeats itself plainly.
    echoes = fft.irfft(power, length)[: span // 3 + 1]
    if len(echoes) > 2 and echoes[2:].max() > echoes[0] * 5.0 / math.sqrt(len(values)):
        periods.append(2 + int((echoes[2:] > 0.9 * echoes[2:].max()).argmax()))
    return [period for period in dict.fromkeys(periods) if 2 <= period <= span / 2.9]


def _summit(power: Floats, peak: int) -> float:
    """Climb to the top of a peak, and place it between the samples by a parabola."""
    while 0 < peak < len(power) - 1 and power[peak - 1 : peak + 2].argmax() != 1:
        peak += int(power[peak - 1 : peak + 2].argmax()) - 1
    if not 0 < peak < len(power) - 1:
        return max(peak, 1)
    left, top, right = power[peak - 1 : peak + 2]
    return float(peak + 0.5 * (right - left) / (2.0 * top - left - right))


def _near(frequency: float, span: int) -> list[float]:
    """Return a wave's period, and the whole periods that it may be a harmonic of."""
    multiples = np.arange(1, 4) / frequency
    slips = np.abs(np.rint(multiples) / multiples - 1.0) * frequency * span
    return [*np.rint(multiples[slips < 0.25]).astype(int).tolist(), 1.0 / frequency]


def _has_plateaus(values: Floats, steps: np.ndarray, period: float) -> bool:
    """Tell whether a long period is a square wave: evenly spaced shifts."""
    if period <= FREE_PERIOD or period in _USUAL:
        return False
    turns = np.exp(-2j * math.pi * steps / period)
    first, third = (values * turns).sum(), (values * turns**3).sum()
    return bool(-(third * first.conjugate() ** 3).real > _SQUARENESS * abs(first) ** 4)


def _drifts(values: Floats, rest: Floats) -> bool:
    """Tell whether a season leaves a hump in the spectrum around its own peak.

    Such a cycle, as of sunspots, drifts in phase: it is noise of a higher order.
    """
    before, after = (np.abs(fft.rfft(np.diff(x))) ** 2 for x in (values, rest))
    frequencies = fft.rfftfreq(len(values) - 1)
    peak = frequencies[(before - after).argmax()]
    lower, hump, upper = (
        (low * peak <= frequencies) & (frequencies <= high * peak)
        for low, high in ((0.35, 0.65), (0.82, 1.18), (1.5, 2.2))
    )
    if min(lower.sum(), hump.sum(), upper.sum()) < 4:
        return False
    stands_out = after[hump].mean() > 2.0 * max(
        after[lower].mean(), after[upper].mean()
    )
    return bool(stands_out and after[hump].sum() > 0.2 * before[hump].sum())


def _is_made_of_shifts(
    values: Floats, rest: Floats, steps: np.ndarray, season: _Season
) -> bool:
    """Tell whether a few shifts in each cycle fit as well as a long season does."""
    period, size = season.cycle.period, len(values)
    if period <= FREE_PERIOD:
        return False
    phi = min(season.phi, 0.9)

    def squares(residuals: Floats) -> float:
        white = residuals[1:] - phi * residuals[:-1]
        white -= white.mean()
        return inner(white, white) + 1e-12

    price = 2.0 * math.log(size)
    bounds = partition_at_price(values, phi, 5, squares(rest) / size, price / 2)
    if len(bounds) - 2 > 4.0 * (steps[-1] - steps[0]) / period:
        return False
    means = np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)
    ratio = squares(values - np.repeat(means, np.diff(bounds))) / squares(rest)
    saving = size * math.log(ratio) + _STEP_PRICE * (len(bounds) - 2)
    return bool(saving < 0.7 * price * (season.harmonics or season.cycle.n_phases / 2))

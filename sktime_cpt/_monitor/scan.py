"""A cheap scan of the newest rows, which says when a full fit is worth its time."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_cpt._base.arrays import Floats
from sktime_cpt._base.compiling import kernel, subkernel
from sktime_cpt._base.robust import clip_tails
from sktime_cpt._input.clock import Clock
from sktime_cpt._input.times import read_axis
from sktime_cpt._likelihood.arma import lag_one
from sktime_cpt._monitor.history import Batch

WINDOW = 300  # values among which a change is looked for
_RARE = 1e-3  # what noise does less often than this is worth a look
_SPLIT_BAR = -2.0 * math.log(_RARE)
_FAR = 4.0  # deviations from the forecast
_SPARE_RUN = 4  # values: a run far out is looked at so often more, if it lasts
_CYCLES = 3  # of the season, from which it is carried forward


class Forecast(NamedTuple):
    """What the last fit expects of later rows, besides their level and their noise."""

    is_log: bool
    slope: float  # per tick
    origin: float
    cycle: float  # the ticks after which the season comes back
    phases: Floats  # sorted
    season: Floats  # at those phases
    coefficients: dict[Any, float]

    @classmethod
    def of(cls, fitted: Any, parts: pd.DataFrame, rows: Batch) -> "Forecast":
        """Read it from a fitted `AutoDetector`, and from its `decompose()`."""
        base = (parts["level"] + parts["trend"]).to_numpy()
        season = parts["season"].to_numpy()
        slope = getattr(fitted, "slope_", 0.0)
        coefficients = getattr(fitted, "coef_", {})
        if fitted.log_:
            slope, season = slope / base[-1], np.log1p(season / base)
            coefficients = {k: one / base.mean() for k, one in coefficients.items()}
        clock = read_axis(rows.labels).read_clock(len(base))
        span = rows.ticks[-1] - rows.ticks[0]
        step = span / clock.steps[-1] if span else 1.0  # in ticks
        cycle = 1.0
        for index, period in enumerate(fitted.periods_):
            length = _in_ticks(period, clock, step)
            # A year of days comes back in 52 weeks.
            cycle = cycle * round(length / cycle) if index else length
        kept = (rows.ticks > rows.ticks[-1] - _CYCLES * cycle) & ~np.isnan(season)
        phases = (rows.ticks[kept] - rows.ticks[-1]) % cycle
        order = np.argsort(phases)
        ends = phases[order], season[kept][order]
        return cls(
            fitted.log_, slope / step, rows.ticks[-1], cycle, *ends, dict(coefficients)
        )

    def adjusted(self, rows: Batch) -> Floats:
        """Return the values less the slope, the season and the regressors' effect."""
        values, ticks = rows.values, rows.ticks - self.origin
        if self.is_log:
            values = np.log(np.maximum(values, np.finfo(float).tiny))
        values = values - self.slope * ticks
        if self.season.any():
            values -= np.interp(ticks, self.phases, self.season, period=self.cycle)
        for name, column in () if rows.others is None else rows.others.items():
            if name in self.coefficients:
                numbers = column.to_numpy(np.float64, na_value=np.nan)
                values -= self.coefficients[name] * numbers
            else:
                levels = (f"{name}={str(level).strip()}" for level in column.tolist())
                values -= [self.coefficients.get(level, 0.0) for level in levels]
        return np.asarray(values)


def _in_ticks(period: Any, clock: Clock, step: float) -> float:
    if isinstance(period, pd.Timedelta):
        return float(period.total_seconds())
    is_in_weeks = clock.skips_weekends and period % 5 == 0 and period < 365
    return float(period * (clock.seconds or step) * (7 / 5 if is_in_weeks else 1))


class Scan(NamedTuple):
    """The noise of the last fit, and the adjusted values since the last alert."""

    forecast: Forecast
    level: float
    phi: float
    quantiles: Floats  # the distinct innovations
    scores: Floats  # and their normal scores
    far: float  # from the forecast, for one innovation
    run: int  # values far out in a row, which outliers would rarely make
    recent: Floats

    @classmethod
    def of(cls, fitted: Any, rows: Batch, since: int) -> "Scan":
        """Learn from a fit of these rows, and look for changes from row `since` on."""
        parts = fitted.decompose()
        forecast = Forecast.of(fitted, parts, rows)
        values, noise = forecast.adjusted(rows), parts["residual"].to_numpy()
        if fitted.log_:
            noise = np.log(rows.values / (rows.values - noise))
        first = max(fitted.changepoints_.max(initial=0), len(values) - 2 * WINDOW)
        newest = values[~np.isnan(values)][-1]
        level = float(np.nanmedian(np.append(values[first:], newest)))
        # Since the last change, the swings that the fit follows are noise to the scan.
        noise = np.append(noise[:first], values[first:] - level)[-4 * WINDOW :]
        is_outlier = parts["outlier"].to_numpy()[-len(noise) :][~np.isnan(noise)]
        noise = noise[~np.isnan(noise)]
        tame = clip_tails(noise[~is_outlier] - np.median(noise), 2.0)
        tame /= (unit := float(np.abs(tame).max()) or 1.0)  # for its squares
        phi = max(lag_one(tame), 0.0)
        innovations = noise[1:] - phi * noise[:-1]
        quantiles, counts = np.unique(innovations, return_counts=True)
        scores = ndtri((np.cumsum(counts) - (counts - 1) / 2) / (len(innovations) + 1))
        # Beyond what has been seen, the scores go on as a Gaussian's would.
        deviation = unit * float(np.std(tame[1:] - phi * tame[:-1])) + 1e-12 * abs(
            level
        )
        lowest, highest = quantiles[0] - deviation, quantiles[-1] + deviation
        quantiles = np.r_[lowest, quantiles, highest]
        lowest, highest = min(scores[0] - 1, -_FAR / 2), max(scores[-1] + 1, _FAR / 2)
        scores = np.r_[lowest, scores, highest]
        far = _FAR * deviation
        share = float(np.mean(np.abs(noise) * math.sqrt(1.0 - phi * phi) > far))
        run = math.ceil(math.log(_RARE / 10) / math.log(min(max(share, 1e-9), 0.5)))
        recent = values[max(since, 0) :]
        recent = recent[~np.isnan(recent)][-WINDOW:]
        return cls(forecast, level, phi, quantiles, scores, far, max(run, 2), recent)

    def advance(self, rows: Batch, wait: int) -> tuple["Scan", int | None]:
        """Go on to the first of these rows that asks for a look, if one does.

        A faint split has to wait for so many rows. A run far out does not.
        """
        values = self.forecast.adjusted(rows)
        present = np.flatnonzero(~np.isnan(values))
        known, recent = len(self.recent), np.append(self.recent, values[present])
        noise = recent - self.level
        innovations = noise - self.phi * np.append(noise[:1], noise[:-1])
        scores = np.interp(innovations, self.quantiles, self.scores)
        firsts = known, known + int(np.searchsorted(present, wait))
        found = _first_alarm(noise, scores, firsts, self.phi, self.far, self.run)
        row = None if found == len(recent) else int(present[found - known])
        return self._replace(recent=recent[-WINDOW:]), row


@kernel
def _first_alarm(
    noise: Floats,
    scores: Floats,
    firsts: tuple[int, int],
    phi: float,
    far: float,
    run: int,
) -> int:
    """Return the first row that ends a run far out, or a split; or else the length."""
    for row in range(firsts[0], len(noise)):
        for length in range(run, min(run + _SPARE_RUN, row) + 1):
            if _is_far_out(noise, row - length, row, phi, far):
                return row
        start = max(row - WINDOW, 0) + 1
        if row >= firsts[1] and _best_split(scores, start, row + 1) > _SPLIT_BAR:
            return row
    return len(noise)


@subkernel
def _is_far_out(noise: Floats, before: int, last: int, phi: float, far: float) -> bool:
    """Tell whether all values after `before` are far to one side of its forecast."""
    expected, variance = noise[before], 0.0
    side = math.copysign(1.0, noise[last] - expected)
    if abs(expected) * math.sqrt(1.0 - phi * phi) > far:  # it is itself an outlier
        return False
    for row in range(before + 1, last + 1):
        expected, variance = phi * expected, 1.0 + phi * phi * variance
        if not side * (noise[row] - expected) > far * math.sqrt(variance):
            return False
    return True


@subkernel
def _best_split(scores: Floats, start: int, stop: int) -> float:
    """Return the largest squared CUSUM, over its variance, with two values after it."""
    size, total, tail, best = stop - start, 0.0, 0.0, 0.0
    for row in range(start, stop):
        total += scores[row]
    for count in range(1, size):
        tail += scores[stop - count]
        excess = tail - total * count / size
        if count > 1:
            best = max(best, excess * excess * size / (count * (size - count)))
    return best

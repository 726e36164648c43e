"""A cheap scan of the newest rows, which says when a full fit is worth its time."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sktime_cpt._estimators.monitor.history import Batch
from sktime_cpt._estimators.monitor.jumps import BEFORE, LAG, MEMORY, first_jump
from sktime_cpt._io.times.axis import is_dated
from sktime_cpt._likelihood.arma import lag_one
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.forecast import Forecast
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._utils.arrays import TINY, Floats
from sktime_cpt._utils.compiling import kernel, subkernel
from sktime_cpt._utils.robust import clip_tails

WINDOW = 300  # values among which a change is looked for
_RARE = 1e-3  # what noise does less often than this asks for a refit
_SPLIT_BAR = -2.0 * math.log(_RARE)
_FAR = 4.0  # deviations from the forecast
_TRACK = MEMORY + BEFORE + LAG  # values that the rule for jumps may look back on
_SPARE_RUN = 4  # values: a run far out is looked at so often more, if it lasts


class Request(NamedTuple):
    """A row at which a refit is worth its time."""

    row: int
    jump: int  # the length of a jump that ends there, or 0


class Scan(NamedTuple):
    """The last fit's forecast and noise, and the values since the last alert."""

    forecast: Forecast
    is_log: bool
    phi: float
    quantiles: Floats  # the distinct innovations
    scores: Floats  # and their normal scores
    far: float  # from the forecast, for one innovation
    run: int  # values far out in a row, which outliers would rarely make
    least: float  # the smallest move that is worth reporting
    track: Floats  # the latest values, less the forecast
    n_recent: int  # how many of them came after the last alert's change
    settling: tuple[int, float]  # the values since the last alert, and its sign
    n_rows: int = 0  # since the fit

    @classmethod
    def of(
        cls, fit: Fit, last: tuple[int, int, float], smallest: SmallestShift
    ) -> "Scan":
        """Learn from a fit. `last` is the last alert's change, own row and sign."""
        series, parts = fit.series, fit.linear_parts
        values, noise, level = _about_the_level(fit)
        is_outlier = np.isin(np.arange(len(noise)), fit.outliers)[-4 * WINDOW :]
        noise = noise[-4 * WINDOW :]
        is_outlier, noise = is_outlier[~np.isnan(noise)], noise[~np.isnan(noise)]
        winsorised = clip_tails(noise[~is_outlier] - np.median(noise), 2.0)
        unit = float(np.abs(winsorised).max()) or 1.0  # so that no square overflows
        winsorised /= unit
        phi = max(lag_one(winsorised), 0.0)
        innovations = noise[1:] - phi * noise[:-1]
        quantiles, counts = np.unique(innovations, return_counts=True)
        scores = ndtri((np.cumsum(counts) - (counts - 1) / 2) / (len(innovations) + 1))
        # Beyond what has been seen, the scores go on as a Gaussian's would.
        deviation = unit * float(np.std(winsorised[1:] - phi * winsorised[:-1]))
        deviation += 1e-12 * abs(level)
        lowest, highest = quantiles[0] - deviation, quantiles[-1] + deviation
        quantiles = np.r_[lowest, quantiles, highest]
        lowest, highest = min(scores[0] - 1, -_FAR / 2), max(scores[-1] + 1, _FAR / 2)
        scores = np.r_[lowest, scores, highest]
        far = _FAR * deviation
        share = float(np.mean(np.abs(noise) * math.sqrt(1.0 - phi * phi) > far))
        run = math.ceil(math.log(_RARE / 10) / math.log(min(max(share, 1e-9), 0.5)))
        rows = np.flatnonzero(~np.isnan(values))[-_TRACK:]
        track, n_recent = values[rows] - level, int(np.sum(rows >= last[0]))
        settling = int(np.sum(rows > last[1])), last[2]
        forecast, fitted = fit.forecaster, float((parts.level + parts.trend)[-1])
        forecast = forecast._replace(level=forecast.level + level - fitted)
        least = smallest.at(level, is_log=series.is_log)
        noise_law = phi, quantiles, scores, far, max(run, 2)
        return cls(
            forecast, series.is_log, *noise_law, least, track, n_recent, settling
        )

    def advance(self, rows: Batch, wait: int) -> tuple["Scan", Request | None]:
        """Go on to the first of these rows that asks for a refit, if one does.

        A faint split has to wait for so many rows. A run far out or a jump does not.
        """
        values = np.log(np.maximum(rows.values, TINY)) if self.is_log else rows.values
        values = values - self._expected(rows)
        present = np.flatnonzero(~np.isnan(values))
        track = np.append(self.track, values[present])
        known = min(self.n_recent, WINDOW)
        skipped = len(self.track) - known
        noise = track[skipped:]
        innovations = noise - self.phi * np.append(noise[:1], noise[:-1])
        scores = np.interp(innovations, self.quantiles, self.scores)
        firsts = known, known + int(np.searchsorted(present, wait))
        limits = self.far, self.least
        found = skipped + _first_alarm(
            noise, scores, firsts, self.phi, limits, self.run
        )
        since, side = self.settling
        settling = len(self.track) - 1 - since, side
        end, length = first_jump(
            track[: found + 1], len(self.track), settling, self.least
        )
        found = min(found, end)
        request = None
        if found < len(track):
            request = Request(int(present[found - len(self.track)]), length)
        return self._replace(
            track=track[-_TRACK:],
            n_recent=self.n_recent + len(present),
            settling=(since + len(present), side),
            n_rows=self.n_rows + len(values),
        ), request

    def _expected(self, rows: Batch) -> Floats:
        forecast, times = self.forecast, rows.times
        last = forecast.last_time
        if times is None or last is None or is_dated(times) != is_dated(last):
            forecast, times = forecast._replace(last_time=None), rows.labels
        return forecast.mean(times, rows.others, self.n_rows)


def _about_the_level(fit: Fit) -> tuple[Floats, Floats, float]:
    """Return the values without their terms and slope, their noise, and the last level.

    That level is a median. Since the last change, the swings that the fit follows count
    as noise.
    """
    series, parts = fit.series, fit.linear_parts
    values = series.raw - parts.season - parts.regressors
    if fit.slope:
        values -= fit.slope * (fit.steps - fit.steps[-1])
    changes = series.positions(fit.changepoints)
    first = max(changes.max(initial=0), len(values) - 2 * WINDOW)
    newest = values[~np.isnan(values)][-1]
    level = float(np.nanmedian(np.append(values[first:], newest)))
    noise = np.append((series.raw - parts.mean)[:first], values[first:] - level)
    return values, noise, level


@kernel
def _first_alarm(
    noise: Floats,
    scores: Floats,
    firsts: tuple[int, int],
    phi: float,
    limits: tuple[float, float],
    run: int,
) -> int:
    """Return the first row that ends a run far out, or a split; or else the length."""
    far, least = limits
    for row in range(firsts[0], len(noise)):
        is_large = abs(noise[row]) >= least
        for length in range(run, min(run + _SPARE_RUN, row) + 1):
            if is_large and _is_far_out(noise, row - length, row, phi, far):
                return row
        start = max(row - WINDOW, 0) + 1
        if row >= firsts[1] and _has_split(noise, scores, start, row + 1, least):
            return row
    return len(noise)


@subkernel
def _is_far_out(noise: Floats, before: int, last: int, phi: float, far: float) -> bool:
    """Tell whether all values after `before` are far to one side.

    Each has to be far from its forecast given that row, or else from the level itself.
    """
    expected, variance = noise[before], 0.0
    side, share = math.copysign(1.0, noise[last] - expected), math.sqrt(1.0 - phi * phi)
    if abs(expected) * share > far:  # it is itself an outlier
        return False
    for row in range(before + 1, last + 1):
        expected, variance = phi * expected, 1.0 + phi * phi * variance
        given_before = side * (noise[row] - expected) / math.sqrt(variance)
        if not max(given_before, side * noise[row] * share) > far:
            return False
    return True


@subkernel
def _has_split(
    noise: Floats, scores: Floats, start: int, stop: int, least: float
) -> bool:
    """Tell whether a standardised CUSUM is rare, at a split of at least this size."""
    size, total, tail, whole, part = stop - start, 0.0, 0.0, 0.0, 0.0
    for row in range(start, stop):
        total, whole = total + scores[row], whole + noise[row]
    for count in range(1, size):
        tail, part = tail + scores[stop - count], part + noise[stop - count]
        excess, weight = tail - total * count / size, size / (count * (size - count))
        is_rare = count > 1 and excess * excess * weight > _SPLIT_BAR
        if is_rare and abs(part - whole * count / size) * weight >= least:
            return True
    return False

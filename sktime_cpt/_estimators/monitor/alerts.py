"""Decides which changes are news: those of a refit, or else a jump."""

import math
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._estimators.monitor.jumps import BEFORE, LAG, level_and_fence
from sktime_cpt._estimators.monitor.scan import WINDOW
from sktime_cpt._io.times.axis import is_dated
from sktime_cpt._io.times.clock import DAY, WEEK
from sktime_cpt._preprocessing.seasons.periods import YEAR
from sktime_cpt._results.fit import Changes, Fit, share_of
from sktime_cpt._results.smallest_shift import SmallestShift
from sktime_cpt._results.tables import dated
from sktime_cpt._utils.arrays import Floats, Ints
from sktime_cpt._utils.robust import shows_in_values

Alert: TypeAlias = dict[str, Any]  # a row of the summary, and the change's `size`

_PUNCTUAL = 0.02  # of a cycle: half an hour of a day
_FLAT = 0.05  # of a change's size: values this near to an outage's level are part of it
_NEWEST = 3  # values, whose median has to show a change


def find_news(
    fit: Fit,
    offset: int,
    last: tuple[Alert, ...],
    smallest: SmallestShift,
    min_probability: float,
) -> list[Alert]:
    """Return the changes that are probable, recent, and not the last alert's again.

    The fit's first row is the stream's row `offset`.
    """
    labels = fit.series.labels
    ends = fit.series.positions(fit.knots.lasts)
    if not np.any(ends >= len(labels) - WINDOW):
        return []
    changes = _from_their_starts(fit.changes(), fit)
    positions, halves = changes.position + offset, changes.duration // 2
    is_new = changes.probability >= min_probability
    is_new &= changes.position + halves >= len(labels) - WINDOW
    for alert in last if is_new.any() else ():
        is_new &= positions - halves > alert["position_upper"]
        # With more rows, an event that is under way may be placed later than it was.
        twin = int(np.abs(positions - alert["position"]).argmin())
        began = changes.position_lower[twin] + offset - changes.duration[twin]
        if changes.size[twin] * alert["size"] > 0 and began <= alert["alert_position"]:
            is_new[twin] = False
    for k in np.flatnonzero(is_new):
        start = min(changes.position_lower[k], changes.position[k] - halves[k])
        # A step is measured from the line that the series was on. A bend is not, since
        # a series that only stops falling has not risen.
        slope = fit.knots.slopes[k, 0] * (changes.kind[k] == "level")
        # It has to show by the next change too, or the newest values show only that.
        stops = {*changes.position[k + 1 : k + 2], len(labels)}
        spans = ((start, changes.position[k], stop) for stop in stops)
        sign = np.sign(changes.size[k])
        is_new[k] = all(_shows(fit, rows, slope, sign, smallest) for rows in spans)
    news = Changes._make(column[is_new] for column in changes)
    return _as_alerts(news, fit, offset)


def _from_their_starts(changes: Changes, fit: Fit) -> Changes:
    """Date an outage from the first of its flat values.

    One that begins in a season's trough is noticed only when the season should rise.
    """
    values, positions = fit.series.given, changes.position.copy()
    for k, size in enumerate(changes.size):
        apart = np.abs(values - np.nanmedian(values[positions[k] :]))
        n_flat = np.argmin(apart[::-1] < _FLAT * abs(size))
        positions[k] = min(positions[k], len(values) - n_flat)
    lower = np.minimum(changes.position_lower, positions)
    return changes._replace(position=positions, position_lower=lower)


def jump_as_news(
    fit: Fit, offset: int, length: int, smallest: SmallestShift
) -> list[Alert]:
    """Return the jump in the last `length` values, if it is large enough.

    No model is behind it, so it has no probability and its size has no interval.
    """
    series = fit.series
    rows = np.flatnonzero(~np.isnan(series.given))
    values = _without_terms(fit)[rows]
    # The run had to be so long because spikes are common, so it may begin with some.
    n_doubtful = length - 2
    old, fence = map(float, level_and_fence(values[-length - BEFORE : -length]))
    new = np.median(values[-length:])
    if abs(new - old) <= fence:
        return []  # the refit's season explains it
    # It may have begun while the last alert's event was still settling.
    while (
        length < LAG
        and abs(values[-length - 1] - new) < abs(values[-length - 1] - old) / 2
    ):
        length += 1
        old = float(np.median(values[-length - BEFORE : -length]))
    raw = series.raw[rows[-length - BEFORE :]]
    if not shows_in_values(raw[:-length], raw[-length:], new - old):
        return []  # only the season moved
    before, after = np.array([[old], [new]])
    if series.is_log:
        before, after = np.exp(before), np.exp(after)
    shift, position, earliest = after - before, rows[[-length]], rows[[-length - 1]] + 1
    if not _shows(
        fit, (*position, *position, len(series.raw)), 0.0, np.sign(shift[0]), smallest
    ):
        return []
    unknown = Changes._make([np.full(1, math.nan)] * len(Changes._fields))
    jump = unknown._replace(
        position=position,
        position_lower=earliest,
        position_upper=rows[[n_doubtful - length]],
        mean_before=before,
        mean_after=after,
        shift=shift,
        relative_shift=share_of(shift, before),
        kind=np.array(["level"]),
        duration=np.ones(1, dtype=np.int64),
        size=shift,
        level_before=before,
        level_after=after,
    )
    return _as_alerts(jump, fit, offset)


def _as_alerts(changes: Changes, fit: Fit, offset: int) -> list[Alert]:
    if not len(changes.position):
        return []
    labels = fit.series.labels
    table = pd.DataFrame(changes._asdict() | dated(labels, *changes[:3]))
    table[["position", "position_lower", "position_upper"]] += offset
    raised = {"alert_position": offset + len(labels) - 1, "alert_time": labels[-1]}
    return [raised | row for row in table.to_dict("records")]


def _without_terms(fit: Fit) -> Floats:
    """Return every row less its season and regressors, on the scale of the fit."""
    return fit.series.raw - fit.linear_parts.season - fit.linear_parts.regressors


def _shows(
    fit: Fit, rows: tuple[int, ...], slope: float, sign: float, smallest: SmallestShift
) -> bool:
    """Tell whether the newest values show a change that the calendar cannot explain.

    `rows` are the first that it may have touched, its position, and where the values
    end. The fit may need more cycles before it prefers a season. So a move is no news
    if it also came a day, a week or a year before, twice in a row.
    """
    series, values = fit.series, _without_terms(fit)
    if slope:
        values -= series.units.difference(slope) * (fit.steps - fit.steps[rows[0]])
    present = np.flatnonzero(~np.isnan(values[: rows[2]]))
    before = present[present < rows[0]][-BEFORE:]
    newest = present[present >= rows[1]][-_NEWEST:]
    if not len(before) or not len(newest):
        return False

    def move(back: int = 0) -> float:
        """Return the rise from those before to the newest, so many values earlier."""
        old, new = (
            present[present.searchsorted(one) - back] for one in (before, newest)
        )
        return sign * float(np.median(values[new]) - np.median(values[old]))

    level = float(np.median(values[before]))
    if not move() > smallest.at(level, is_log=series.is_log):
        return False
    room = int(present.searchsorted(before[0]))
    return not any(
        all(back <= room and move(back) > move() / 2 for back in backs)
        for backs in _cycles_back(fit, present, rows[1])
    )


def _cycles_back(fit: Fit, present: Ints, position: int) -> list[Ints]:
    """Count the values in the last one and two days, weeks and years.

    Only a cycle that is longer than the time since `position` is counted.
    """
    times = fit.series.axis.times
    if times is None or not is_dated(times):
        return []
    local = times.tz_localize(None)
    ages = (local[present[-1]] - local).total_seconds().to_numpy()
    found, since, ages = [], ages[position], ages[present][::-1]
    for cycle in (DAY, WEEK, YEAR):
        misses = np.abs(ages[:, None] / cycle - [1, 2])
        if since < cycle and misses.min(axis=0).max() < _PUNCTUAL:
            found.append(misses.argmin(axis=0))
    return found

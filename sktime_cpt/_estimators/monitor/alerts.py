"""Decides which changes of a refit are news."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._estimators.auto.mean import SmallestShift
from sktime_cpt._estimators.monitor.scan import WINDOW
from sktime_cpt._io.times.axis import is_dated
from sktime_cpt._io.times.clock import DAY, WEEK
from sktime_cpt._preprocessing.seasons.periods import YEAR
from sktime_cpt._results.fit import Changes, Fit
from sktime_cpt._results.observed import observed_changes
from sktime_cpt._results.tables import dated
from sktime_cpt._utils.arrays import Flags

Alert: TypeAlias = dict[str, Any]  # a row of the summary, and the change's `size`

_PUNCTUAL = 0.02  # of a cycle: half an hour of a day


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
    changes = observed_changes(fit, smallest)[0]
    positions, halves = changes.position + offset, changes.duration // 2
    is_new = changes.probability >= min_probability
    is_new &= changes.position + halves >= len(labels) - WINDOW
    is_new &= ~_keep_the_calendar(changes, fit)
    for alert in last if is_new.any() else ():
        is_new &= positions - halves > alert["position_upper"]
        # With more rows, an event that is under way may be placed later than it was.
        twin = int(np.abs(positions - alert["position"]).argmin())
        began = changes.position_lower[twin] + offset - changes.duration[twin]
        if changes.size[twin] * alert["size"] > 0 and began <= alert["alert_position"]:
            is_new[twin] = False
    if not is_new.any():
        return []
    table = pd.DataFrame(changes._asdict() | dated(labels, *changes[:3]))[is_new]
    table[["position", "position_lower", "position_upper"]] += offset
    raised = {"alert_position": offset + len(labels) - 1, "alert_time": labels[-1]}
    return [raised | row for row in table.to_dict("records")]


def _keep_the_calendar(changes: Changes, fit: Fit) -> Flags:
    """Mark the shifts that also came a day, a week or a year before, twice in a row.

    The detector may need more cycles before it prefers a season to such changes.
    """
    shifts, recurs = changes.shift, np.zeros(len(changes.shift), dtype=np.bool_)
    times = fit.series.axis.times
    if len(shifts) <= 2 or times is None or not is_dated(times):
        return recurs
    local = times[changes.position].tz_localize(None)
    seconds = (local - local[0]).total_seconds().to_numpy()
    is_alike = (shifts * shifts[:, None] > 0) & (2 * abs(shifts) > abs(shifts)[:, None])
    for cycle in (DAY, WEEK, YEAR):
        ago = (seconds[:, None] - seconds) / cycle
        seen = [(is_alike & (abs(ago - k) < _PUNCTUAL)).any(axis=1) for k in (1, 2)]
        recurs |= seen[0] & seen[1]
    return recurs

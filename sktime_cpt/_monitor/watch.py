"""Reads a stream row by row: when to look, and which changes are news."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_cpt._base.arrays import Flags
from sktime_cpt._base.checks import TooShortError
from sktime_cpt._base.warning import held_warnings, warn
from sktime_cpt._detectors.auto import AutoDetector
from sktime_cpt._fit.result import Changes, Fit
from sktime_cpt._input.clock import DAY, WEEK
from sktime_cpt._input.times import is_dated
from sktime_cpt._monitor.history import Batch, History
from sktime_cpt._monitor.scan import WINDOW, Scan
from sktime_cpt._report.tables import dated
from sktime_cpt._terms.periods import YEAR

Alert: TypeAlias = dict[str, Any]  # a row of the summary, and the change's `size`

_FIRST_LOOK = 12  # rows
_LONGEST_PAUSE = 2_000  # rows between looks, which until then come after half more
_LONGEST_WAIT = 20  # rows that the scan waits, after looks that found nothing

_PUNCTUAL = 0.02  # of a cycle: half an hour of a day


class Settings(NamedTuple):
    """A monitor's parameters, once they are checked."""

    detector: AutoDetector
    min_probability: float
    max_history: int


class Watch(NamedTuple):
    """All that is known of one series. Each step returns a new one."""

    name: Any
    history: History = History()
    alerts: tuple[Alert, ...] = ()
    scan: Scan | None = None
    next_look: int = _FIRST_LOOK  # the number of rows at which one is due in any case
    wait: int = 0  # after the last look
    waits_until: int = 0

    def read(
        self, rows: Batch, settings: Settings, report: Callable[[int], Any]
    ) -> "Watch":
        """Read all these rows, and `report` each count of them as it is done."""
        watch = self
        while len(rows.values):
            watch, count = watch._step(rows, settings)
            rows = rows.part(slice(count, None))
            report(count)
        return watch

    def _step(self, rows: Batch, settings: Settings) -> tuple["Watch", int]:
        """Read up to the next look, and take it. Return how many rows were read."""
        n_rows, scan, asked = self.history.n_rows, self.scan, None
        if not self.history.parts and (late := _n_missing(rows)):  # it has not begun
            history = History((), n_rows + late)
            return self._replace(history=history, next_look=self.next_look + late), late
        rows = rows.part(slice(self.next_look - n_rows))
        if scan is not None:
            scan, asked = scan.advance(rows, self.waits_until - n_rows)
        if asked is not None:
            rows = rows.part(slice(asked + 1))
        watch = self._replace(history=self.history.extended(rows), scan=scan)
        if asked is not None or watch.history.n_rows == self.next_look:
            watch = watch._look(settings, was_asked=asked is not None)
        return watch, len(rows.values)

    def _look(self, settings: Settings, *, was_asked: bool) -> "Watch":
        """Fit the history, raise any alerts, and set up the scan anew."""
        rows, n_rows = self.history.latest(settings.max_history), self.history.n_rows
        history, offset = History((rows,), n_rows), n_rows - len(rows.values)
        due = n_rows + min(len(rows.values) // 2, _LONGEST_PAUSE)
        detector = clone(settings.detector)
        detector.target = None if rows.others is None else self.name
        detector.nan_policy = "omit"  # the reader has applied the user's own
        try:
            with held_warnings():  # they would be repeated at every look
                fit = detector._detect(detector._measurements(rows.as_input(self.name)))
        except TooShortError as error:
            is_full = len(rows.values) == settings.max_history
            if is_full and not np.isnan(rows.values[-1]):
                warn(f"No alert can come unless max_history is raised. {error}")
            return Watch(self.name, history, self.alerts, None, due)
        news = _news(fit, offset, self.alerts[-1:], settings.min_probability)
        alerts = (*self.alerts, *news)
        since = alerts[-1]["position"] - offset if alerts else 0
        wait = 0 if news else self.wait // 2
        if was_asked and not news:
            wait = min(self.wait * 3 // 2 + 1, _LONGEST_WAIT)
        scan = Scan.of(fit, since, detector._smallest_shift())
        return Watch(self.name, history, alerts, scan, due, wait, n_rows + wait - 1)


def _n_missing(rows: Batch) -> int:
    """Return the number of missing values that the rows begin with."""
    return int(np.append(np.isnan(rows.values), False).argmin())


def _news(fit: Fit, offset: int, last: tuple[Alert, ...], least: float) -> list[Alert]:
    """Return the changes that are probable, recent, and not the last alert's again.

    The fit's first row is the stream's row `offset`.
    """
    if not len(fit.changepoints):
        return []
    changes, labels = fit.changes(), fit.series.labels
    positions, halves = changes.position + offset, changes.duration // 2
    is_new = (changes.probability >= least) & ~_keep_the_calendar(changes, fit)
    is_new &= changes.position + halves >= len(labels) - WINDOW
    for alert in last:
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

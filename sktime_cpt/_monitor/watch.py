"""Reads a stream row by row: when to look, and which changes are news."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from sktime_cpt._base.checks import TooShortError
from sktime_cpt._base.warning import held_warnings
from sktime_cpt._input.clock import DAY, WEEK
from sktime_cpt._input.times import is_dated
from sktime_cpt._monitor.history import Batch, History
from sktime_cpt._monitor.scan import WINDOW, Scan
from sktime_cpt._terms.periods import YEAR

_FIRST_LOOK = 12  # rows
_LONGEST_PAUSE = 2_000  # rows between looks, which until then come after half more
_LONGEST_WAIT = 20  # rows that the scan waits, after looks that found nothing

_PUNCTUAL = 0.02  # of a cycle: half an hour of a day


class Settings(NamedTuple):
    """A monitor's parameters, once they are checked."""

    detector: Any
    min_probability: float
    max_history: int


class Watch(NamedTuple):
    """All that is known of a stream. Each step returns a new one."""

    history: History = History()
    alerts: tuple[dict[str, Any], ...] = ()
    scan: Scan | None = None
    next_look: int = _FIRST_LOOK  # the number of rows at which one is due in any case
    wait: int = 0  # after the last look
    waits_until: int = 0

    def step(self, rows: Batch, settings: Settings) -> tuple["Watch", int]:
        """Read up to the next look, and take it. Return how many rows were read."""
        n_rows, scan, asked = self.history.n_rows, self.scan, None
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
        history = self.history.trimmed(settings.max_history)
        n_rows, (rows,) = history.n_rows, history.parts
        offset = n_rows - len(rows.values)
        due = n_rows + min(len(rows.values) // 2, _LONGEST_PAUSE)
        detector = clone(settings.detector)
        detector.target = None if rows.others is None else history.form.name  # type: ignore[union-attr]
        try:
            with held_warnings():  # they would be repeated at every look
                fitted = detector.fit(history.as_input())
        except TooShortError:
            return Watch(history, self.alerts, None, due)
        news = []
        if fitted.n_changepoints_:
            changes = fitted.summary()
            changes = changes[~_keep_the_calendar(changes, rows)]
            changes[["position", "position_lower", "position_upper"]] += offset
            news = _news(changes, self.alerts[-1:], n_rows, settings.min_probability)
        raised = {"alert_position": n_rows - 1, "alert_time": rows.labels[-1]}
        alerts = (*self.alerts, *(raised | change for change in news))
        since = alerts[-1]["position"] - offset if alerts else 0
        wait = 0 if news else self.wait // 2
        if was_asked and not news:
            wait = min(self.wait * 3 // 2 + 1, _LONGEST_WAIT)
        return Watch(
            history, alerts, Scan.of(fitted, rows, since), due, wait, n_rows + wait - 1
        )


def _news(
    changes: pd.DataFrame, last: tuple[dict[str, Any], ...], n_rows: int, least: float
) -> list[dict[str, Any]]:
    """Return the changes that are sure, recent, and not the last alert's once more."""
    positions = changes["position"].to_numpy()
    halves = changes["duration"].to_numpy() // 2
    is_recent = positions + halves >= n_rows - WINDOW
    is_new = is_recent & (changes["probability"].to_numpy() >= least)
    for alert in last if len(changes) else ():
        is_new &= positions - halves > alert["position_upper"]
        # With more rows, an event that is under way may be placed later than it was.
        nearest = int(np.abs(positions - alert["position"]).argmin())
        twin = changes.iloc[nearest]
        began = twin["position_lower"] - twin["duration"]
        if _direction(twin) == _direction(alert) and began <= alert["alert_position"]:
            is_new[nearest] = False
    return changes[is_new].to_dict("records")  # type: ignore[no-any-return]


def _keep_the_calendar(changes: pd.DataFrame, rows: Batch) -> np.ndarray:
    """Mark the shifts that also came a day, a week or a year before, twice in a row.

    The detector may need more cycles before it prefers a season to such changes.
    """
    ticks, shifts = rows.ticks[changes["position"]], changes["shift"].to_numpy()
    is_alike = (shifts * shifts[:, None] > 0) & (2 * abs(shifts) > abs(shifts)[:, None])
    recurs = np.zeros(len(changes), dtype=np.bool_)
    for cycle in (DAY, WEEK, YEAR) if is_dated(rows.labels) else ():
        ago = (ticks[:, None] - ticks) / cycle
        seen = [(is_alike & (abs(ago - k) < _PUNCTUAL)).any(axis=1) for k in (1, 2)]
        recurs |= seen[0] & seen[1]
    return recurs


def _direction(change: Any) -> float:
    return float(
        np.sign(change["shift"] or change["slope_after"] - change["slope_before"])
    )

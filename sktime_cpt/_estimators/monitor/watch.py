"""Reads a stream row by row: when to refit, and which changes are news."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.monitor.alerts import Alert, find_news
from sktime_cpt._estimators.monitor.history import Batch, History
from sktime_cpt._estimators.monitor.scan import Scan
from sktime_cpt._results.fit import Fit, Parts
from sktime_cpt._utils.checks import TooShortError
from sktime_cpt._utils.warning import held_warnings, warn

_FIRST_REFIT = 12  # rows
_LONGEST_PAUSE = 2_000  # rows between refits, which until then come after half more
_LONGEST_WAIT = 20  # rows that the scan waits, after refits that found nothing
# A second opinion on a run far out takes the series as it is, and as steady levels.
_AS_IT_IS = {"trend": False, "period": None, "distribution": "gaussian", "target": None}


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
    next_refit: int = _FIRST_REFIT  # the number of rows at which one is due in any case
    wait: int = 0  # after the last refit
    waits_until: int = 0
    wanders: bool = False  # at the last refit that no move asked for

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
        """Read up to the next refit, and make it. Return how many rows were read."""
        n_rows, scan, asked = self.history.n_rows, self.scan, None
        if not self.history.parts and (late := _n_missing(rows)):  # it has not begun
            history = History((), n_rows + late)
            return self._replace(
                history=history, next_refit=self.next_refit + late
            ), late
        rows = rows.part(slice(self.next_refit - n_rows))
        if scan is not None:
            scan, asked = scan.advance(rows, self.waits_until - n_rows)
        if asked is not None:
            rows = rows.part(slice(asked + 1))
        watch = self._replace(history=self.history.extended(rows), scan=scan)
        if asked is not None or watch.history.n_rows == self.next_refit:
            watch = watch._refit(settings, was_asked=asked is not None)
        return watch, len(rows.values)

    def _refit(self, settings: Settings, *, was_asked: bool) -> "Watch":
        """Fit the history, raise any alerts, and set up the scan anew."""
        rows, n_rows = self.history.latest(settings.max_history), self.history.n_rows
        history, offset = History((rows,), n_rows), n_rows - len(rows.values)
        due = n_rows + min(len(rows.values) // 2, _LONGEST_PAUSE)
        detector, target = settings.detector, None if rows.others is None else self.name
        try:
            fit = _fit(detector, rows.as_input(self.name), target=target)
        except TooShortError as error:
            is_full = len(rows.values) == settings.max_history
            if is_full and not np.isnan(rows.values[-1]):
                warn(f"No alert can come unless max_history is raised. {error}")
            return Watch(self.name, history, self.alerts, None, due)
        smallest, last = detector._smallest_shift(), self.alerts[-1:]
        news = find_news(fit, offset, last, smallest, settings.min_probability)
        if not news and self.scan is not None and not self.wanders:
            news = self._second_opinion(fit, self.scan, settings, offset)
        alerts = (*self.alerts, *news)
        since = alerts[-1]["position"] - offset if alerts else 0
        wait = 0 if news else self.wait // 2
        if was_asked and not news:
            wait = min(self.wait * 3 // 2 + 1, _LONGEST_WAIT)
        scan = Scan.of(fit, since, smallest)
        waits = wait, n_rows + wait - 1
        wanders = self.wanders if was_asked else fit.wanders
        return Watch(self.name, history, alerts, scan, due, *waits, wanders)

    def _second_opinion(
        self, fit: Fit, scan: Scan, settings: Settings, offset: int
    ) -> list[Alert]:
        """Look again at a run far out that is as long as a segment, yet raised nothing.

        The fit may have taken it for a spell of wide spread, or joined it to the last
        alert's change as one gradual shift. A walk, though, strays as a rule.
        """
        detector, last = settings.detector, self.alerts[-1:]
        since = last[0]["alert_position"] - offset if last else 0
        values = scan.with_run_far_out(fit, since, detector.min_segment_length)
        if values is None:
            return []
        X = pd.Series(values, fit.series.labels)
        fit = _with_terms_of(fit, _fit(detector, X, log=fit.series.is_log, **_AS_IT_IS))
        least = detector._smallest_shift(), settings.min_probability
        news = find_news(fit, offset, (), *least)[-1:]
        first = offset + len(values) - 2 * max(scan.run, detector.min_segment_length)
        return [one for one in news if one["position"] > max(first, offset + since)]


def _n_missing(rows: Batch) -> int:
    """Return the number of missing values that the rows begin with."""
    return int(np.append(np.isnan(rows.values), False).argmin())


def _with_terms_of(first: Fit, second: Fit) -> Fit:
    """Give back to a fit the values and the terms that were taken from its series."""
    series = second.series._replace(given=first.series.given)
    return second.replace(
        baseline=second.baseline._replace(series=series, terms=first.baseline.terms),
        linear_parts=Parts(*second.linear_parts[:2], *first.linear_parts[2:]),
    )


def _fit(detector: AutoDetector, X: Any, **settings: Any) -> Fit:
    """Fit rows to which the reader has applied the user's own `nan_policy`."""
    detector = copy.copy(detector)
    detector.__dict__.update(settings, nan_policy="omit")
    detector.random_state = copy.deepcopy(detector.random_state)
    with held_warnings():  # they would be repeated at every refit
        return detector._detect(detector._measurements(X))

"""Reads a stream row by row: when to refit, and which changes are news."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.monitor.alerts import Alert, find_news, jump_as_news
from sktime_cpt._estimators.monitor.history import Batch, History
from sktime_cpt._estimators.monitor.scan import Request, Scan
from sktime_cpt._io.codes import describe_codes
from sktime_cpt._utils.checks import TooShortError
from sktime_cpt._utils.warning import held_warnings, warn

_FIRST_REFIT = 12  # rows
_LONGEST_PAUSE = 2_000  # rows between refits, which until then come after half more
_LONGEST_WAIT = 20  # rows that the scan waits, after refits that found nothing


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
    codes: tuple[float, ...] = ()  # for a missing value, that have been seen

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
        if self.codes:
            is_code = np.isin(rows.values, self.codes)
            rows = rows._replace(values=np.where(is_code, np.nan, rows.values))
        if scan is not None:
            scan, asked = scan.advance(rows, self.waits_until - n_rows)
        if asked is not None:
            rows = rows.part(slice(asked.row + 1))
        watch = self._replace(history=self.history.extended(rows), scan=scan)
        if asked is not None or watch.history.n_rows == self.next_refit:
            watch = watch._refit(settings, asked)
        return watch, len(rows.values)

    def _refit(self, settings: Settings, asked: Request | None) -> "Watch":
        """Fit the history, raise any alerts, and set up the scan anew."""
        rows, n_rows = self.history.latest(settings.max_history), self.history.n_rows
        history, offset = History((rows,), n_rows), n_rows - len(rows.values)
        due = n_rows + min(len(rows.values) // 2, _LONGEST_PAUSE)
        detector, target = settings.detector, None if rows.others is None else self.name
        try:
            with held_warnings():  # they would be repeated at every refit
                fit = _lenient(detector, target)._analyse(rows.as_input(self.name))
        except TooShortError as error:
            is_full = len(rows.values) == settings.max_history
            if is_full and not np.isnan(rows.values[-1]):
                warn(f"No alert can come unless max_history is raised. {error}")
            return Watch(self.name, history, self.alerts, None, due, codes=self.codes)
        is_code = np.isnan(fit.series.given) & ~np.isnan(rows.values)
        if len(codes := np.setdiff1d(rows.values[is_code], self.codes)):
            what = "X" if self.name is None else f"Series {self.name!r}"
            warn(describe_codes(what, rows.values[np.isin(rows.values, codes)]))
        smallest, last = detector._smallest_shift(), self.alerts[-1:]
        news = find_news(fit, offset, last, smallest, settings.min_probability)
        if not news and asked and asked.jump and not is_code[-1]:
            news = jump_as_news(fit, offset, asked.jump, smallest)
        alerts, wait = (*self.alerts, *news), 0 if news else self.wait // 2
        if asked and not news:
            wait = min(self.wait * 3 // 2 + 1, _LONGEST_WAIT)
        latest = (0, 0, 0.0)
        if alerts:
            change, row = (
                alerts[-1][k] - offset for k in ("position", "alert_position")
            )
            latest = change, row, float(np.sign(alerts[-1]["size"]))
        scan, waits = Scan.of(fit, latest, smallest), (wait, n_rows + wait - 1)
        return Watch(
            self.name, history, alerts, scan, due, *waits, (*self.codes, *codes)
        )


def _n_missing(rows: Batch) -> int:
    """Return the number of missing values that the rows begin with."""
    return int(np.append(np.isnan(rows.values), False).argmin())


def _lenient(detector: AutoDetector, target: Any) -> AutoDetector:
    """Return a copy that omits gaps: the reader has applied the user's policy."""
    settings = detector.get_params() | {"target": target, "nan_policy": "omit"}
    return type(detector)(**copy.deepcopy(settings))

"""The estimator that raises alerts as rows arrive."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.base.detector import FindsChanges
from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._estimators.monitor.alerts import Alert
from sktime_cpt._estimators.monitor.events import number_events
from sktime_cpt._estimators.monitor.reading import Reader
from sktime_cpt._estimators.monitor.watch import Settings, Watch
from sktime_cpt._io.series import read_series
from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._io.times.axis import read_axis
from sktime_cpt._results import descriptions
from sktime_cpt._results.plots import draw_alerts, draw_events
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    is_number,
    refuse,
)
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORTEST_HISTORY = 20  # rows
_SIGNS = {"both": (-1, 0, 1), "up": (1,), "down": (-1,)}


class Monitor(NestedDefault, FindsChanges):
    """Raise an alert, once, when a growing series changes.

    An alert depends only on the rows up to its own. So it is never moved or withdrawn,
    batches do not matter, and a job that saves nothing can `fit` the whole history each
    time. A season looks like changes until it has been seen twice. In a table with no
    `target`, each column is watched on its own, and may start late or have gaps.

    Parameters
    ----------
    detector : AutoDetector, optional
        Judges the history whenever a cheap scan asks. Its settings, such as
        `min_shift`, `period`, `target` and `nan_policy`, are the monitor's.
    min_probability : float, default=0.9
        The least ``probability``, as in `AutoDetector.summary`, that raises an alert.
        A change whose place is unsure has 0.95 at the most. A sudden jump has no
        probability, and raises an alert whatever this is.
    max_history : int, default=5000
        The rows that are kept and fitted. It has to span two of the longest season.
    progress : bool, default=False
        Whether to show a progress bar.
    direction : {"both", "up", "down"}, default="both"
        Which way a change has to go to raise an alert.
    max_delay : int, optional
        A change that lies more rows back than this raises no alert.

    Attributes
    ----------
    alerts_ : ndarray of shape (n_alerts,)
        The rows at which alerts were raised, counted from the first row ever seen.
    changepoints_ : ndarray of shape (n_alerts,)
        The row of each change, as it was placed at its alert.
    changepoint_times_ : pandas.Index
        The labels of those rows.
    n_changepoints_ : int
        The number of alerts.
    new_alerts_ : pandas.DataFrame
        The rows of `summary` that the last call added.

    Notes
    -----
    The scan is a CUSUM scheme. Refitting when it asks, and the rules for what is news,
    are our own.

    References
    ----------
    {page}

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_cpt import Monitor
    >>> timings = np.random.default_rng(0).normal(50, 0.3, 100)
    >>> monitor = Monitor().fit(timings)
    >>> len(monitor.partial_fit(58.1).new_alerts_)  # one slow run is no change
    0
    >>> monitor.partial_fit(57.9).new_alerts_[["alert_position", "position"]]
       alert_position  position
    0             101       100
    """

    _reader: Reader
    _watches: list[Watch]
    _nested = "detector", AutoDetector
    _summary_columns = ("alert_position", "alert_time", *AutoDetector._summary_columns)

    def __init__(
        self,
        detector: AutoDetector | None = None,
        *,
        min_probability: float = 0.9,
        max_history: int = 5000,
        progress: bool = False,
        direction: str = "both",
        max_delay: int | None = None,
    ) -> None:
        self.detector = detector
        self.min_probability = min_probability
        self.max_history = max_history
        self.progress = progress
        self.direction = direction
        self.max_delay = max_delay

    def fit(self, X: Any, y: Any = None) -> Self:
        """Replay a history from its first row.

        Parameters
        ----------
        {X, y}

        Returns
        -------
        self
            The fitted monitor.
        """
        return self._read_on(X, is_first=True)

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Go on with later rows. If they are refused, the monitor stays as it was.

        Parameters
        ----------
        X : number, row or array-like
            One value; one row of a table, as a Series or a dict; or several rows, as in
            `fit`. If the earlier rows had times, these need them too.
        {y}

        Returns
        -------
        self
            The fitted monitor.
        """
        return self._read_on(X, is_first=not hasattr(self, "_reader"))

    @on_one_thread
    def _read_on(self, X: Any, *, is_first: bool) -> Self:
        settings, is_shown = self._settings(), check_flag("progress", self.progress)
        if is_first:
            self._warn_of_silence(settings)
            reader, alerts = Reader.of(X, settings.detector.target), []
            watches = [Watch(name) for name in reader.form.names]
        else:
            reader, watches, alerts = self._reader, self._watches, self._alerts
        n_rows, n_old = reader.n_rows, len(alerts)
        if is_first or getattr(X, "shape", ())[:1] != (0,):
            reader, batch = reader.read(X, settings.detector, watches[0].history)
            with tqdm(total=batch.values.size, unit="row", disable=not is_shown) as bar:
                watches = [
                    watch.read(batch._replace(values=values), settings, bar.update)
                    for watch, values in zip(watches, batch.values.T, strict=True)
                ]
        if (news := self._wanted(watches, n_rows)) or is_first:
            self._store_alerts(alerts + news)
        self._reader, self._watches, self._n_old = reader, watches, n_old
        self._gap = settings.detector.min_segment_length
        self._store_names(reader.form.columns)
        return self

    def _settings(self) -> Settings:
        detector = AutoDetector() if self.detector is None else self.detector
        if not isinstance(detector, AutoDetector):
            raise refuse("detector", "None or an AutoDetector", detector)
        detector._check_parameters()
        least = check_number("min_probability", self.min_probability, 0, 1, closed=True)
        most = check_integer("max_history", self.max_history, _SHORTEST_HISTORY)
        check_choice("direction", self.direction, _SIGNS)
        if self.max_delay is not None:
            check_integer("max_delay", self.max_delay, 0)
        return Settings(detector, least, most)

    def _warn_of_silence(self, settings: Settings) -> None:
        """Name the settings under which no alert could come."""
        detector = settings.detector
        periods = [one for one in detector._request().periods or () if is_number(one)]
        causes = {
            "max_history has to span two of the longest period": (
                settings.max_history < 2 * max(periods, default=0)
            ),
            "max_delay is 0, and a change needs two values": (
                self.max_delay == 0 and detector.min_segment_length > 1
            ),
            "max_changepoints is 0": detector.max_changepoints == 0,
        }
        for cause in filter(causes.get, causes):
            warn(f"No alert can come: {cause}.")

    def _wanted(self, watches: list[Watch], first: int) -> list[Alert]:
        """Return the alerts from row `first` on that are timely and as asked for."""
        latest = math.inf if self.max_delay is None else self.max_delay
        news = [
            alert | {"series": watch.name}
            for watch in watches
            for alert in watch.alerts
            if first <= alert["alert_position"] <= alert["position"] + latest
            if np.sign(alert["size"]) in _SIGNS[self.direction]
        ]
        return sorted(news, key=lambda alert: alert["alert_position"])

    def _store_alerts(self, alerts: list[Alert]) -> None:
        self.alerts_, self.changepoints_ = (
            np.array([alert[name] for alert in alerts], dtype=np.int64)
            for name in ("alert_position", "position")
        )
        self.changepoint_times_ = pd.Index([alert["time"] for alert in alerts])
        self._alerts, self.n_changepoints_ = alerts, len(alerts)

    @property
    def new_alerts_(self) -> pd.DataFrame:
        """The rows of `summary` that the last call added."""
        return self.summary().iloc[self._n_old :]

    def predict(self, X: Any) -> Ints:
        """Replay `X` on its own, leaving the fitted attributes as they are.

        Parameters
        ----------
        {X}

        Returns
        -------
        ndarray of int
            The position of each change that raised an alert.
        """
        check_is_fitted(self)
        self._warn_of_other_columns(X)
        return clone(self).fit_predict(X)  # type: ignore[no-any-return]

    def describe(self) -> str:
        """Put the alerts in the rows that are kept into a paragraph.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import Monitor, datasets
        >>> "in 1899" in Monitor().fit(datasets.load_nile()).describe()
        True
        """
        check_is_fitted(self)
        begun = {
            w.name: w.history.latest(self.max_history)
            for w in self._watches
            if w.history.parts
        }
        kept = {name: pd.Series(one.values, one.labels) for name, one in begun.items()}
        if not kept:
            return "No series has begun."
        return descriptions.describe_alerts(kept, self._reader.n_rows, self._alerts)

    def summary(self) -> pd.DataFrame:
        """Tabulate the alerts.

        Returns
        -------
        DataFrame
            A row per alert, with ``alert_position`` and ``alert_time``, and then the
            columns of `AutoDetector.summary` as they stood at that row. For several
            series there are also ``series`` and ``event``, a number that alerts about
            one moment share.

        Examples
        --------
        >>> from sktime_cpt import Monitor, datasets
        >>> Monitor().fit(datasets.load_nile()).summary()["time"].tolist()
        [1899]
        """
        check_is_fitted(self)
        table = pd.DataFrame(self._alerts, columns=self._summary_columns)
        if not len(table):  # the same types as with alerts, so that filters work
            labels = self._reader.labels[:0].to_flat_index()  # type: ignore[index]
            kinds = {name: "int64" if "position" in name else "float" for name in table}
            kinds |= {name: labels.dtype for name in table if "time" in name}
            kinds["kind"] = "str"
            table = table.astype(kinds | {"duration": "int64"})
        if len(self._watches) > 1:
            table["series"] = pd.Series(
                [a["series"] for a in self._alerts], dtype=object
            )
            table["event"] = np.array(number_events(self._alerts, self._gap), np.int64)
        return table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rows that are kept, each change, and the row that announced it.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Several series are drawn one above another.

        Examples
        --------
        >>> from sktime_cpt import Monitor, datasets
        >>> Monitor().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        table, n_rows = self.summary(), self._reader.n_rows
        kept = [
            w.history.latest(self.max_history) for w in self._watches if w.history.parts
        ]
        if not kept:
            raise InputError("There is nothing to draw: no series has begun.")
        labels = max((one.labels for one in kept), key=len)
        names = self._reader.form.names
        values = np.full((len(names), len(labels)), np.nan)
        begun = [k for k, watch in enumerate(self._watches) if watch.history.parts]
        for number, one in zip(begun, kept, strict=True):
            values[number, -len(one.values) :] = one.values
        table[[name for name in table if "position" in name]] -= n_rows - len(labels)
        if len(names) == 1:
            series = read_series(pd.Series(values[0], labels, name=names[0]), "omit")
            for name in ("level_before", "level_after"):
                table[name] = np.array([alert[name] for alert in self._alerts])
            return draw_alerts(ax, series, table[table["position"] >= 0])
        table["number"] = np.array([names.index(n) for n in table["series"]], np.int64)
        table["effect"] = [alert["size"] for alert in self._alerts]
        wide = Wide(names, values, values, labels, read_axis(labels))
        return draw_events(ax, wide, table[table["position"] >= 0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.allow_nan = getattr(self.detector, "nan_policy", "") == "omit"
        return tags

"""The estimator that raises alerts as rows arrive."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.checks import check_flag, check_integer, check_number, refuse
from sktime_cpt._detectors.auto import AutoDetector
from sktime_cpt._detectors.base import FindsChanges
from sktime_cpt._detectors.estimator import NestedDefault
from sktime_cpt._input.series import read_series
from sktime_cpt._monitor.watch import Settings, Watch
from sktime_cpt._report.plots import draw_alerts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHORTEST_HISTORY = 20  # rows


class Monitor(NestedDefault, FindsChanges):
    """Raise an alert, once, when a growing series changes.

    An alert depends only on the rows up to its own. So it is never moved or withdrawn,
    batches do not matter, and a job that saves nothing can `fit` the whole history each
    time. A season looks like changes until it has been seen twice.

    Parameters
    ----------
    detector : AutoDetector, optional
        Judges the history whenever a cheap scan asks. Its settings, such as
        `min_shift`, `period`, `target` and `nan_policy`, are the monitor's.
    min_probability : float, default=0.9
        The least ``probability``, as in `AutoDetector.summary`, that raises an alert.
        A change whose place is unsure has 0.95 at the most.
    max_history : int, default=5000
        The rows that are kept and fitted. It has to span two of the longest season.
    progress : bool, default=False
        Whether to show a progress bar.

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

    _nested = "detector", AutoDetector
    _summary_columns = ("alert_position", "alert_time", *AutoDetector._summary_columns)

    def __init__(
        self,
        detector: AutoDetector | None = None,
        *,
        min_probability: float = 0.9,
        max_history: int = 5000,
        progress: bool = False,
    ) -> None:
        self.detector = detector
        self.min_probability = min_probability
        self.max_history = max_history
        self.progress = progress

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
        return self._read_on(Watch(), X)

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
        return self._read_on(getattr(self, "_watch", Watch()), X)

    def _read_on(self, watch: Watch, X: Any) -> Self:
        settings, n_old = self._settings(), len(watch.alerts)
        is_shown, detector = check_flag("progress", self.progress), settings.detector
        if not (watch.history.parts and getattr(X, "shape", None) and not X.shape[0]):
            form, rows = watch.history.read(X, detector.target, detector.nan_policy)
            watch = watch._replace(history=watch.history._replace(form=form))
            with tqdm(total=len(rows.values), unit="row", disable=not is_shown) as bar:
                while len(rows.values):
                    watch, count = watch.step(rows, settings)
                    rows = rows.part(slice(count, None))
                    bar.update(count)
        if n_old < len(watch.alerts) or not n_old:
            self._store_alerts(watch.alerts)
        self._watch, self._n_old = watch, n_old
        self._store_names(watch.history.form.columns)  # type: ignore[union-attr]
        return self

    def _settings(self) -> Settings:
        detector = AutoDetector() if self.detector is None else self.detector
        if not isinstance(detector, AutoDetector):
            raise refuse("detector", "None or an AutoDetector", detector)
        detector._check_parameters()
        least = check_number("min_probability", self.min_probability, 0, 1, closed=True)
        most = check_integer("max_history", self.max_history, _SHORTEST_HISTORY)
        return Settings(detector, least, most)

    def _store_alerts(self, alerts: tuple[dict[str, Any], ...]) -> None:
        self.alerts_, self.changepoints_ = (
            np.array([alert[name] for alert in alerts], dtype=np.int64)
            for name in ("alert_position", "position")
        )
        self.changepoint_times_ = pd.Index([alert["time"] for alert in alerts])
        self.n_changepoints_ = len(alerts)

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

    def summary(self) -> pd.DataFrame:
        """Tabulate the alerts.

        Returns
        -------
        DataFrame
            A row per alert, with ``alert_position`` and ``alert_time``, and then the
            columns of `AutoDetector.summary` as they stood at that row.

        Examples
        --------
        >>> from sktime_cpt import Monitor, datasets
        >>> Monitor().fit(datasets.load_nile()).summary()["time"].tolist()
        [1899]
        """
        check_is_fitted(self)
        table = pd.DataFrame(list(self._watch.alerts), columns=self._summary_columns)
        if not len(table):  # the same types as with alerts, so that filters work
            labels = self._watch.history.parts[-1].labels[:0].to_flat_index()
            kinds = {name: "int64" if "position" in name else "float" for name in table}
            kinds |= {name: labels.dtype for name in table if "time" in name}
            kinds["kind"] = "str"
            table = table.astype(kinds | {"duration": "int64"})
        return table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rows that are kept, each change, and the row that announced it.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from sktime_cpt import Monitor, datasets
        >>> Monitor().fit(datasets.load_nile()).plot().get_xlabel()
        'year'
        """
        table, history = self.summary(), self._watch.history
        labels, values, *_ = history.latest(self.max_history)
        name = history.form.name  # type: ignore[union-attr]
        series = read_series(pd.Series(values, labels, name=name), "omit")
        n_dropped = history.n_rows - len(values)
        table[[name for name in table if "position" in name]] -= n_dropped
        return draw_alerts(ax, series, table[table["position"] >= 0])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.allow_nan = getattr(self.detector, "nan_policy", "") == "omit"
        return tags

"""The estimator that finds the events of a table of series."""

import functools
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._base.arrays import Ints
from sktime_cpt._base.checks import check_choice, check_flag, check_number, refuse
from sktime_cpt._base.labels import changepoints_to_labels
from sktime_cpt._base.params import Seed, check_seed
from sktime_cpt._base.threads import on_one_thread
from sktime_cpt._base.warning import warn
from sktime_cpt._detectors.auto import AutoDetector
from sktime_cpt._detectors.base import FindsChanges
from sktime_cpt._detectors.estimator import NestedDefault
from sktime_cpt._detectors.spread import SpreadDetector
from sktime_cpt._input.layouts import column_names
from sktime_cpt._input.wide import read_wide, split_wide
from sktime_cpt._joint.columns import fit_column
from sktime_cpt._joint.copies import informative, rescaled
from sktime_cpt._joint.events import find_events
from sktime_cpt._report.plots import draw_events
from sktime_cpt._report.tables import POSITIONS, dated
from sktime_cpt._workflows.parallel import run_each

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANS = ("mean_before", "mean_after", "shift", "shift_lower", "shift_upper")


class JointDetector(NestedDefault, FindsChanges):
    """Find the events of a table of series, and say which series each one moved.

    Each column is fitted on its own, in its own units and with its own noise, season,
    gaps and outliers. Changes at about one row are one event. What is left is then
    searched for shifts that are too faint for any one series. Noise that the series
    share is allowed for, so it counts once.

    Parameters
    ----------
    detector : AutoDetector or SpreadDetector, optional
        Fits each column. By default `AutoDetector`, for changes of the mean.
    nan_policy : {"raise", "omit"}, default="raise"
        "omit" allows gaps inside a series. One may always begin late or end early.
    n_jobs : int, optional
        The number of workers, as in `detect_many`. The result does not depend on it.
    progress : bool, default=False
        Whether to show a progress bar.
    {random_state}

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_events,)
        The first row after each event.
    changepoint_times_, n_changepoints_, labels_
        As in `PenalizedGA`.
    shifts_ : pandas.DataFrame
        A row for each event and a column for each series: the shift of its mean or its
        spread, in its own units. It is 0 for a series that did not move, or only bent.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sktime_cpt import JointDetector
    >>> rng = np.random.default_rng(0)
    >>> sensors = pd.DataFrame(rng.normal(size=(200, 5)), columns=list("abcde"))
    >>> sensors.loc[120:, ["b", "d"]] += [8, -4]
    >>> JointDetector().fit(sensors).summary()[["series", "position"]]
      series  position
    0      b       120
    1      d       120
    """

    _nested = "detector", AutoDetector

    def __init__(
        self,
        detector: AutoDetector | SpreadDetector | None = None,
        *,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        progress: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.detector = detector
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state

    @on_one_thread
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the events.

        Parameters
        ----------
        X : table, mapping, xarray object or 2-D array
            A series in each column, with time down the rows.
        {y}

        Returns
        -------
        self
            The fitted detector.
        """
        detector, rng = self._checked_detector(), check_seed(self.random_state)
        is_spread = isinstance(detector, SpreadDetector)
        is_shown = check_flag("progress", self.progress)
        is_one = isinstance(X, pd.Series) or getattr(X, "ndim", 2) == 1
        table = read_wide(
            split_wide({getattr(X, "name", 0): X} if is_one else X, "Series"), "Series"
        )
        used, copies = informative(table)
        named = [
            (table.names[k], pd.Series(table.values[k], table.labels)) for k in used
        ]
        task = functools.partial(fit_column, detector, len(used))
        columns = run_each(task, named, self.n_jobs, progress=is_shown)
        for (name, _), column in zip(named, columns, strict=True):
            for message, category in column.warnings:
                warn(f"{message} (Series {name!r})", category)
        events = find_events(columns, detector.min_segment_length, is_spread, rng)

        self._moves = []  # event, series, before, after, effect and error
        self._table, self._is_spread = table, is_spread
        self._intervals = np.array([one[:3] for one in events], np.int64).reshape(-1, 3)
        shifts = np.zeros((len(events), len(table.names)))
        for index, event in enumerate(events):
            moves = {used[number]: move for number, move in event.moves.items()}
            for copy, (original, scale, offset) in copies.items():
                if original in moves:
                    moves[copy] = rescaled(moves[original], scale, offset, is_spread)
            for number, move in sorted(moves.items()) or [(-1, (np.nan,) * 4)]:
                self._moves.append((index, number, *move))
                if number >= 0:
                    shifts[index, number] = move[1] - move[0] if is_spread else move[2]
        self.changepoints_ = self._intervals[:, 0].copy()
        self.n_changepoints_ = len(events)
        self.changepoint_times_ = table.labels[self.changepoints_]
        self.labels_ = changepoints_to_labels(self.changepoints_, len(table.labels))
        names = pd.Index(table.names, tupleize_cols=False)
        self.shifts_ = pd.DataFrame(shifts, self.changepoint_times_, names)
        self._store_names(column_names(X) or table.names)
        return self

    def _checked_detector(self) -> Any:
        detector = AutoDetector() if self.detector is None else self.detector
        if (
            not isinstance(detector, AutoDetector | SpreadDetector)
            or getattr(detector, "target", None) is not None
        ):
            allowed = "None, a SpreadDetector, or an AutoDetector without a target"
            raise refuse("detector", allowed, detector)
        omits = check_choice("nan_policy", self.nan_policy, ("raise", "omit")) == "omit"
        return clone(detector).set_params(**({"nan_policy": "omit"} if omits else {}))

    def predict(self, X: Any) -> Ints:
        """Find the events of `X`, leaving the fitted attributes as they are.

        Parameters
        ----------
        X : table, mapping, xarray object or 2-D array
            A series in each column.

        Returns
        -------
        ndarray of int
            Sorted positions, each the first row after an event.
        """
        check_is_fitted(self)
        self._warn_of_other_columns(X)
        return clone(self).fit_predict(X)  # type: ignore[no-any-return]

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Tabulate each event with each series that it moved.

        Parameters
        ----------
        confidence : float, default=0.95
            The level of the intervals of the sizes. Those of the positions are at 95%.

        Returns
        -------
        DataFrame
            ``series``, and the event's ``position``, ``time``, ``position_lower`` and
            ``position_upper``. Then come ``mean_before``, ``mean_after``, ``shift``,
            ``shift_lower`` and ``shift_upper``; or for spreads, the columns of
            `SpreadDetector.summary`. An event that is too faint to pin on any series
            has one row, with none.

        Examples
        --------
        >>> from sktime_cpt import JointDetector, datasets
        >>> table = JointDetector().fit({"Nile": datasets.load_nile()}).summary()
        >>> table[["series", "time"]].values.tolist()
        [['Nile', 1899]]
        """
        check_is_fitted(self)
        margin = ndtri((1 + check_number("confidence", confidence, 0, 1)) / 2)
        moves = np.array(self._moves, dtype=np.float64).reshape(-1, 6).T
        events, numbers = moves[:2].astype(np.int64)
        before, after, effects, errors = moves[2:]
        positions, lower, upper = self._intervals[events].T
        names = [*self._table.names, None]
        sizes = effects + np.outer([0, -margin, margin], errors)
        columns = [
            pd.Series([names[number] for number in numbers], dtype=object),
            *(positions, self._table.labels[positions].to_flat_index(), lower, upper),
            *(before, after, *(np.exp(sizes) if self._is_spread else sizes)),
        ]
        own = (
            SpreadDetector._summary_columns[:-2]
            if self._is_spread
            else POSITIONS + _MEANS
        )
        table = pd.DataFrame(dict(zip(("series", *own), columns, strict=True)))
        return table.assign(**dated(self._table.labels, positions, lower, upper))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the series one above another, with a mark wherever an event moved one.

        Parameters
        ----------
        {ax}

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on. Of more than 60 series, those that moved most are drawn.

        Examples
        --------
        >>> from sktime_cpt import JointDetector, datasets
        >>> JointDetector().fit({"Nile": datasets.load_nile()}).plot().get_xlabel()
        'year'
        """
        table = self.summary().assign(number=[move[1] for move in self._moves])
        return draw_events(
            ax, self._table, table.assign(effect=[move[4] for move in self._moves])
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

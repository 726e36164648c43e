"""The estimator that finds the events of a table of series."""

import functools
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sktime_cpt._estimators.auto.detector import AutoDetector
from sktime_cpt._estimators.base.detector import FindsChanges
from sktime_cpt._estimators.base.estimator import NestedDefault
from sktime_cpt._estimators.joint.columns import Move, fit_column
from sktime_cpt._estimators.joint.copies import informative, rescaled
from sktime_cpt._estimators.joint.events import find_events
from sktime_cpt._estimators.spread import SpreadDetector
from sktime_cpt._io.series import trim_missing, usable_rows
from sktime_cpt._io.tables.splitting import column_names
from sktime_cpt._io.tables.wide import read_wide, split_wide
from sktime_cpt._results import descriptions
from sktime_cpt._results.fit import share_of
from sktime_cpt._results.plots import draw_events
from sktime_cpt._results.tables import POSITIONS, TIME_BOUNDS, dated
from sktime_cpt._utils.arrays import Ints
from sktime_cpt._utils.checks import (
    check_choice,
    check_flag,
    check_number,
    is_number,
    refuse,
)
from sktime_cpt._utils.labels import changepoints_to_labels
from sktime_cpt._utils.parallel import run_each
from sktime_cpt._utils.params import Seed, check_seed
from sktime_cpt._utils.threads import on_one_thread
from sktime_cpt._utils.warning import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANS = ("mean_before", "mean_after", "shift", "shift_lower", "shift_upper")
_SPREADS = ("spread_before", "spread_after", "ratio", "ratio_lower", "ratio_upper")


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
    random_state : int, Generator or None, default=0
        Seeds the search for faint events, and the columns' detector too, unless that
        has been given a seed of its own.

    Attributes
    ----------
    changepoints_ : ndarray of shape (n_events,)
        The first row after each event.
    changepoint_times_, n_changepoints_, labels_
        As in `PenalizedGA`.
    shifts_ : pandas.DataFrame
        A row for each event and a column for each series: the shift of its mean or its
        spread, in its own units. It is 0 for a series that did not move, or only bent.

    Notes
    -----
    The evidence is a mixture over the series that move, as published. Gathering the
    columns' changes, and the test by flipped signs, are our own.

    References
    ----------
    {xie}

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
        rng, detector = check_seed(self.random_state), self._checked_detector()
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
        if detector.nan_policy != "omit":  # a code such as -999 is no gap of the user's
            for k in used:
                given = trim_missing(pd.Series(table.given[k], table.labels))[0]
                usable_rows(
                    given.to_numpy(),
                    f"Series {table.names[k]!r}",
                    given.index,
                    detector.nan_policy,
                )
        task = functools.partial(
            fit_column, detector.set_params(nan_policy="omit"), len(used)
        )
        columns = run_each(task, named, self.n_jobs, progress=is_shown)
        for (name, _), column in zip(named, columns, strict=True):
            for message, category in column.warnings:
                warn(f"{message} (Series {name!r})", category)
        smallest = None if is_spread else detector._smallest_shift()
        events = find_events(columns, detector.min_segment_length, smallest, rng)

        self._moves: list[tuple[int, int, Move]] = []  # with their event and series
        self._table, self._is_spread = table, is_spread
        self._intervals = np.array([one[:3] for one in events], np.int64).reshape(-1, 3)
        shifts = np.zeros((len(events), len(table.names)))
        for index, event in enumerate(events):
            moves = {used[number]: move for number, move in event.moves.items()}
            for copy, (original, scale, offset) in copies.items():
                if original in moves:
                    moves[copy] = rescaled(moves[original], scale, offset, is_spread)
            for number, move in sorted(moves.items()) or [(-1, Move())]:
                self._moves.append((index, number, move))
                if number >= 0:
                    shift = move.after - move.before if is_spread else move.effect
                    shifts[index, number] = shift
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
        detector = clone(detector)
        check_choice("nan_policy", detector.nan_policy, ("raise", "omit"))
        if is_number(detector.random_state) and detector.random_state == 0:
            detector.random_state = self.random_state
        if not is_number(detector.random_state):  # so that workers do not matter
            own = check_seed(detector.random_state)
            detector.random_state = int(own.integers(2**32))
        return detector.set_params(**({"nan_policy": "omit"} if omits else {}))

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

    def describe(self) -> str:
        """Put the events into a paragraph, with the series that each one moved.

        Returns
        -------
        str
            Plain sentences, in the series' own names, times and units.

        Examples
        --------
        >>> from sktime_cpt import JointDetector, datasets
        >>> text = JointDetector().fit({"Nile": datasets.load_nile()}).describe()
        >>> "in 1899, Nile fell by" in text
        True
        """
        check_is_fitted(self)
        return descriptions.describe_events(
            self._table.labels, len(self._table.names), self.summary()
        )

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
            `SpreadDetector.summary`. For means there are also ``kind``, ``probability``
            and ``relative_shift``, as in `AutoDetector.summary`; a shift that only the
            table as a whole shows has no probability. An event that is too faint to pin
            on any series has one row, with none.

        Examples
        --------
        >>> from sktime_cpt import JointDetector, datasets
        >>> table = JointDetector().fit({"Nile": datasets.load_nile()}).summary()
        >>> table[["series", "time"]].values.tolist()
        [['Nile', 1899]]
        """
        check_is_fitted(self)
        margin = ndtri((1 + check_number("confidence", confidence, 0, 1)) / 2)
        (events, numbers), moves = self._tabulated()
        positions = self._intervals[events].T
        names = [*self._table.names, None]
        sizes = moves["effect"].to_numpy() + np.outer(
            [0, -margin, margin], moves["error"]
        )
        sizes = (
            moves["before"],
            moves["after"],
            *(np.exp(sizes) if self._is_spread else sizes),
        )
        own = _SPREADS if self._is_spread else _MEANS
        table = pd.DataFrame(dated(self._table.labels, *positions))
        table["series"] = pd.Series([names[number] for number in numbers], dtype=object)
        table = table.assign(**dict(zip(own, sizes, strict=True)))
        table = table[["series", *POSITIONS, *own, *TIME_BOUNDS]]
        if self._is_spread:
            return table
        shares = share_of(moves["size"].to_numpy(), moves["level"].to_numpy())
        return table.assign(**moves[["kind", "probability"]], relative_shift=shares)

    def _tabulated(self) -> tuple[Ints, pd.DataFrame]:
        """Return the event and the series of each move, and the moves."""
        numbers = np.array([one[:2] for one in self._moves], np.int64).reshape(-1, 2)
        moves = pd.DataFrame([one[2] for one in self._moves], columns=Move._fields)
        kinds = dict.fromkeys(Move._fields, "float") | {"kind": "object"}
        return numbers.T, moves.astype(kinds)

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
        table, (numbers, moves) = self.summary(), self._tabulated()
        table = table.assign(number=numbers[1], effect=moves["effect"])
        return draw_events(ax, self._table, table)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

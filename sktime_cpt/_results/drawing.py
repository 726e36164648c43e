"""Draws results on matplotlib axes. matplotlib is imported only when it is needed."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktime_cpt._io.series import Observations
from sktime_cpt._io.times.axis import counts_rows
from sktime_cpt._results.episodes import find_episodes
from sktime_cpt._results.fit import Fit, Parts
from sktime_cpt._utils.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BUCKETS = 2_000  # about one for each column of pixels
_SKIP = 5  # usual time steps: a longer one is a gap, but a weekend is not
_REACH = 1.5  # ranges of the other values, beyond which an outlier is off the scale
_LEVEL = "#00304d"
_STRIP = 0.12  # of the height, for probabilities from 0 to 1
_CHANCE, _RAMP = "#117733", "#f0c000"
_FEW = 30  # changes: more get thin lines, and no probabilities
_DENSE = 80  # cycles of a season: more merge into a solid block
FRONT = 4  # the layer of a fitted line, above the data and their outliers
THIN, BOLD = 0.8, 1.6  # points: the lines of the data, and of a fit
SHADE = 0.2  # the opacity of an interval
DATA, MEAN, CHANGE, _OUTLIER = "0.6", "#0072b2", "#d55e00", "#882255"


def new_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which the 'plot' extra installs: sktime_cpt[plot]."
        ) from error
    return pyplot.subplots(figsize=(9, 3.8), layout="constrained")[1]


def time_axis(ax: "Axes", series: Observations) -> np.ndarray:
    """Label the horizontal axis, and return each row's place on it."""
    labels, times, default = series.labels, series.axis.times, "time"
    name = labels.name
    places: np.ndarray
    is_dated = labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex)
    if ax.has_data() and not ax.xaxis.have_units() and not is_dated:
        # The user drew these labels before us, and no library reads them as dates.
        times = labels if labels.dtype.kind in "iuf" else None
    if isinstance(times, pd.DatetimeIndex) and getattr(ax, "freq", None) is not None:
        places = _on_pandas_periods(ax, times.tz_localize(None))
    elif isinstance(times, pd.DatetimeIndex):
        from matplotlib import dates

        places = (times if times.tz is None else times.tz_convert(None)).to_numpy()
        if not ax.xaxis.have_units():
            ax.xaxis.axis_date(times.tz)
            locator = dates.AutoDateLocator(tz=times.tz)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, times.tz))
        if times.tz is not None:
            name = f"{default if name is None else name} ({times.tz})"
    elif isinstance(times, pd.TimedeltaIndex) and _has_pandas_durations(ax):
        places = times.asi8
    elif isinstance(times, pd.TimedeltaIndex):
        places, name, default = times.total_seconds().to_numpy(), None, "seconds"
    elif times is None or counts_rows(labels):
        places, default = np.arange(len(labels)), "position"
        name = None if times is None else name
    else:
        places = np.asarray(times)
    ax.set_xlabel(default if name is None else str(name), parse_math=False)
    return np.asarray(places)


def _has_pandas_durations(ax: "Axes") -> bool:
    """Tell whether pandas drew on these axes: it counts in the index's own unit."""
    formatter = type(ax.xaxis.get_major_formatter()).__name__
    return ax.has_data() and ("Timedelta" in formatter or hasattr(ax, "freq"))


def _on_pandas_periods(ax: "Axes", wall: pd.DatetimeIndex) -> Floats:
    """Place times on an axis that counts periods, spreading those that share one."""
    numbers = pd.Series(np.asarray(ax.convert_xunits(wall), dtype=np.float64))
    shared = numbers.groupby(numbers)
    return np.asarray(numbers + shared.cumcount() / shared.transform("size"))


def _visible_rows(values: Floats) -> Ints:
    """Thin a long line to the extremes of each bucket, which looks the same."""
    width = len(values) // _BUCKETS
    if width < 10:
        return np.arange(len(values))
    starts = np.arange(0, len(values) - width + 1, width)
    buckets = values[: starts[-1] + width].reshape(-1, width)
    lowest = np.fmin(buckets, np.inf).argmin(axis=1)
    highest = np.fmax(buckets, -np.inf).argmax(axis=1)
    rest = np.arange(starts[-1] + width - 1, len(values))
    return np.unique(np.concatenate([[0], starts + lowest, starts + highest, rest]))


def draw_line(ax: "Axes", places: np.ndarray, values: Floats, **style: Any) -> None:
    """Draw a line with breaks at the gaps, and a dot for a value between two gaps."""
    rows = _visible_rows(values)
    if len(rows) < len(values):
        places, values = places[rows], values[rows]
    else:
        steps = np.diff(places).astype(np.float64)
        usual = np.median(steps[steps > 0]) if steps.any() else 0.0
        skips = np.flatnonzero(steps > _SKIP * usual) + 1
        places = np.insert(places, skips, places[skips])
        values = np.insert(values, skips, np.nan)
    present = np.pad(~np.isnan(values), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]
    if alone.any():
        style.update(marker=".", markersize=3, markevery=alone.tolist())
    ax.plot(places, values, **style)


def within_reach(values: Floats, outliers: Ints) -> Floats:
    """Bring in outliers so far out that they would flatten everything else."""
    if not len(outliers):
        return values
    others = np.delete(values, outliers)
    low, high = np.nanmin(others), np.nanmax(others)
    reach = _REACH * (high - low) or np.inf
    near = values[(low - reach <= values) & (values <= high + reach)]
    margin = 0.15 * (high - low) or np.inf
    return np.asarray(np.clip(values, near.min() - margin, near.max() + margin))


def mark_outliers(ax: "Axes", places: np.ndarray, given: Floats, shown: Floats) -> None:
    """Ring the outliers, and point towards those that are off the scale."""
    style: dict[str, Any] = {"color": _OUTLIER, "linestyle": "", "fillstyle": "none"}
    for marker, chosen, label in (
        ("o", given == shown, "outlier"),
        ("^", given > shown, "outlier above the scale"),
        ("v", given < shown, "outlier below the scale"),
    ):
        if chosen.any():
            size, style["alpha"] = (5, 1.0) if len(given) <= _FEW else (2.5, 0.5)
            at = places[chosen], shown[chosen]
            ax.plot(*at, marker=marker, markersize=size, label=label, **style)


def draw_series(
    ax: "Axes | None", fit: Fit, table: pd.DataFrame, confidence: float
) -> "Axes":
    """Draw a series, its mean and its changes, with any probabilities."""
    ax, series = new_axes(ax), fit.series
    places = time_axis(ax, series)
    outliers, parts, values, label = fit.outliers, fit.parts, series.given, "series"
    if _is_dense(fit):
        values = values - parts.season - parts.regressors
        label = f"series without the {_terms_of(parts)}"
        if series.is_log:  # the terms are factors
            values = series.given * (parts.level + parts.trend) / parts.mean
        parts = Parts(parts.level, parts.trend)
    shown = within_reach(values, outliers)
    draw_line(ax, places, shown, color=DATA, linewidth=THIN, label=label)
    _draw_mean(ax, places, parts, table["position"].to_numpy())
    if len(table):
        draw_changes(ax, places, table, confidence)
    _draw_episodes(ax, places, shown, fit)
    mark_outliers(ax, places[outliers], values[outliers], shown[outliers])
    name = "value" if series.name is None else str(series.name)
    ax.set_ylabel(name, parse_math=False)
    if fit.row_probabilities is not None:
        _draw_probability(ax, places, fit.row_probabilities, table)
    return finished(ax, places)


def _is_dense(fit: Fit) -> bool:
    """Tell whether the season and the regressors turn too often to be drawn."""
    terms = np.diff(
        np.atleast_1d(fit.linear_parts.season + fit.linear_parts.regressors)
    )
    rises = np.sign(terms[np.abs(terms) > 0.0])
    return bool(np.count_nonzero(np.diff(rises)) > 2 * _DENSE)


def _terms_of(parts: Parts) -> str:
    names = ("season", "regressors")
    return " and ".join(name for name in names if np.ndim(getattr(parts, name)))


def _draw_episodes(ax: "Axes", places: np.ndarray, shown: Floats, fit: Fit) -> None:
    """Trace the episodes in colour. A single ringed outlier needs no more."""
    starts, stops = find_episodes(fit)[:2]
    is_ringed = (stops - starts == 1) & np.isin(starts, fit.outliers)
    runs = zip(starts[~is_ringed], stops[~is_ringed], strict=True)
    # Each run is followed by a break in the line.
    rows = np.array([row for run in runs for row in (*range(*run), -1)], dtype=np.int64)
    if len(rows):
        values = np.where(rows < 0, np.nan, shown[rows])
        style: dict[str, Any] = {"color": _OUTLIER, "marker": ".", "markersize": 4}
        if len(starts) > _FEW:
            style |= {"markersize": 1.5, "alpha": 0.5}
        ax.plot(places[rows], values, linewidth=THIN, label="episode", **style)


def finished(ax: "Axes", places: np.ndarray, *, is_above: bool = False) -> "Axes":
    """Add the legend, and a little room on each side but not before the year 1."""
    ax.margins(x=0.01)
    if places.dtype.kind == "M":
        ends = np.array(["0001-01-02", "9999-12-30"], dtype="datetime64[s]")
        inside = tuple(np.clip(ax.get_xlim(), *ax.convert_xunits(ends)))
        if inside != ax.get_xlim():
            ax.set_xlim(*inside)
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0)}
    ax.legend(
        ncols=4, frameon=False, fontsize="small", **(above if is_above else below)
    )
    return ax


def _draw_mean(ax: "Axes", places: np.ndarray, parts: Parts, changes: Ints) -> None:
    mean = parts.mean
    style: dict[str, Any] = {"color": MEAN, "lw": BOLD, "zorder": FRONT}
    if np.isin(np.flatnonzero(np.diff(mean)) + 1, changes).all():
        corners = np.concatenate([[0], changes, [len(mean) - 1]])
        at = places[corners], mean[corners]
        ax.plot(*at, label="fitted mean", drawstyle="steps-post", **style)
        return
    draw_line(ax, places, mean, label="fitted mean", **style)
    if names := _terms_of(parts):  # among their ups and downs a shift is hard to see
        ax.lines[-1].set(linewidth=THIN, alpha=0.7)
        adjusted, style["color"] = parts.level + parts.trend, _LEVEL
        draw_line(ax, places, adjusted, label=f"without the {names}", **style)


def draw_changes(
    ax: "Axes", places: np.ndarray, table: pd.DataFrame, confidence: float
) -> None:
    """Draw a line at each change, its interval, and the span of a gradual one."""
    from matplotlib.collections import PolyCollection

    def at(rows: pd.Series) -> np.ndarray:
        return np.asarray(ax.convert_xunits(places[rows.clip(0, len(places) - 1)]))

    def shade(lower: pd.Series, upper: pd.Series, **style: Any) -> None:
        ends = zip(at(lower), at(upper), strict=True)
        spans = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in ends]
        ax.add_collection(PolyCollection(spans, lw=0, **style, **behind), autolim=False)

    behind: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "zorder": 1}
    width, rows = 1.0 if len(table) <= _FEW else 0.4, table["position"]
    ax.vlines(at(rows), 0, 1, color=CHANGE, linewidth=width, label="change", **behind)
    interval = table["position_lower"], table["position_upper"]
    shade(*interval, color=CHANGE, alpha=SHADE, label=f"{100 * confidence:g}% interval")
    if "duration" in table and len(spans := table["duration"][table["duration"] > 1]):
        lasts = rows[spans.index] + spans // 2
        shade(lasts - spans, lasts, color=_RAMP, alpha=SHADE, label="gradual change")


def _draw_probability(
    ax: "Axes", places: np.ndarray, by_row: Floats, table: pd.DataFrame
) -> None:
    """Add each row's probability along the bottom, and each change's along the top."""
    places = np.asarray(ax.convert_xunits(places), dtype=np.float64)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 1.3 * _STRIP * (high - low), high + 0.04 * (high - low))
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": _CHANCE}
    rows, label = _visible_rows(by_row), "probability by row"
    rows = rows[by_row[rows] >= 0.005]
    ax.vlines(places[rows], 0, _STRIP * by_row[rows], lw=BOLD, label=label, **style)
    ax.plot([0, 1], [_STRIP] * 2, c="0.85", lw=THIN, transform=ax.transAxes, zorder=0)
    write: Any = functools.partial(ax.text, fontsize="x-small", **style)
    for height, text in ((_STRIP, "1"), (0.0, "0")):
        write(1.004, height, text, transform=ax.transAxes, va="center")
    written, span = -np.inf, places[-1] - places[0]
    for row, chance in zip(table["position"], table["probability"], strict=True):
        place = places[row]
        if len(table) <= _FEW and place - written > 0.04 * span:
            side = "right" if place > places[0] + 0.95 * span else "left"
            write(place, 0.985, f" {chance:.0%} ", va="top", ha=side)
            written = place

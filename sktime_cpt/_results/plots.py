"""The plots of alerts, spreads, coefficients, events, tests and penalty paths."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sktime_cpt._io.series import Observations, read_series
from sktime_cpt._io.tables.wide import Wide
from sktime_cpt._results.drawing import (
    BOLD,
    CHANGE,
    DATA,
    FRONT,
    MEAN,
    SHADE,
    THIN,
    draw_changes,
    draw_line,
    finished,
    mark_outliers,
    new_axes,
    time_axis,
    within_reach,
)
from sktime_cpt._utils.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 60
_TAIL = 0.005  # of the values, that a plot's scale may leave out
_LEVEL_SPANS = 25  # an alert's levels are drawn over the record divided by this
_MOST_PANELS = 6  # of coefficients
_SPIKE = 6.0  # half widths of the band: a value beyond would flatten the others


def _draw_values(
    ax: "Axes",
    series: Observations,
    shown: Floats,
    table: pd.DataFrame,
    confidence: float,
) -> np.ndarray:
    """Draw a series and its changes, and return each row's place."""
    places = time_axis(ax, series)
    draw_line(ax, places, shown, color=DATA, linewidth=THIN, label="series")
    ax.set_ylabel(
        "value" if series.name is None else str(series.name), parse_math=False
    )
    if len(table):
        draw_changes(ax, places, table.drop_duplicates("position"), confidence)
    return places


def draw_band(
    ax: "Axes | None",
    series: Observations,
    centre: Floats,
    widths: Floats,
    table: pd.DataFrame,
    confidence: float,
) -> "Axes":
    """Draw a series in its band."""
    ax, given = new_axes(ax), series.given
    spikes = np.flatnonzero(
        np.abs(given - centre) > _SPIKE * np.nanmax(widths) + np.spacing(centre)
    )
    shown = within_reach(given, spikes)
    places = _draw_values(ax, series, shown, table, confidence)
    for edge, label in (
        (centre - widths, "mean, less or plus two deviations"),
        (centre + widths, None),
    ):
        draw_line(ax, places, edge, color=MEAN, linewidth=BOLD, label=label)
    mark_outliers(ax, places[spikes], given[spikes], shown[spikes])
    return finished(ax, places)


def draw_regression(
    ax: "Axes | None",
    series: Observations,
    mean: Floats,
    outliers: Ints,
    steps: tuple[pd.DataFrame, pd.DataFrame, Ints],
    table: pd.DataFrame,
    confidence: float,
) -> "Axes":
    """Draw a fit, and in panels below it the terms that moved most often.

    `steps` are each segment's coefficients and errors, and each row's segment.
    """
    terms = table["term"].value_counts(sort=True).index[:_MOST_PANELS]
    is_new = ax is None
    ax = new_axes(ax)
    panels, cell = [ax], ax.get_subplotspec()
    if len(terms) and cell is not None:
        figure: Any = ax.figure
        if is_new:
            figure.set_figheight(figure.get_figheight() + len(terms))
        grid = cell.subgridspec(len(terms) + 1, 1, height_ratios=[3] + [1] * len(terms))
        ax.set_subplotspec(grid[0])
        panels += [
            figure.add_subplot(grid[k + 1], sharex=ax) for k in range(len(terms))
        ]
    shown = within_reach(series.given, outliers)
    places = _draw_values(ax, series, shown, table, confidence)
    draw_line(
        ax, places, mean, color=MEAN, linewidth=THIN, label="fitted mean", alpha=0.6
    )
    mark_outliers(ax, places[outliers], series.given[outliers], shown[outliers])
    estimates, errors, segments = steps
    corners = np.r_[0, np.flatnonzero(np.diff(segments)) + 1, len(segments) - 1]
    for panel, term in zip(panels[1:], terms, strict=False):
        level, error = (
            one[term].to_numpy()[segments[corners]] for one in (estimates, errors)
        )
        margin = ndtri((1 + confidence) / 2) * error
        panel.step(places[corners], level, where="post", color=MEAN)
        panel.fill_between(
            places[corners],
            level - margin,
            level + margin,
            step="post",
            color=MEAN,
            alpha=SHADE,
            lw=0,
        )
        panel.set_ylabel(str(term), parse_math=False)
    for upper, lower in itertools.pairwise(panels):
        lower.set_xlabel(upper.get_xlabel(), parse_math=False)
        upper.set_xlabel("")
        upper.tick_params(labelbottom=False)
    return finished(ax, places, is_above=len(panels) > 1)


def draw_effects(
    ax: "Axes | None", series: Observations, parts: pd.DataFrame, rows: Ints
) -> "Axes":
    """Draw a series and its fit, and what was expected had the events not come."""
    ax = new_axes(ax)
    places = _draw_values(ax, series, series.given, parts[:0], 0.95)
    fitted, expected, lower, upper = parts.drop(columns="value").to_numpy().T
    label = "95% limits, had nothing happened"
    ax.fill_between(
        places, lower, upper, color=CHANGE, alpha=SHADE / 2, lw=0, label=label
    )
    draw_line(ax, places, expected, color=CHANGE, linestyle="--", label="expected")
    for part in itertools.starmap(slice, itertools.pairwise([0, *rows, None])):
        name = "fitted mean" if part.start == 0 else None
        draw_line(ax, places[part], fitted[part], color=MEAN, lw=BOLD, label=name)
    style: dict[str, Any] = {"color": "k", "transform": ax.get_xaxis_transform()}
    ax.vlines(places[rows], 0, 1, linewidth=THIN, label="event", **style)
    return finished(ax, places)


def draw_total(
    ax: "Axes | None", series: Observations, table: pd.DataFrame, confidence: float
) -> "Axes":
    """Draw the running total of an effect, whose table ends where the series does."""
    ax = new_axes(ax)
    places = time_axis(ax, series)[-len(table) :]
    limits = (table["total_lower"], table["total_upper"])
    label = f"{100 * confidence:g}% interval"
    ax.fill_between(places, *limits, color=MEAN, alpha=SHADE, lw=0, label=label)
    draw_line(
        ax, places, table["total"].to_numpy(), color=MEAN, lw=BOLD, label="total effect"
    )
    ax.axhline(0.0, color="0.3", ls="--", lw=1.0, label="no effect")
    ax.set_ylabel(
        f"{series.name or 'value'} less its forecast, summed", parse_math=False
    )
    return finished(ax, places)


def draw_alerts(ax: "Axes | None", series: Observations, table: pd.DataFrame) -> "Axes":
    """Draw a series and its changes, and mark the row that announced each."""
    ax = new_axes(ax)
    # A few spikes would flatten the rest, and with it every change.
    low, high = np.nanquantile(series.given, [_TAIL, 1.0 - _TAIL])
    levels = table[["level_before", "level_after"]].to_numpy().ravel()
    low, high = np.min(levels, initial=low), np.max(levels, initial=high)
    spikes = np.flatnonzero((series.given < low) | (series.given > high))
    shown = within_reach(series.given, spikes)
    places = _draw_values(ax, series, shown, table, 0.95)
    spikes = spikes[shown[spikes] != series.given[spikes]]
    mark_outliers(ax, places[spikes], series.given[spikes], shown[spikes])
    if len(table):
        begun, raised = (places[table[name]] for name in ("position", "alert_position"))
        style: dict[str, Any] = {"color": MEAN, "transform": ax.get_xaxis_transform()}
        heights = np.full(len(table), 0.97)
        ax.hlines(heights, begun, raised, **style)
        ax.plot(raised, heights, "v", label="alert raised", **style)
        steps = table[table["kind"] != "slope"]
        rows, reach = steps["position"].to_numpy(), len(places) // _LEVEL_SPANS + 1
        stops = np.append(rows[1:], len(places) - 1)
        starts = np.maximum(rows - reach, np.append(0, rows[:-1]))
        ends = np.minimum(np.maximum(rows + reach, steps["alert_position"]), stops)
        dashes: Any
        for name, firsts, dashes, label in (
            ("level_before", starts, "--", "expected level"),
            ("level_after", rows, "-", "level at the alert"),
        ):
            at = steps[name], places[firsts], places[ends]
            ax.hlines(
                *at, color=MEAN, lw=BOLD, linestyles=dashes, label=label, zorder=FRONT
            )
    return finished(ax, places)


def draw_events(ax: "Axes | None", wide: Wide, table: pd.DataFrame) -> "Axes":
    """Draw each series in a lane of its own, and mark the events that moved it."""
    n_moves = np.bincount(table["number"] + 1, minlength=len(wide.names) + 1)[1:]
    shown = np.sort(np.argsort(-n_moves, kind="stable")[:_MOST_LANES])
    is_new = ax is None
    ax = new_axes(ax)
    if is_new:
        figure: Any = ax.figure
        figure.set_figheight(min(max(figure.get_figheight(), 1.5 + len(shown) / 3), 12))
    places = time_axis(ax, read_series(pd.Series(0.0, wide.labels), "raise"))
    for lane, values in enumerate(wide.values[shown]):
        low, high = pd.Series(values).quantile([_TAIL, 1.0 - _TAIL])
        heights = np.clip((values - (low + high) / 2) / (high - low or 1.0), -0.6, 0.6)
        draw_line(ax, places, lane - 0.8 * heights, color=DATA, linewidth=THIN)
    ax.set_yticks(
        range(len(shown)), [str(wide.names[k]) for k in shown], parse_math=False
    )
    ax.tick_params(
        "y", labelsize="x-small" if len(shown) > _MOST_LANES / 3 else "small"
    )
    ax.set_ylim(len(shown) - 0.3, -0.7)
    if not len(table):
        return ax
    draw_changes(ax, places, table.drop_duplicates("position"), 0.95)
    moves = table[table["number"].isin(shown)]
    for sign, marker, label in ((1, "^", "rose"), (-1, "v", "fell"), (0, "o", "bent")):
        if len(own := moves[np.sign(moves["effect"]) == sign]):
            at = places[own["position"]], np.searchsorted(shown, own["number"])
            ax.plot(
                *at, marker, color=MEAN if sign > 0 else "k", markersize=5, label=label
            )
    return finished(ax, places, is_above=True)


def draw_statistic(
    ax: "Axes | None",
    series: Observations,
    curve: Floats,
    location: int,
    threshold: float | None,
) -> "Axes":
    """Draw a test's curve, which has a value for each row."""
    ax = new_axes(ax)
    places = time_axis(ax, series)
    draw_line(ax, places, curve, color=MEAN, linewidth=BOLD)
    ax.axvline(places[location], color=CHANGE, linewidth=1.0, label="best position")
    if threshold is not None:
        ax.axhline(threshold, color="0.3", ls="--", lw=1.0, label="critical value")
    ax.set_ylim(bottom=min(float(np.nanmin(curve)), 0.0))
    return finished(ax, places)


def draw_path(ax: "Axes | None", lows: Floats, highs: Floats, counts: Ints) -> "Axes":
    """Draw the number of changes against the weight of the penalty."""
    ax = new_axes(ax)
    from matplotlib import ticker

    ax.stairs(counts, np.append(lows, highs[-1]), baseline=None, color=MEAN, lw=BOLD)
    ax.set(xscale="log", xlabel="penalty weight", ylabel="number of changes")
    if highs[-1] < 100 * lows[0]:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    top = max(int(counts.max()), 1)
    ax.set_ylim(-0.05 * top, 1.05 * top)
    ax.grid(alpha=SHADE)
    return ax


def draw_calibration(
    ax: "Axes | None", name: str, settings: Floats, chosen: float, alpha: float
) -> "Axes":
    """Draw the share of simulations that raise an alarm at each value of a setting.

    `settings` are those at which each one's last change goes, the strictest first.
    """
    ax = new_axes(ax)
    rates = np.arange(1, len(settings) + 1) / len(settings)
    ax.step(
        settings, rates, where="post", color=MEAN, lw=BOLD, label="simulated series"
    )
    ax.axhline(alpha, color="0.3", ls="--", lw=1.0, label=f"alpha = {alpha:g}")
    ax.axvline(chosen, color=CHANGE, lw=1.0, label=f"chosen: {chosen:.3g}")
    ax.set(xlabel=name, ylabel="false alarm rate", yscale="log")
    ax.yaxis.set_major_formatter(lambda rate, _: f"{100 * rate:g}%")
    if settings[0] < settings[-1]:  # a test's level, which spans orders of magnitude
        ax.set_xscale("log")
    ax.grid(alpha=SHADE)
    return finished(ax, settings)

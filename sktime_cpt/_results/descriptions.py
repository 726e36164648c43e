"""The sentences of `describe`: the record, its changes, its model and failed checks."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sktime_cpt._io.series import Observations
from sktime_cpt._io.times.axis import counts_rows
from sktime_cpt._results.fit import Fit
from sktime_cpt._results.words import (
    Calendar,
    counted,
    figure,
    has_a_share,
    listed,
    percentage,
    signed,
)
from sktime_cpt._utils.arrays import Floats

Row: TypeAlias = dict[str, Any]

_MOST_CHANGES = 10
_UNSURE = 0.8  # a lower probability is mentioned
_STRENGTHS = {0.7: "strongly", 0.4: "moderately", 0.15: "slightly"}  # from this phi on
_FAILURES = {
    "autocorrelation": "some autocorrelation is left in the residuals",
    "season": "the residuals have a cycle",
    "trend": "a trend would fit better",
    "unit_root": "the noise is so persistent that its swings can pass for changes",
    "spread": "the spread of the noise changes",
    "coefficients": "a regressor's coefficient changes",
    "other_changes": "the residuals shift at another time",
    "masking": "further changes may be hidden in the autocorrelation",
    "shape": "the effect has another shape than was fitted",
}


def paragraph(*sentences: str) -> str:
    """Join the sentences that are not empty."""
    return " ".join(filter(None, sentences))


def opening(series: Observations, calendar: Calendar) -> str:
    """Describe the record."""
    return calendar.record(series.name, len(series.values))


def largest(rows: list[Row], sizes: Any, noun: str, write: Callable[[Row], str]) -> str:
    """Describe the ten largest of some findings, in the order of time."""
    if not rows:
        return f"No {noun} was found."
    chosen = np.sort(np.argsort(-np.abs(sizes), kind="stable")[:_MOST_CHANGES])
    count = f"The analysis found {counted(len(rows), noun)}" * bool(len(rows) > 1)
    count += ", and these are the ten largest" * bool(len(rows) > _MOST_CHANGES)
    return paragraph(count and f"{count}.", *(write(rows[k]) for k in chosen))


def when(row: Row, calendar: Calendar) -> str:
    """Give the interval of a change's time."""
    span = calendar.between(row["position_lower"], row["position_upper"])
    is_exact = row["position_lower"] == row["position_upper"]
    return "" if is_exact else f"The 95% interval for the time is {span}."


def move(row: Row, calendar: Calendar, values: Floats) -> str:
    """Describe a step, a gradual shift or a bend."""
    at = calendar.at(row["position"])
    before, after = row["level_before"], row["level_after"]
    if row["kind"] == "level":
        noun, slopes = "", ""
    elif "log_slopes" in row:
        noun, slopes = "growth", calendar.growths(*row["log_slopes"])
    else:
        noun, slopes = "slope", calendar.slopes(row["slope_before"], row["slope_after"])
    text = f"The {noun} changed {at}, from {slopes}."
    if row["kind"] != "slope":
        shift, way = after - before, "rose" if after > before else "fell"
        share = f" ({percentage(shift / before)})" if has_a_share(row, values) else ""
        if row["duration"] > 1:
            middle = calendar.time(row["position"])
            at = f"over {calendar.duration(row['duration'])} around {middle}"
        ends = f"from {figure(before, shift)} to {figure(after, shift)}"
        text = f"The level {way} by {figure(abs(shift))}{share} {at}, {ends}"
        text += f", and the {noun} changed from {slopes}." if slopes else "."
    doubt = f"Its probability is only {row['probability']:.0%}." * bool(
        row["probability"] < _UNSURE
    )
    return paragraph(text, when(row, calendar), doubt)


def significance(pvalue: float) -> str:
    """Write a p-value."""
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def terms(calendar: Calendar, periods: Any, series: Observations) -> list[str]:
    """Name the seasons and the regressors."""
    sources = () if series.regressors is None else series.regressors.sources
    names = [*map(str, dict.fromkeys(sources))]
    names = names if len(names) <= _MOST_CHANGES else [counted(len(names), "regressor")]
    return [
        *map(calendar.season, periods),
        *[f"the effect of {listed(names)}"] * bool(names),
    ]


def noise(phi: float, n_outliers: int | None) -> str:
    """Describe the noise by its lag-one autocorrelation, and count the outliers."""
    strength = next(
        (word for least, word in _STRENGTHS.items() if abs(phi) >= least), "hardly"
    )
    way = " and negatively" * bool(phi < 0 and strength != "hardly")
    text = f"The noise is {strength}{way} autocorrelated"
    if n_outliers is None:
        return f"{text}."
    if n_outliers > 1:
        return f"{text}, and {n_outliers:,} values were set aside as outliers."
    count = "one" if n_outliers else "no"
    return f"{text}, and {count} value was set aside as an outlier."


def failures(checks: pd.DataFrame) -> str:
    """Say which checks failed."""
    found = [
        _FAILURES[name] for name in checks.index[checks["flagged"]] if name in _FAILURES
    ]
    return f"The checks warn {listed([f'that {one}' for one in found])}." * bool(found)


def describe_levels(
    fit: Fit, checks: pd.DataFrame, pvalue: float | None, *, is_automatic: bool
) -> str:
    """Describe the fit of a detector of levels."""
    series, calendar = fit.series, Calendar(fit.series.labels, fit.steps)
    changes, values = fit.changes(), series.observed(series.given)
    rows = pd.DataFrame(changes._asdict()).to_dict("records")
    if series.is_log:
        for row, slopes in zip(rows, fit.knots.slopes, strict=True):
            row["log_slopes"] = series.units.difference(slopes)
    test = (
        "" if pvalue is None else f"The test of no change gives {significance(pvalue)}."
    )
    parts = terms(calendar, fit.estimates.periods if fit.estimates else (), series)
    if fit.wanders or fit.is_adrift:
        first, last = map(figure, (fit.parts.level + fit.parts.trend)[[0, -1]])
        ends = f" (from {first} to {last})" * bool(fit.is_curved)
        parts.insert(0, f"a level that wanders like a random walk{ends}")
    elif fit.is_curved or fit.slope:
        slope = (calendar.growths if series.is_log else calendar.slopes)(fit.slope)
        if not fit.is_curved:
            parts.insert(0, f"a steady trend of {slope}")
        elif fit.slope:
            parts.insert(0, f"a changing trend that ends at {slope}")
        else:
            parts.insert(0, "some shifts that are too slight to report")
    model = f"The model{' of the logarithms' * series.is_log} has {listed(parts)}."
    if not parts:
        model = f"No trend or season was {'found' if is_automatic else 'fitted'}."
    phi = float(fit.pacf[:1].sum())
    return paragraph(
        opening(series, calendar),
        largest(rows, changes.size, "change", lambda row: move(row, calendar, values)),
        test,
        model,
        noise(phi, len(fit.outliers)),
        failures(checks),
    )


def interval(row: Row, name: str, write: Callable[[float], str] = figure) -> str:
    """Write the 95% interval of a column."""
    return (
        f"95% interval {write(row[f'{name}_lower'])} to {write(row[f'{name}_upper'])}"
    )


def describe_spreads(series: Observations, table: pd.DataFrame) -> str:
    """Describe the changes of a series' spread."""
    calendar = Calendar(series.labels)

    def write(row: Row) -> str:
        before, after = row["spread_before"], row["spread_after"]
        way, at = "rose" if after > before else "fell", calendar.at(row["position"])
        text = f"The spread {way} {at}, from {figure(before)} to {figure(after)}"
        is_finite = 0.0 < row["ratio"] < math.inf
        text += (
            f", by a factor of {figure(row['ratio'])} ({interval(row, 'ratio')})"
            * is_finite
        )
        return paragraph(f"{text}.", when(row, calendar))

    sizes = table["spread_after"] - table["spread_before"]
    return paragraph(
        opening(series, calendar),
        largest(table.to_dict("records"), sizes.to_numpy(), "change", write),
        "The spread is the standard deviation of what earlier values do not predict.",
    )


def describe_coefficients(
    series: Observations, table: pd.DataFrame, calendar: Calendar, kinds: dict[Any, str]
) -> str:
    """Describe which terms of a regression moved, and when."""

    def moved(row: Row) -> str:
        kind, before, after = kinds[row["term"]], row["before"], row["after"]
        if kind == "trend":
            return f"the slope went from {calendar.slopes(before, after)}"
        own = {"level": "the intercept", "season": "the season's amplitude"}
        name = own.get(kind, f"the coefficient of {row['term']}")
        ends = " to ".join(figure(one, after - before) for one in (before, after))
        return f"{name} went from {ends} ({interval(row, 'shift')} for the difference)"

    def write(row: Row) -> str:
        own = table[table["position"] == row["position"]].to_dict("records")
        test = f" ({significance(row['pvalue'])})" * math.isfinite(row["pvalue"])
        at = calendar.at(row["position"])
        text = f"The relation changed {at}{test}: {listed([*map(moved, own)])}."
        return paragraph(text, when(row, calendar))

    firsts = table.drop_duplicates("position")
    ranks = len(firsts) + 1 - firsts["pvalue"].rank(na_option="bottom").to_numpy()
    return paragraph(
        opening(series, calendar),
        largest(firsts.to_dict("records"), ranks, "change", write),
    )


def describe_effect(row: Row, calendar: Calendar, *, is_log: bool) -> str:
    """Describe what one event at a known date did."""
    parts, (factor, unit) = [], calendar.pace()

    def slope(one: float) -> str:
        return (
            signed(math.expm1(min(factor * math.log1p(one), 99)))
            if is_log
            else figure(factor * one)
        )

    if math.isfinite(row["shift"]):
        parts.append(
            f"the level changed by {figure(row['shift'])} ({interval(row, 'shift')})"
        )
    if math.isfinite(row["ratio"]):
        limits = interval(row, "ratio", lambda ratio: signed(ratio - 1))
        parts[0] += f", or {signed(row['ratio'] - 1)} ({limits})"
    if math.isfinite(row["slope_change"]):
        noun = "growth" if is_log else "slope"
        limits = interval(row, "slope_change", slope)
        parts.append(
            f"the {noun} changed by {slope(row['slope_change'])} {unit} ({limits})"
        )
    at, test = calendar.at(row["position"]), significance(row["pvalue"])
    return f"With the event {at}, {listed(parts)}. The test of no effect gives {test}."


def describe_table(labels: pd.Index, n_series: int, noun: str) -> tuple[Calendar, str]:
    """Return the calendar of a table of series, and its opening sentence."""
    calendar, rows = Calendar(labels), counted(len(labels), "row")
    span = f", from {calendar.between(0, len(labels) - 1)}" * bool(
        not counts_rows(labels)
    )
    return (
        calendar,
        f"The table has {n_series:,} {noun} and {rows}{span}.",
    )


def describe_events(labels: pd.Index, n_series: int, table: pd.DataFrame) -> str:
    """Describe the events of a table. The largest are those that moved most series."""
    calendar, start = describe_table(labels, n_series, "series")

    def moved(row: Row) -> str:
        if "ratio" in row:
            factor = figure(row["ratio"])
            return f"the spread of {row['series']} was multiplied by {factor}"
        if row["kind"] == "slope":
            return f"{row['series']} changed its slope"
        way, size = "rose" if row["shift"] > 0 else "fell", figure(abs(row["shift"]))
        return f"{row['series']} {way} by {size}"

    def write(row: Row) -> str:
        own = table[table["position"] == row["position"]].dropna(subset="series")
        moves = [*map(moved, own[: _MOST_CHANGES // 2].to_dict("records"))]
        moves += [f"{len(own) - len(moves)} more moved"] * bool(len(own) > len(moves))
        text = (
            listed(moves) or "the series moved together, each too faintly to be named"
        )
        return paragraph(
            f"At an event {calendar.at(row['position'])}, {text}.", when(row, calendar)
        )

    sizes = table.groupby("position").size().to_numpy()
    firsts = table.drop_duplicates("position").to_dict("records")
    return paragraph(start, largest(firsts, sizes, "event", write))


def describe_network(
    adjustments: pd.DataFrame, table: pd.DataFrame, trend: pd.Series, *, is_log: bool
) -> str:
    """Describe a network's breaks, and its trend before and after adjustment."""
    calendar, start = describe_table(
        adjustments.index, adjustments.shape[1], "stations"
    )

    def write(row: Row) -> str:
        shift = row["shift"]
        size = percentage(math.expm1(shift)) if is_log else figure(abs(shift))
        way, at = "rose" if shift > 0 else "fell", calendar.at(row["position"])
        text = f"Station {row['series']} {way} by {size} against its neighbours {at}."
        return paragraph(text, when(row, calendar))

    before, after = (calendar.slopes(trend[name]) for name in ("before", "after"))
    limits = calendar.slopes(trend["climate_lower"], trend["climate_upper"])
    return paragraph(
        start,
        largest(
            table.to_dict("records"), table["shift"].to_numpy(float), "break", write
        ),
        f"The network's trend{' in logarithms' * is_log} is {before} as recorded, "
        f"and {after} as adjusted (95% interval {limits}).",
    )


def describe_alerts(kept: dict[Any, pd.Series], n_rows: int, alerts: list[Row]) -> str:
    """Describe a monitor's alerts, as far as they lie in the rows that it has kept."""
    labels = max((one.index for one in kept.values()), key=len)
    calendar, start = describe_table(labels, len(kept), "series")
    if len(kept) == 1:
        ((name, series),) = kept.items()
        start = calendar.record(name, series.count())
    dropped = n_rows - len(labels)
    rows = [
        alert | {key: alert[key] - dropped for key in alert if "position" in key}
        for alert in alerts
        if alert["position_lower"] >= dropped
    ]

    def write(row: Row) -> str:
        name, values = row["series"], kept[row["series"]].to_numpy()
        at = calendar.at(row["alert_position"])
        lead = f"An alert{f' for {name}' * bool(len(kept) > 1)} was raised {at}."
        return paragraph(lead, move(row, calendar, values))

    sizes = [row["size"] / (kept[row["series"]].std() or 1.0) for row in rows]
    older = f"The {dropped:,} rows before these are no longer kept." * bool(dropped)
    return paragraph(start, older, largest(rows, sizes, "change", write))

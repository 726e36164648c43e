"""Writes the findings for a terminal, for a spreadsheet, or for a program."""

import json
import math
import re
import shutil
from collections.abc import Callable
from typing import Any

import pandas as pd

from sktime_cpt._cli.analysis import Results
from sktime_cpt._cli.messages import one_line
from sktime_cpt._results.words import Calendar, figure, has_a_share, percentage
from sktime_cpt._utils.arrays import Floats

_WIDEST = 120  # characters
_LONGEST_LABEL, _SHORTEST_NAME = 12, 16  # a commit is known by its first characters
_SPARE = ("event", "alert", "probability", "before", "after", "time")  # they go first
_RIGHT = ("change", "before", "after", "probability", "event")


def time_writer(index: pd.Index) -> Callable[[Any], str]:
    """Return what writes these times, as briefly as they allow."""
    if not isinstance(index, pd.DatetimeIndex):
        return short_label
    size = len("2000-01-01 00:00:00")
    if (index.day == 1).all() and (index == index.normalize()).all():
        size = len("2000-01")
    elif (index == index.normalize()).all():
        size = len("2000-01-01")
    elif index[-1] - index[0] > len(index) * pd.Timedelta(minutes=1) / 2:
        size = len("2000-01-01 00:00")
    return lambda time: str(time)[:size]


def short_label(label: Any) -> str:
    """Return a row's name on one line, or the first characters of a commit's hash."""
    text = one_line(label)
    return text[:_LONGEST_LABEL] if re.fullmatch(r"[0-9a-f]{32,}", text) else text


def _change(row: dict[str, Any], calendar: Calendar, values: Floats) -> str:
    if row["kind"] == "slope":
        return f"slope {calendar.slopes(row['slope_before'], row['slope_after'])}"
    shift = row["level_after"] - row["level_before"]
    size = (
        percentage(shift / row["level_before"])
        if has_a_share(row, values)
        else figure(abs(shift))
    )
    over = f" over {calendar.duration(row['duration'])}" * bool(row["duration"] > 1)
    return "+-"[bool(shift < 0)] + size + over


def in_words(results: Results, table: pd.DataFrame) -> list[dict[str, str]]:
    """Return rows of the table as a person reads them."""
    time, rows = time_writer(results.index), []
    calendar = Calendar(
        pd.RangeIndex(len(results.index)) if results.is_by_row else results.index
    )
    for row in table.to_dict("records"):
        words = {"series": one_line(row["series"]), "time": time(row["time"])}
        ends = [time(row[f"time_{end}"]) for end in ("lower", "upper")]
        if results.label is not None:
            words["label"] = short_label(row["label"])
            ends = [short_label(row[f"label_{end}"]) for end in ("lower", "upper")]
        count = row["position_upper"] - row["position_lower"] + 1
        words |= {
            "suspects": " to ".join(dict.fromkeys(ends))
            + f" ({count:,})" * bool(count > 1),
            "change": _change(
                row, calendar, results.values[row["series"]].to_numpy(float)
            ),
            "before": figure(row["level_before"], row["shift"]),
            "after": figure(row["level_after"], row["shift"]),
            "probability": f"{row['probability']:.0%}".replace("nan%", "jump"),
        }
        if results.has_alerts:
            words |= {"alert": time(row["alert_time"]), "event": str(row["event"])}
        rows.append(words)
    return rows


def heading(results: Results, name: str) -> str:
    """Return the heading of a column of `in_words`."""
    return one_line(results.label) if name == "label" else name


def _as_table(results: Results) -> str:
    if not (rows := in_words(results, results.new)):
        return "No new alerts.\n" if results.has_alerts else "No changes.\n"
    columns = {
        name: [heading(results, name), *(row[name] for row in rows)] for name in rows[0]
    }
    room = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)

    def excess() -> int:
        return sum(2 + max(map(len, cells)) for cells in columns.values()) - 2 - room

    def shorten(name: str) -> None:
        most = max(max(map(len, columns[name])) - excess(), _SHORTEST_NAME)
        half = (most - 3) // 2
        columns[name] = [
            cell if len(cell) <= most else f"{cell[:half]}...{cell[-half:]}"
            for cell in columns[name]
        ]

    for name in _SPARE:
        if excess() > 0 and (name != "time" or "label" in columns):
            columns.pop(name, None)
    for name in (name for name in ("series", "label", "suspects") if name in columns):
        shorten(name)
    padded = [
        [
            (str.rjust if name in _RIGHT else str.ljust)(c, max(map(len, cells)))
            for c in cells
        ]
        for name, cells in columns.items()
    ]
    return "".join(
        "  ".join(line).rstrip() + "\n" for line in zip(*padded, strict=True)
    )


def _as_csv(results: Results) -> str:
    def as_text(cell: Any) -> Any:
        """Keep a spreadsheet from taking a name for a formula."""
        is_formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
        return f"'{cell}" if is_formula else cell

    return str(results.new.map(as_text).to_csv(index=False, lineterminator="\n"))


def _as_json(results: Results) -> str:
    def as_value(cell: Any) -> Any:
        if pd.isna(cell) or cell in (math.inf, -math.inf):
            return None
        return cell.isoformat() if hasattr(cell, "isoformat") else cell

    rows = results.new.to_dict("records")
    rows = [{name: as_value(cell) for name, cell in row.items()} for row in rows]
    return json.dumps(rows, indent=2, default=str) + "\n"


FORMATS = {"table": _as_table, "csv": _as_csv, "json": _as_json}

"""The report: one HTML file, with a table and a plot for each series."""

import base64
import importlib.util
import io
import re
import sys
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sktime_cpt._cli.analysis import Results
from sktime_cpt._cli.formats import heading, in_words, short_label, time_writer
from sktime_cpt._estimators.monitor.events import number_events
from sktime_cpt._results.words import has_a_share
from sktime_cpt._search.objective import PILOT_LENGTH
from sktime_cpt._utils.arrays import Floats

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h1, h3 { overflow-wrap: anywhere }
h3 { margin: 2rem 0 0.3rem }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.6rem; border-bottom: 1px solid #ddd; text-align: left;
         vertical-align: top }
td a, p, li { overflow-wrap: anywhere }
tbody { border-top: 2px solid #888 }
img { width: 100%; height: auto }
a { color: #005a8c }
.aside { color: #555 }
"""
_KEY = (
    "A change begins at one of its <em>suspects</em>, which are the rows of its 95% "
    "interval; their number is in brackets. <em>Before</em> and <em>after</em> are the "
    "levels at the change. Changes at about one time are grouped, the largest first."
)
_KEY_OF_ALERTS = (
    " <em>Alert</em> is the row that made a change clear. A <em>jump</em> was found by "
    "a rule that gives no probability."
)


def check_can_plot() -> None:
    """Refuse a report before the work is done, if it could not be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError(
            "--report needs matplotlib, which the 'plot' extra installs: "
            "pip install 'sktime_cpt[plot]'."
        )


def page_of(results: Results) -> str:
    """Return the page. If there are new alerts, only their series are drawn."""
    table, time, index = results.table, time_writer(results.index), results.index
    noun = "alerts" if results.has_alerts else "changes"
    title = escape(f"{noun.capitalize()} in {results.source}")
    span = escape(f"from {time(index[0])} to {time(index[-1])}")
    span += escape(f" ({index.tz})") if getattr(index, "tz", None) else ""
    parts = [
        f"<h1>{title}</h1>",
        f"<p>{len(results.fitted)} series of {len(index):,} rows, {span}.</p>",
        f'<p class="aside">{_KEY}{_KEY_OF_ALERTS * results.has_alerts}</p>',
    ]
    if results.first_new is None:
        parts += ["<h2>Changes</h2>", _table(results, table)]
    else:
        count = min(len(index) - results.first_new, len(index))
        rows = f"{count:,} rows" if count > 1 else "row"
        parts += [f"<h2>New alerts, from the last {rows}</h2>"]
        parts += [_table(results, results.new)]
    if results.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in results.notes)
        parts.append(f"<h2>Warnings</h2><ul>{items}</ul>")
    parts.append("<h2>Each series</h2>")
    new, every = set(results.new["series"]), set(table["series"])
    names = sorted(
        results.fitted, key=lambda name: (name not in new, name not in every)
    )
    if results.has_alerts and new:
        names = names[: len(new)]
    for name in tqdm(names, unit="plot", disable=not sys.stderr.isatty()):
        own, shown = table[table["series"] == name], escape(str(name))
        parts += [
            f'<h3 id="{_anchor(results, name)}" dir="auto">{shown}</h3>',
            f"<p>{escape(_described(results, name))}</p>",
            f'<img alt="{shown}, with its {len(own)} {noun}" '
            f'src="data:image/png;base64,{_picture(results, name)}">',
        ]
        if len(earlier := own.drop(results.new.index, errors="ignore")):
            parts += [
                "<h4>Earlier alerts</h4>",
                _table(results, earlier, has_series=False),
            ]
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )


def _described(results: Results, name: Any) -> str:
    """Describe a series. If it was analysed by its rows, call them by their labels."""
    text = results.fitted[name].describe()
    if not results.is_by_row:
        return str(text)
    labels = pd.Index(results.values.get(results.label, results.index))
    start, named, rest = text.partition(f"{name} has")
    rest = re.sub(
        r"\brow (\d+(?:,\d{3})*)",
        lambda row: short_label(labels[int(row[1].replace(",", ""))]),
        rest,
    )
    return str(start + named + rest)


def _anchor(results: Results, name: Any) -> str:
    return f"series-{list(results.fitted).index(name)}"


def _table(results: Results, table: pd.DataFrame, *, has_series: bool = True) -> str:
    """Return the findings by event, with the largest events and their series first."""
    if not len(table):
        return "<p>None.</p>"
    if "event" not in table:
        table = table.sort_values("position", kind="stable")
        table = table.assign(
            event=number_events(table.to_dict("records"), PILOT_LENGTH)
        )
    values = {name: results.values[name].to_numpy(float) for name in {*table["series"]}}
    sizes = [_size(row, values[row["series"]]) for row in table.to_dict("records")]
    table = table.assign(size=sizes)
    table = table.assign(largest=table.groupby("event")["size"].transform("max"))
    table = table.sort_values(["largest", "event", "size"], ascending=False)
    rows = in_words(results, table)
    names = [name for name in rows[0] if name != "event"][not has_series :]
    groups: dict[int, str] = {}
    for series, event, row in zip(table["series"], table["event"], rows, strict=True):
        cells = {name: escape(row[name]) for name in row}
        cells["series"] = f'<a href="#{_anchor(results, series)}">{cells["series"]}</a>'
        line = "".join(f'<td dir="auto">{cells[name]}</td>' for name in names)
        groups[event] = groups.get(event, "") + f"<tr>{line}</tr>\n"
    head = "".join(f"<th>{escape(heading(results, name))}</th>" for name in names)
    body = "".join(f"<tbody>\n{lines}</tbody>" for lines in groups.values())
    return f"<table>\n<thead><tr>{head}</tr></thead>{body}</table>"


def _size(row: dict[str, Any], values: Floats) -> float:
    """Return a change as a share of its level, or else of the series' range."""
    if has_a_share(row, values):
        return float(abs(row["relative_shift"]))
    size = np.nan_to_num(row["relative_shift"] * row["level_before"]) or row["shift"]
    return float(abs(size) / (np.nanmax(values) - np.nanmin(values) or 1.0))


def _picture(results: Results, name: Any) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure((11, 3.6), layout="constrained"), io.BytesIO()
    ax = results.fitted[name].plot(figure.subplots())
    # The user's own words stay in the page, since the plot's font lacks most scripts.
    ax.set(xlabel="", ylabel="")
    if results.is_by_row:
        time, index = time_writer(results.index), results.index
        ax.set_xlabel("the rows, evenly spaced")
        if index.dtype.kind in "mMiuf":
            ax.xaxis.set_major_formatter(
                lambda row, _: time(index[min(max(round(row), 0), len(index) - 1)])[:10]
            )
    figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(file.getvalue()).decode()

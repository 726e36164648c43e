"""The report: one HTML file, with a table and a plot for each series."""

import base64
import importlib.util
import io
import sys
import warnings
from html import escape
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from sktime_cpt._cli.analysis import Results
from sktime_cpt._cli.formats import heading, in_words, time_writer

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
h1, h3 { overflow-wrap: anywhere }
h3 { margin: 2rem 0 0.3rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.6rem; border-bottom: 1px solid #ddd; text-align: left;
         white-space: nowrap }
img { width: 100%; height: auto }
a { color: #005a8c }
.aside { color: #555 }
"""
_KEY = (
    "A change begins at one of its <em>suspects</em>, a 95% interval. "
    "<em>Before</em> and <em>after</em> are the levels on its two sides."
)
_KEY_OF_ALERTS = (
    " <em>Alert</em> is the row that made it clear. Alerts about one moment share an "
    "<em>event</em>."
)


def check_can_plot() -> None:
    """Refuse a report before the work is done, if it could not be drawn."""
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError(
            "--report needs matplotlib, which the 'plot' extra installs: "
            "pip install 'sktime_cpt[plot]'."
        )


def page_of(results: Results) -> str:
    """Return the page. The newest findings come first, as do series with any."""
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
        newest = table.sort_values("position", ascending=False, kind="stable")
        parts += ["<h2>Changes, newest first</h2>", _table(results, newest)]
    else:
        count = min(len(index) - results.first_new, len(index))
        rows = f"{count:,} rows" if count > 1 else "row"
        parts += [f"<h2>New alerts, from the last {rows}</h2>"]
        parts += [_table(results, results.new[::-1])]
    if results.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in results.notes)
        parts.append(f"<h2>Warnings</h2><ul>{items}</ul>")
    parts.append("<h2>Each series</h2>")
    new, every = set(results.new["series"]), set(table["series"])
    names = sorted(
        results.fitted, key=lambda name: (name not in new, name not in every)
    )
    for name in tqdm(names, unit="plot", disable=not sys.stderr.isatty()):
        own, shown = table[table["series"] == name][::-1], escape(str(name))
        parts += [
            f'<h3 id="{_anchor(results, name)}">{shown}</h3>',
            f'<img alt="{shown}, with its {len(own)} {noun}" '
            f'src="data:image/png;base64,{_picture(results, name)}">',
            _table(results, own, has_series=False),
        ]
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )


def _anchor(results: Results, name: Any) -> str:
    return f"series-{list(results.fitted).index(name)}"


def _table(results: Results, table: pd.DataFrame, *, has_series: bool = True) -> str:
    if not (rows := in_words(results, table)):
        return "<p>None.</p>"
    names = list(rows[0])[not has_series :]
    lines = ["".join(f"<th>{escape(heading(results, name))}</th>" for name in names)]
    for series, row in zip(table["series"], rows, strict=True):
        cells = {name: escape(row[name]) for name in row}
        cells["series"] = f'<a href="#{_anchor(results, series)}">{cells["series"]}</a>'
        lines.append("".join(f"<td>{cells[name]}</td>" for name in names))
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table"><table>\n{body}\n</table></div>'


def _picture(results: Results, name: Any) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure((11, 3.6), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():  # the name stands above the plot, in any script
        warnings.filterwarnings("ignore", "Glyph")
        ax = results.fitted[name].plot(figure.subplots())
        ax.set_ylabel("")
        if results.is_by_row:
            time, index = time_writer(results.index), results.index
            ax.set_xlabel(
                f"{index.name or 'time'}, with the rows evenly spaced", parse_math=False
            )
            ax.xaxis.set_major_formatter(
                lambda row, _: time(index[min(max(round(row), 0), len(index) - 1)])[:10]
            )
        figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(file.getvalue()).decode()

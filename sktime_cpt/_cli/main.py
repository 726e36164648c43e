"""The arguments of `sktime-cpt`, its messages, and the code that it exits with."""

import argparse
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sktime_cpt import __version__
from sktime_cpt._cli.analysis import analyse
from sktime_cpt._cli.formats import FORMATS, one_line
from sktime_cpt._cli.report import check_can_plot, page_of

_NAME = "sktime-cpt"
_ALERT, _FAILURE = 1, 2


def _number_or_text(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _periods(text: str) -> Any:
    if text.lower() in ("auto", "none"):
        return None if text.lower() == "none" else "auto"
    return [_number_or_text(one) for one in text.split(",")]


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(
            f"needs a whole number from 1 up, not {text!r}"
        )
    return int(text)


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add("file", metavar="FILE", help="a text table, with time down the rows")
    add(
        "--column",
        action="append",
        metavar="NAME",
        help="analyse only this; may be repeated",
    )
    add(
        "--target",
        metavar="NAME",
        help="analyse this, with the other columns as regressors",
    )
    add("--time-column", metavar="NAME", help="the times, if they are not found")
    add(
        "--label",
        metavar="NAME",
        help="a column that names the rows, such as the commit",
    )
    add(
        "--period", type=_periods, default="auto", help="such as 12, 1D, 24,168 or none"
    )
    add("--min-shift", type=_number_or_text, metavar="SIZE", help="such as 0.5 or 5%%")
    add("--jobs", type=int, metavar="N", help="workers; -1 is one for each core")
    add("--format", choices=list(FORMATS), default="table")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with plots")
    parser = argparse.ArgumentParser(
        _NAME,
        description="Find the changes in the columns of a file.",
        epilog="It exits with 1 if there is a new alert, 2 on bad input, and else 0.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("changes", parents=[shared], help="list each column's changes")
    add = commands.add_parser(
        "alerts", parents=[shared], help="list the alerts that the last row raised"
    ).add_argument
    add(
        "--new", type=_count, default=1, metavar="N", help="or that the last N rows did"
    )
    add("--direction", choices=["both", "up", "down"], default="both")
    add(
        "--max-delay",
        type=_count,
        metavar="ROWS",
        help="ignore changes that lie further back",
    )
    return parser


def _say(kind: str, message: object) -> None:
    print(f"{_NAME}: {kind}: {one_line(message)}", file=sys.stderr)


def _run(options: argparse.Namespace) -> int:
    if options.report:
        check_can_plot()
        if options.report.exists() and options.report.samefile(options.file):
            raise ValueError("--report names the file to read, and would overwrite it.")
    results = analyse(options, progress=sys.stderr.isatty())
    if options.report:
        options.report.write_text(page_of(results), encoding="utf-8")
    text = FORMATS[options.format](results)
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    return _ALERT if results.has_alerts and len(results.new) else 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return _run(options)
        except OSError as error:
            _say(
                "error",
                f"{error.filename}: {error.strerror}" if error.filename else error,
            )
        except (ValueError, ImportError) as error:
            _say("error", error)
        except Exception:  # Python's own code for a crash would pass for an alert
            traceback.print_exc()
    return _FAILURE

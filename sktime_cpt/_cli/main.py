"""The arguments of `sktime-cpt`, its messages, and the code that it exits with."""

import argparse
import ast
import contextlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from sktime_cpt import __version__
from sktime_cpt._cli.messages import for_the_shell, one_line

_NAME = "sktime-cpt"
_ALERT, _FAILURE, _INTERRUPTED = 1, 2, 130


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


def _option(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is a Python literal if it can be, and else text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"needs KEY=VALUE, not {text!r}")
    value = {"true": "True", "false": "False", "none": "None"}.get(value, value)
    try:
        return key, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        is_list = key in ("names", "usecols", "na_values")
        return key, value.split(",") if is_list else value.replace("\\t", "\t")


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add(
        "file",
        metavar="FILE",
        help="a table, a workbook, a Parquet file, or - for standard input",
    )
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
    add("--log", action="store_true", help="analyse logarithms")
    add(
        "--id-column",
        action="append",
        metavar="NAME",
        help="names the series of a long table; may be repeated",
    )
    add("--resample", metavar="RULE", help="first make an even series, such as 1D")
    add("--aggregate", choices=["mean", "sum", "median"], help="for --resample")
    add(
        "--option",
        action="append",
        type=_option,
        metavar="KEY=VALUE",
        help="an option of read_table, such as dayfirst=True; may be repeated",
    )
    add("--jobs", type=int, metavar="N", help="workers; -1 is one for each core")
    add("--format", choices=["table", "csv", "json"], default="table")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with plots")
    parser = argparse.ArgumentParser(
        _NAME,
        description="Find the changes in the columns of a file.",
        epilog="It exits with 1 if a new event alerts, 2 on any failure, and else 0.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("changes", parents=[shared], help="list each column's changes")
    alerts = commands.add_parser(
        "alerts", parents=[shared], help="list the alerts that the last row raised"
    )
    add = alerts.add_mutually_exclusive_group().add_argument
    add(
        "--new", type=_count, default=1, metavar="N", help="or that the last N rows did"
    )
    add("--since", metavar="LABEL", help="or the rows after this label or time")
    add = alerts.add_argument
    add("--direction", choices=["both", "up", "down"], default="both")
    add(
        "--max-delay",
        type=_count,
        metavar="ROWS",
        help="ignore changes that lie further back",
    )
    return parser


def _write(text: str, stream: TextIO) -> None:
    """Write UTF-8 to a file or a pipe, and stop quietly if its reader has gone."""
    if isinstance(stream, io.TextIOWrapper):
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:  # Python would flush again at its exit, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _say(kind: str, message: object) -> None:
    with contextlib.suppress(OSError):
        _write(f"{_NAME}: {kind}: {one_line(for_the_shell(message))}\n", sys.stderr)


def _run(options: argparse.Namespace) -> int:
    # Imported here, where a broken installation cannot pass for an alert.
    from sktime_cpt._cli.analysis import analyse
    from sktime_cpt._cli.formats import FORMATS
    from sktime_cpt._cli.report import check_can_plot, page_of
    from sktime_cpt._utils.checks import InputError

    try:
        if options.report:
            check_can_plot()
            is_there = options.report.exists() and options.file != "-"
            if is_there and options.report.samefile(options.file):
                raise InputError(
                    "--report names the file to read, and would overwrite it."
                )
        results = analyse(options, progress=sys.stderr.isatty())
    except InputError as error:
        _say("error", error)
        return _FAILURE
    if options.report:
        options.report.write_text(page_of(results), encoding="utf-8")
    _write(FORMATS[options.format](results), sys.stdout)
    return _ALERT if results.has_new_event else 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = (parser := _parser()).parse_args(arguments)
    if options.aggregate and not options.resample:
        parser.error("--aggregate needs --resample")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return _run(options)
        except KeyboardInterrupt:
            return _INTERRUPTED
        except (OSError, ImportError) as error:
            name = getattr(error, "filename", None)
            _say("error", f"{name}: {error.strerror}" if name else error)  # type: ignore[union-attr]
        except Exception:  # Python's own code for a crash would pass for an alert
            _write(traceback.format_exc(), sys.stderr)
            _say("internal error", "This is a fault of the program, not of your file.")
    return _FAILURE

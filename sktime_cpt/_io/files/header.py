"""Finds where the table begins, and the line just above it that names its columns."""

import re
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._io.files.numerals import is_numeral, is_placeholder
from sktime_cpt._io.files.records import SPACES, Record, quoted
from sktime_cpt._io.files.sniffing import Shape, is_total
from sktime_cpt._io.tables.frames import is_named_time
from sktime_cpt._utils.arrays import runs_of
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import warn

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°]\w?|mm|cm|m|kg|k?wh?|m?s|m/s|hpa|deg.*|units?|yyyy.*|\d+[dsn]"
)
_EDGE = 500  # lines, besides comments, in which the table has to begin
_EDGE_CELLS = 20_000  # fewer lines of a wide table are looked at
_NEAR = 6  # lines above the table, among which its header is
_MOSTLY = 0.8  # of the sample, which may hold a title or two
_RUN = 3  # rows: fewer that stand apart may be a title with a number in it


class ShortHeaderError(InputError):
    """The rows have more fields than their header."""


class Header(NamedTuple):
    """The names of the columns, and where the rows begin."""

    names: list[Any]  # "" for a column without one; empty if there is no header
    first: int  # the record


def find_header(records: list[Record], shape: Shape, is_needed: bool) -> Header:
    """Return the header of the longest run of rows. If none `is_needed`, never warn."""
    numbers, n_seen = [], 0
    most = np.clip(_EDGE_CELLS // shape.width, _EDGE // 10, _EDGE)
    for number, record in enumerate(records):
        numbers += [number] * bool(record.text.strip(' \t,;|"'))
        if (n_seen := n_seen + (record.text[:1] != "#")) > most:
            break
    lines = [records[k].text for k in numbers]
    rows = [records[k].cells for k in numbers]
    is_data = shape.have_keys(rows) & ~np.array([*map(shape.is_prose, rows)], bool)
    first = _first_row(rows, is_data, shape)
    above = [k for k in range(max(first - _NEAR, 0), first) if not is_data[k]]
    # Prose may have as many words as there are columns, so a comment has to be close.
    above = [k for k in above if k >= first - 2 or lines[k][0] != "#"]
    options = {k: names for k in above if (names := _names_in(lines[k], shape))}
    if not options and _counts_columns(rows[first : first + _RUN + 1], shape):
        return Header(rows[first], numbers[first] + 1)
    if not options:
        if first and is_needed:
            _speak_of_no_header(lines[first - 1], shape)
        return Header([], numbers[first])
    best = max(options, key=lambda k: (*_merit(options[k], shape), k))
    names = _completed(options[best], [options[k] for k in options if k != best])
    # Where the key is itself a value, the first rows may only lack it.
    start = numbers[first]
    while start > numbers[best] + 1 and _lacks_only_the_key(records[start - 1], shape):
        start -= 1
    return Header(names, start)


def _first_row(rows: list[list[str]], is_data: np.ndarray, shape: Shape) -> int:
    """Return the start of the longest run, with the earlier runs that belong to it.

    They belong if they have its shape, and no header of its own stands between.
    """
    starts, stops = runs_of(is_data)
    if not len(starts):
        raise InputError(
            "No table begins near the top of the file. Pass skiprows, to leave out "
            "what comes before it."
        )
    run = int(np.argmax(stops - starts))
    while run:
        earlier = rows[starts[run - 1] : stops[run - 1]]
        between = rows[stops[run - 1] : starts[run]]
        is_alike = shape.has_times or len(earlier[-1]) >= shape.width
        is_alike &= any(len(row) >= shape.width for row in earlier)
        titles = [
            row
            for row in between
            if sum(map(bool, row)) >= max(shape.width - 1, 2)
            and not any(map(is_numeral, row))
            and row not in rows[: starts[run - 1]]
            and not is_total(row[: shape.key + 1])
            and (shape.has_times or all(row[: shape.width]))
        ]
        # A line or two at the very top may be a title with a number in it.
        is_title = (
            len(earlier) < _RUN and not starts[run - 1] and not is_total(between[0])
        )
        if titles or not is_alike or (is_title and len(between[-1]) >= shape.width):
            if is_alike and (len(earlier) >= _RUN or shape.kinds[shape.key] == "time"):
                line = quoted(" ".join(between[-1]))
                warn(
                    f"The file has another table above {line}, which is left out. To "
                    "read that one, pass skipfooter."
                )
            break
        run -= 1
    return int(starts[run])


def _names_in(line: str, shape: Shape) -> list[str]:
    """Return a name for each column if the line fits as a header, and else none."""
    is_comment, width = line.lstrip().startswith(("#", "% ")), shape.width
    names, is_spaced = shape.dialect.split(line), shape.dialect.sep == SPACES
    if is_comment and (is_spaced or names[0] != "#"):  # else "#" names row numbers
        names = shape.dialect.split(line.lstrip("#% \t"))
        names = [name.removesuffix(",") for name in names]
    if is_spaced and len(names) > width:  # names may have spaces
        names = re.split(r"\s{2,}|\t", line.strip("# \t"))
        return names if len(names) == width else []
    if not names or names[0].endswith(":") or names[0].startswith("sep="):
        return []
    if len(names) == width - 1 and not is_comment and _has_row_labels(names, shape):
        return ["", *names]  # as R leaves out the name of its row labels
    # A few rows may go on beyond the last name, as with a remark.
    n_long = sum(any(row[len(names) :]) for row in shape.rows)
    is_enough = len(names) > max(shape.key, int("number" in shape.kinds[len(names) :]))
    is_enough &= 2 * n_long < len(shape.rows) and not is_spaced
    return names if len(names) >= width or is_enough else []


def _has_row_labels(names: list[str], shape: Shape) -> bool:
    firsts = [int(row[0]) if row[0].isdecimal() else -1 for row in shape.rows]
    is_count = len(firsts) < 2 or np.mean(np.diff(firsts) > 0) > _MOSTLY
    is_labelled = shape.kinds[0] != "number" or is_count
    return bool(
        is_labelled and (shape.kinds[1] == "time" or not is_named_time(names[0]))
    )


def _merit(names: list[str], shape: Shape) -> tuple[bool, ...]:
    """Rank a line that fits: a header is full, and is no row of gaps or of units."""
    row = [cell.lower() for cell in names[: shape.width]]
    used = [cell for cell, kind in zip(row[1:], shape.kinds[1:], strict=False) if kind]
    return (
        all(used),
        not all(is_placeholder(cell) or is_numeral(cell) for cell in row),
        any(map(is_named_time, row)) or row[0] == "yy",
        not all(_UNIT.fullmatch(cell) for cell in row[shape.key == 0 :][-2:] if cell),
        len(set(used)) == len(used),
    )


def _completed(names: list[str], others: list[list[str]]) -> list[str]:
    """Take from the other lines of a header what names the times, or parts twins."""
    for other in (one for one in others if len(one) == len(names)):
        pairs = list(zip(names, other, strict=True))
        filled = [name for name in names if name]
        if is_named_time(other[0]) and not any(other[1:]):
            names = [other[0], *names[1:]]
        elif len(set(filled)) < len(filled) and len(set(pairs)) == len(pairs):
            names = [f"{a} {b}" if a and names.count(a) > 1 else a for a, b in pairs]
    return names


def _counts_columns(rows: list[list[str]], shape: Shape) -> bool:
    """Tell whether the first row numbers or dates the columns: 0, 1, 2, or years."""

    def rise_evenly(cells: list[str]) -> bool:
        if len(cells) < 2 or not all(map(str.isdecimal, cells)):
            return False
        steps = np.diff([*map(float, cells)])
        return bool(steps[0] and (steps == steps[0]).all())

    numbers = [cell for cell in rows[0] if is_numeral(cell)]
    later = [[cell for cell in row if is_numeral(cell)] for row in rows[1:]]
    if not later or not rise_evenly(numbers) or any(map(rise_evenly, later)):
        return False
    if shape.kinds[0] == "time" and rows[0][0] and shape.have_keys(rows[:1])[0]:
        return False
    are_years = (
        all(len(cell) == 4 for cell in numbers)
        and abs(int(numbers[1]) - int(numbers[0])) <= 10
    )
    is_count = int(numbers[0]) <= 1 and int(numbers[1]) == int(numbers[0]) + 1
    has_fractions = not all(row[0].isdecimal() for row in later if row)
    is_wide = len(numbers) > _RUN or has_fractions or not rows[0][0]
    return (
        (are_years or is_count)
        and is_wide
        and not rise_evenly([row[0] for row in rows])
    )


def _lacks_only_the_key(record: Record, shape: Shape) -> bool:
    line, cells, _ = record
    if shape.width == 1:
        return is_placeholder("".join(cells)) and line[:1] != "#"
    is_blank = len(cells) >= shape.width and is_placeholder(shape.key_of(cells))
    has_more = any(map(is_numeral, cells)) or (not shape.has_times and any(cells[:1]))
    return is_blank and has_more and line[:1] != "#"


def _speak_of_no_header(line: str, shape: Shape) -> None:
    cells, separator = shape.dialect.split(line), shape.dialect.sep
    is_note = line.lstrip().startswith(("#", "sep=")) or cells[0].endswith(":")
    if separator != SPACES and len(cells) == shape.width - 1 and not is_note:
        raise ShortHeaderError(
            f"The header {quoted(line)} has fewer fields than rows such as "
            f"{quoted(separator.join(shape.rows[0]))}. The separator may stand inside "
            "a field that is not quoted. If not, pass names."
        )
    warn(
        f"No line fits as a header of the {shape.width} columns, so they are numbered. "
        f"The line above them is {quoted(line)}. Pass names, or else header=None."
    )

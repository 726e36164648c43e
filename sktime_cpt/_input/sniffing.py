"""Finds the table in a text: its separator, its header, and where its data lie."""

import csv
import re
from typing import Any, NamedTuple

import numpy as np

from sktime_cpt._base.warning import warn
from sktime_cpt._input.numerals import is_numeral
from sktime_cpt._input.tables import SEPARATORS, is_named_time
from sktime_cpt._input.text_dates import read_text

TOTAL = re.compile(r"total|\bsum|mean|average|gesamt|mittel|moyenne|promedio", re.I)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°]\w?|mm|cm|m|kg|k?wh?|m?s|m/s|hpa|deg.*|units?|yyyy.*"
)
_MISSING = ("", "na", "nan", "n/a", "#n/a", "null")
_EDGE = 500  # lines at each end, in which titles, notes and totals are looked for
_SAMPLE = 300  # lines from the whole text, which show what each column holds
_RUN = 3  # rows of data in a row: a title may begin with a number or a date too


class Layout(NamedTuple):
    """How to parse the lines from the header to the last row of data."""

    body: str
    separator: str
    names: list[Any]  # "" for a column without one
    key: int  # the column that tells data from notes: of dates, or else of numbers
    dated: list[int]
    numerals: list[str]  # a sample of the numbers, as they are written

    def is_key(self, cell: str) -> bool:
        """Tell whether a cell of the key column may be data."""
        if self.key in self.dated:
            return any(map(str.isdecimal, cell)) and not TOTAL.search(cell)
        return is_numeral(cell)


def find_layout(text: str) -> Layout:
    """Return the layout of a text with plain line ends."""
    text = text.rstrip()
    if not text:
        raise ValueError("The file is empty.")
    sample = _sample_of(text)
    separators = [*SEPARATORS, r"\s+", "\0"]  # the last is for a single column
    separator = max(separators, key=lambda one: _merit(sample, one))
    return _layout_under(text, sample, separator)


def _sample_of(text: str) -> list[str]:
    """Return lines from all through the text, with each line once at the most."""
    places = np.linspace(0, len(text), _SAMPLE).astype(int).tolist()
    starts = sorted({text.rfind("\n", 0, place) + 1 for place in places})
    ends = (text.find("\n", start) % (len(text) + 1) for start in starts)
    lines = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    return [line for line in with_digits if line.lstrip()[0] != "#"] or lines


def _split(line: str, separator: str) -> list[str]:
    if separator == r"\s+":
        line, separator = line.strip().replace("\t", " "), " "
    if separator == "\0":
        return [line.strip().strip('"')]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _kinds(cells: list[str]) -> np.ndarray:
    """Return "number", "time" or "text" for each cell, or "" if it is blank."""
    kinds = np.array(["number" if is_numeral(c) else c and "text" for c in cells], "U6")
    if len(texts := np.flatnonzero(kinds == "text")):
        written = read_text([cells[index] for index in texts])
        is_dated = np.any([dates.notna() for dates in written.dates.values()], axis=0)
        kinds[texts[is_dated | np.isfinite(written.times_of_day)]] = "time"
    return kinds


def _merit(lines: list[str], separator: str) -> tuple[bool, bool, float]:
    """Rank a separator: it has to split most lines, into cells that mean something."""
    rows = [_split(line, separator) for line in lines[:: len(lines) // 30 + 1]]
    splits = np.mean([len(row) > 1 for row in rows]) >= 0.5
    if separator != "\0" and not splits:
        return False, False, 0.0
    kinds = _kinds([cell for row in rows for cell in row if cell])
    share = float(np.mean(kinds != "text")) if len(kinds) else 0.0
    return share > 0.0, separator in SEPARATORS, share + 1e-9 * (separator == "\0")


def _layout_under(text: str, sample: list[str], separator: str) -> Layout:
    rows = [_split(line, separator) for line in sample]
    width = max(map(len, rows))
    cells = [cell for row in rows for cell in row + [""] * (width - len(row))]
    kinds = _kinds(cells).reshape(-1, width)
    counts = {kind: (kinds == kind).sum(axis=0) for kind in ("time", "number", "text")}
    is_dated = counts["time"] >= np.maximum(counts["number"] + counts["text"], 1)
    is_typed = is_dated | (counts["number"] >= np.maximum(counts["text"], 1))
    if not is_typed.any():
        raise ValueError(f"The file has no rows of numbers; it has {sample[0]!r}.")
    is_full = (kinds != "").mean(axis=0) > 0.5
    key = int(np.argmax(is_typed * (1 + is_full + is_dated * is_full)))
    kind = "time" if is_dated[key] else "number"
    are_data = kinds[:, key] == kind
    data = [row for row, is_data in zip(rows, are_data, strict=True) if is_data]
    n_used = 1 + int(np.flatnonzero((kinds[are_data] != "").any(axis=0)).max())
    is_numeral_cell = (kinds == "number") & are_data[:, None] & ~is_dated
    numerals = [cells[index] for index in np.flatnonzero(is_numeral_cell)]

    def parted(lines: list[str]) -> tuple[list[list[str]], np.ndarray]:
        split = [_split(line, separator) for line in lines]
        return split, _kinds([(row[key:] or [""])[0] for row in split]) == kind

    head = text.split("\n", _EDGE)[:_EDGE]
    split, is_data = parted(head)
    first, names = _header(split, is_data, key, is_typed[:n_used])
    tail = text.rsplit("\n", _EDGE)[-_EDGE:]
    n_notes = _count_notes(*parted(tail[::-1]), key, has_times=kind == "time")
    start = sum(map(len, head[:first])) + first
    stop = len(text) - sum(map(len, tail[len(tail) - n_notes :])) - n_notes
    if names and len(names) < n_used:
        firsts = [row[0] for row in data]
        is_labelled = is_dated[0] or not is_typed[0] or _rise(firsts)
        is_labelled = is_labelled and (is_dated[1] or not is_named_time(names[0]))
        if len(names) == n_used - 1 and is_labelled:
            names = ["", *names]  # as R leaves out the name of its row labels
        elif separator == "," and len(names) == 1:  # the comma is a decimal one
            return _layout_under(text, sample, "\0")
        else:
            raise ValueError(
                f"The header {names} has fewer fields than rows such as {data[0]}. "
                "The separator may stand inside a field that is not quoted."
            )
    width = max(len(names), *map(len, data))
    names = names + [""] * (width - len(names)) if names else list(range(n_used))
    names += [""] * (width - len(names))
    dated = np.flatnonzero(is_dated[:width]).tolist()
    separator = "\x1f" if separator == "\0" else separator
    return Layout(text[start:stop], separator, names, key, dated, numerals)


def _rise(cells: list[str]) -> bool:
    """Tell whether cells are whole numbers that go up, as row numbers and years do."""
    is_whole = all(map(str.isdecimal, cells))
    return is_whole and bool((np.diff(list(map(int, cells))) > 0).all())


def _header(
    rows: list[list[str]], is_data: np.ndarray, key: int, is_typed: np.ndarray
) -> tuple[int, list[Any]]:
    """Return the first line of data, and the names in the likeliest line above it."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    runs = (k for k in range(len(filled)) if is_data[filled[k : k + _RUN]].all())
    first = filled[next(runs, int(is_data[filled].argmax()))]

    def merit(index: int) -> tuple[Any, ...]:
        row = [cell.lower() for cell in rows[index][: len(is_typed)]]
        is_units = all(_UNIT.fullmatch(cell) for cell in row[key == 0 :] if cell)
        is_note = row[0].endswith(":") or row[0].startswith("sep=")
        is_full = sum(map(bool, row)) >= len(is_typed) - (not row[0])
        is_gap = all(cell in _MISSING or is_numeral(cell) for cell in row)
        return (
            not is_note,
            is_full,
            not is_gap,
            any(map(is_named_time, row)),
            not is_units,
            index,
        )

    above = [index for index in filled if index < first and not is_data[index]]
    if not above:
        return int(is_data.argmax()), []
    header = max(above, key=merit)
    names = rows[header]
    names = [names[0].lstrip("# "), *names[1:]][
        names[0] == "#" and len(names) > len(is_typed) :
    ]
    is_title = len(names) < len(is_typed) - 1 or not merit(header)[0]
    first = header + 1 + int(is_data[header + 1 :].argmax())
    # Where the key is itself a value, the first rows may only lack it.
    while first > header + 1 and _lacks_only_the_key(rows[first - 1], len(is_typed)):
        first -= 1
    return first, [] if is_title else names


def _lacks_only_the_key(row: list[str], width: int) -> bool:
    if width == 1:
        return "".join(row).lower() in _MISSING
    return any(map(is_numeral, row))


def _count_notes(
    rows: list[list[str]], is_data: np.ndarray, key: int, *, has_times: bool
) -> int:
    """Count the lines after the last row of data. `rows` begin with the last line."""
    for count, row in enumerate(rows):
        is_total = bool(TOTAL.search("".join(row[: max(key, 1)])))
        has_numbers = any(map(is_numeral, row))
        label = (row[key:] or [""])[0]
        if not is_total and (is_data[count] or (has_times and label[:1].isdecimal())):
            if len(row) > 1 or is_data[count]:
                return count
        elif has_numbers and not is_total:
            if not has_times and not label:
                return count
            warn(f"The row {row} has no time, and is taken for a total or a note.")
    return 0

"""Finds the separator, and what each column holds, from rows all through the text."""

import re
from typing import NamedTuple, TypeVar

import numpy as np

from sktime_cpt._io.files.numerals import is_numeral, is_placeholder
from sktime_cpt._io.files.records import ONE_COLUMN, SPACES, Dialect, Record, quoted
from sktime_cpt._io.tables.frames import SEPARATORS
from sktime_cpt._io.times.text_dates import read_text
from sktime_cpt._utils.checks import InputError

_SAMPLE = 300  # rows
_SAMPLED_CELLS, _FEWEST = 5_000, 8  # a wide table has fewer rows sampled, down to these
_TRIED_LINES, _TRIED_TEXT = 30, 1_000  # of each line, for the choice of the separator
_LEADING = 3  # columns of numbers, among which one of years is looked for
_MAY_BE_A_ROW = re.compile(r"(?!\s*#)\D*\d")  # it has a digit, and is no comment
_YEAR = re.compile(r"[12]\d{3}")
_TOTALS = "total|sum|summe|mean|average|gesamt|mittel|mittelwert|moyenne|promedio"
_TOTAL = re.compile(
    r"total|\bsum(me)?\b|mean|average|gesamt|mittel|moyenne|promedio", re.I
)
_BARE_TOTAL = re.compile(rf"(grand |sub)?({_TOTALS})s?:?", re.I)
_Item = TypeVar("_Item")


class Shape(NamedTuple):
    """What the rows of the table look like."""

    dialect: Dialect
    kinds: np.ndarray  # of each column in use: "number", "time", "text" or ""
    key: int  # the column that tells rows from notes: of times, or else of numbers
    has_times: bool  # whether the key holds dates or years
    rows: list[list[str]]  # a sample

    @property
    def width(self) -> int:
        """The number of columns, up to the last that is in use."""
        return len(self.kinds)

    def key_of(self, cells: list[str]) -> str:
        """Return a row's cell in the key column."""
        return cells[self.key] if self.key < len(cells) else ""

    def have_keys(self, rows: list[list[str]]) -> np.ndarray:
        """Mark the rows whose key is a time, or a number, as the table's are."""
        return np.asarray(_kinds_of([*map(self.key_of, rows)]) == self.kinds[self.key])

    def has_words(self, cells: list[str]) -> bool:
        """Tell whether a line has words in most of the places of the numbers."""
        typed = [
            c for c, kind in zip(cells, self.kinds, strict=False) if kind == "number"
        ]
        words = [c for c in typed if not re.search(r"\d", c) and not is_placeholder(c)]
        return 2 * len(words) > len(typed)

    def is_prose(self, cells: list[str]) -> bool:
        """Tell a sentence from a row, where only spaces part the columns."""
        is_spaced = self.dialect.sep == SPACES
        return is_spaced and len(cells) != self.width and self.has_words(cells)


def is_total(cells: list[str], *, is_bare: bool = False) -> bool:
    """Tell whether a cell labels a total; if it `is_bare`, with no other word."""
    return any(map(_BARE_TOTAL.fullmatch if is_bare else _TOTAL.search, cells))


def _kinds_of(cells: list[str]) -> np.ndarray:
    """Return "number", "time" or "text" for each cell, or "" if it is blank."""
    named = (
        "number" if is_numeral(c) else "" if is_placeholder(c) else "text"
        for c in cells
    )
    kinds = np.fromiter(named, "U6")
    if len(texts := np.flatnonzero(kinds == "text")):
        written = read_text([cells[index][:_TRIED_TEXT] for index in texts])
        is_dated = np.any([dates.notna() for dates in written.dates.values()], axis=0)
        kinds[texts[is_dated | np.isfinite(written.times_of_day)]] = "time"
    return kinds


def _spread(items: list[_Item], count: int) -> list[_Item]:
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[place] for place in places.round().astype(int)]


def find_dialect(every: list[str], given: Dialect, sep: str | None) -> Dialect:
    """Return the dialect whose separator splits the lines into cells that mean most."""
    every = _spread(every, _SAMPLE)
    lines = [
        line
        for line in every
        if _MAY_BE_A_ROW.match(line) and not given.is_comment(line)
    ]
    lines = [line for line in lines if not line.count(given.quotechar) % 2] or lines

    def merit(dialect: Dialect) -> tuple[bool, bool, float]:
        rows = [
            dialect.split(one[:_TRIED_TEXT])
            for one in _spread(lines or every, _TRIED_LINES)
        ]
        is_one = dialect.sep == ONE_COLUMN
        if not is_one and np.mean([len(row) > 1 for row in rows]) < 0.5:
            return False, False, 0.0
        kinds = _kinds_of([cell for row in rows for cell in row if cell])
        share = float(np.isin(kinds, ("number", "time")).mean()) if len(kinds) else 0.0
        return share > 0.0, dialect.sep in SEPARATORS, share + 1e-9 * is_one

    tried = [given._replace(sep=mark) for mark in (*SEPARATORS, SPACES, ONE_COLUMN)]
    best = given._replace(sep=sep) if sep else max(tried, key=merit)
    if sep != " " and (sep or best.sep != SPACES):
        return best
    # Two spaces in a row are a gap, if that alone makes all the rows equally long.
    single, runs = given._replace(sep=" ", skipinitialspace=False), tried[-2]
    is_even = [
        len({len(one.split(line)) for line in lines}) == 1 for one in (single, runs)
    ]
    is_indented = any(line[0] == " " for line in lines)
    return (
        single if is_even[0] and not is_indented and (sep or not is_even[1]) else runs
    )


def find_shape(records: list[Record], dialect: Dialect) -> Shape:
    """Return the shape that most of the records have."""
    count = max(
        _SAMPLED_CELLS // max(len(records[len(records) // 2].cells), 1), _FEWEST
    )
    sample = _spread(records, min(count, _SAMPLE))
    rows = [one.cells for one in sample if _MAY_BE_A_ROW.match(one.text)]
    rows = [row for row in rows if row] or [[""]]
    width = max(map(len, rows))
    cells = [cell for row in rows for cell in row + [""] * (width - len(row))]
    table = _kinds_of(cells).reshape(len(rows), width)
    counts = {kind: (table == kind).sum(axis=0) for kind in ("time", "number", "text")}
    is_dated = counts["time"] >= np.maximum(counts["number"] + counts["text"], 1)
    is_typed = is_dated | (counts["number"] >= np.maximum(counts["text"], 1))
    if not is_typed.any():
        raise InputError(
            f"The file has no rows of numbers; it has {quoted(sample[-1].text)}. If "
            "that is a row, pass its separator as sep."
        )
    is_full = is_typed & ((table != "").mean(axis=0) > 0.5)
    has_years = np.zeros(width, dtype=bool)
    for k in np.flatnonzero(is_typed)[:_LEADING]:
        has_years[k] = 2 * len([*filter(_YEAR.fullmatch, cells[k::width])]) > len(rows)
    merits = is_typed, is_full, is_full & is_dated, is_full & has_years
    key = max(range(width), key=lambda k: [merit[k] for merit in merits])
    are_data = table[:, key] == ("time" if is_dated[key] else "number")
    rows = [row for row, is_data in zip(rows, are_data, strict=True) if is_data]
    is_used = (table[are_data] != "").any(axis=0)
    width = 1 + int(np.flatnonzero(is_used).max())
    if dialect.sep == SPACES:  # a remark may follow a row
        width = max(int(np.bincount(list(map(len, rows))).argmax()), key + 1)
    kinds = np.where(is_dated, "time", np.where(is_typed, "number", "text"))
    kinds = np.where(is_used, kinds, "")[:width]
    return Shape(dialect, kinds, key, bool(is_dated[key] or has_years[key]), rows)

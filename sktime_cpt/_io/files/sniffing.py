"""Finds the separator, and what each column holds, from lines all through the text."""

import re
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.files.parsing import ONE_COLUMN, SPACES, Dialect, kinds_of, quoted
from sktime_cpt._io.tables.frames import SEPARATORS

_SAMPLE = 300  # lines
_FEWEST_LINES, _SAMPLED_TEXT = 8, 50_000  # a wide table's sample has fewer lines
_TRIED_LINES, _TRIED_TEXT = 30, 1_000  # of each line, for the choice of the separator
_LEADING = 3  # columns of numbers, among which one of years is looked for
_YEAR = re.compile(r"[12]\d{3}")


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
        return np.asarray(
            kinds_of(list(map(self.key_of, rows))) == self.kinds[self.key]
        )


def sample_of(lines: list[str]) -> list[str]:
    """Return lines from all through the text that may be rows of data."""
    count = _SAMPLED_TEXT // max(len(lines[len(lines) // 2]), 1)
    places = np.linspace(0, len(lines) - 1, np.clip(count, _FEWEST_LINES, _SAMPLE))
    spread = [lines[place] for place in np.unique(places.round().astype(int))]
    with_digits = [line for line in spread if re.search(r"\d", line)]
    return [line for line in with_digits if line.lstrip()[0] != "#"] or spread


def find_dialect(sample: list[str], given: Dialect) -> Dialect:
    """Return the dialect whose separator splits the lines into cells that mean most."""
    lines = [line[:_TRIED_TEXT] for line in sample[:: len(sample) // _TRIED_LINES + 1]]

    def merit(dialect: Dialect) -> tuple[bool, bool, float]:
        rows, is_one = list(map(dialect.split, lines)), dialect.separator == ONE_COLUMN
        if not is_one and np.mean([len(row) > 1 for row in rows]) < 0.5:
            return False, False, 0.0
        kinds = kinds_of([cell for row in rows for cell in row if cell])
        share = float(np.isin(kinds, ("number", "time")).mean()) if len(kinds) else 0.0
        return share > 0.0, dialect.separator in SEPARATORS, share + 1e-9 * is_one

    marks = [*SEPARATORS, SPACES, ONE_COLUMN]
    return max((given._replace(separator=mark) for mark in marks), key=merit)


def find_shape(sample: list[str], dialect: Dialect) -> Shape:
    """Return the shape that most of the sample has."""
    rows = list(map(dialect.split, sample))
    width = max(map(len, rows))
    cells = [cell for row in rows for cell in row + [""] * (width - len(row))]
    table, grid = (
        kinds_of(cells).reshape(len(rows), width),
        np.reshape(cells, (len(rows), width)),
    )
    counts = {kind: (table == kind).sum(axis=0) for kind in ("time", "number", "text")}
    is_dated = counts["time"] >= np.maximum(counts["number"] + counts["text"], 1)
    is_typed = is_dated | (counts["number"] >= np.maximum(counts["text"], 1))
    if not is_typed.any():
        raise ValueError(
            f"The file has no rows of numbers; it has {quoted(sample[0])}. If that is "
            "a row, pass its separator as sep."
        )
    is_full = (table != "").mean(axis=0) > 0.5
    has_years = np.array(
        [
            2 * sum(bool(_YEAR.fullmatch(c)) for c in column) > len(rows)
            for column in grid.T.tolist()
        ]
    )
    has_years &= np.cumsum(is_typed) <= _LEADING
    key = int(np.argmax(is_typed * (1 + is_full * (1 + 2 * is_dated + has_years))))
    are_data = table[:, key] == ("time" if is_dated[key] else "number")
    rows = [row for row, is_data in zip(rows, are_data, strict=True) if is_data]
    is_used = (table[are_data] != "").any(axis=0)
    width = 1 + int(np.flatnonzero(is_used).max())
    if dialect.separator == SPACES:  # a remark may follow a row
        width = max(int(np.bincount(list(map(len, rows))).argmax()), key + 1)
    kinds = np.where(is_dated, "time", np.where(is_typed, "number", "text"))
    kinds = np.where(is_used, kinds, "")[:width]
    return Shape(dialect, kinds, key, bool(is_dated[key] or has_years[key]), rows)

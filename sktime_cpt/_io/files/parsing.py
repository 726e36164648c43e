"""Splits a line into cells, and tells what kind of thing each holds."""

import csv
import re
from typing import NamedTuple

import numpy as np

from sktime_cpt._io.files.numerals import is_numeral, is_placeholder
from sktime_cpt._io.times.text_dates import read_text

SPACES, ONE_COLUMN = r"\s+", "\x1f"  # two separators
_SHOWN = 120  # characters of a line, in a message
_TOTALS = "total|sum|summe|mean|average|gesamt|mittel|mittelwert|moyenne|promedio"
_TOTAL = re.compile(
    r"total|\bsum(me)?\b|mean|average|gesamt|mittel|moyenne|promedio", re.I
)
_BARE_TOTAL = re.compile(rf"(grand |sub)?({_TOTALS})s?:?", re.I)


class Dialect(NamedTuple):
    """How a line is split."""

    separator: str
    quotechar: str = '"'
    quoting: int = csv.QUOTE_MINIMAL

    @property
    def of_csv(self) -> dict:
        """The arguments of `csv.reader`."""
        mark = " " if self.separator == SPACES else self.separator
        quotes = {"quotechar": self.quotechar, "quoting": self.quoting}
        return {"delimiter": mark, "skipinitialspace": True, **quotes}

    def split(self, line: str) -> list[str]:
        """Return the cells, without their quotes and outer spaces."""
        if self.separator == SPACES:
            line = line.strip().replace("\t", " ")
        try:
            cells = next(csv.reader([line], **self.of_csv), [])
        except csv.Error:  # a cell so long is prose
            cells = [line[:_SHOWN]]
        return [cell.strip() for cell in cells]


def kinds_of(cells: list[str]) -> np.ndarray:
    """Return "number", "time" or "text" for each cell, or "" if it is blank."""
    kinds = np.array(
        [
            "number" if is_numeral(c) else "" if is_placeholder(c) else "text"
            for c in cells
        ],
        "U6",
    )
    if len(texts := np.flatnonzero(kinds == "text")):
        written = read_text([cells[index][:_SHOWN] for index in texts])
        is_dated = np.any([dates.notna() for dates in written.dates.values()], axis=0)
        kinds[texts[is_dated | np.isfinite(written.times_of_day)]] = "time"
    return kinds


def is_total(cells: list[str], *, is_bare: bool = False) -> bool:
    """Tell whether a cell labels a total; if it `is_bare`, with no other word."""
    return any(map(_BARE_TOTAL.fullmatch if is_bare else _TOTAL.search, cells))


def quoted(line: str) -> str:
    """Return a line as a message shows it."""
    line = " ".join(line.split("\n")[0].split())
    return repr(line if len(line) <= _SHOWN else line[:_SHOWN] + "...")

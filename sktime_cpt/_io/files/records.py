"""Splits a text into records and cells, with the standard library's CSV tokeniser."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

SPACES, ONE_COLUMN = r"\s+", "\x1f"  # two separators
_SHOWN = 120  # characters of a line, in a message


class Record(NamedTuple):
    """A line, or several if a quoted cell runs over them."""

    text: str
    cells: list[str]  # without their quotes and outer spaces; a comment has none
    is_open: bool = False  # whether it opens a quote that is never properly closed


class Dialect(NamedTuple):
    """How a text is split. The fields are named as in `pandas.read_csv`."""

    sep: str = ","
    quotechar: str = '"'
    quoting: int = csv.QUOTE_MINIMAL
    escapechar: str | None = None
    doublequote: bool = True
    skipinitialspace: bool = True
    comment: str | None = None

    def records(self, text: str) -> Iterator[Record]:
        """Yield the records. One that is malformed ends with its first line."""
        lines, first = io.StringIO(text, newline="").readlines(), 0

        def rest() -> Iterator[str]:  # a quote in a comment opens no cell
            for number in range(first, len(lines)):
                is_blind = number == first and self.is_comment(lines[number])
                yield "" if is_blind else lines[number]

        while (start := first) < len(lines):
            reader = self._reader(rest(), strict=True)
            try:
                for cells in reader:
                    own = "".join(lines[first : start + reader.line_num]).rstrip("\r\n")
                    if cells and self.comment and self.comment in own:
                        cells = self.split(own)
                    yield Record(own, [cell.strip() for cell in cells])
                    first = start + reader.line_num
            except csv.Error:
                own = lines[first].rstrip()
                is_open = start + reader.line_num > first + 1
                yield Record(own, self.split(own), is_open)
                first += 1

    def is_comment(self, line: str) -> bool:
        """Tell whether a whole line is a comment."""
        return line.lstrip().startswith(("# ", self.comment or "# "))

    def split(self, line: str) -> list[str]:
        """Return the cells of one line, up to any comment."""
        if self.comment:
            line = re.findall(rf'(?:"[^"]*"|[^{re.escape(self.comment)}])*', line)[0]
        try:
            return [cell.strip() for cell in next(self._reader([line]), [])]
        except csv.Error:  # a cell so long is prose
            return [line[:_SHOWN]]

    def join(self, cells: list[str]) -> str:
        """Write cells as a record."""
        mark = self.quotechar * (self.quoting != csv.QUOTE_NONE)
        cells = [mark + cell.replace(mark, 2 * mark) + mark for cell in cells]
        return (" " if self.sep == SPACES else self.sep).join(cells)

    def _reader(self, lines: Iterable[str], strict: bool = False) -> Any:
        if self.sep == SPACES:
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        sep = " " if self.sep == SPACES else self.sep
        quoting = self.quoting * (self.quoting == csv.QUOTE_NONE)  # cells stay text
        settings: Any = self._asdict() | {"quoting": quoting, "strict": strict}
        del settings["sep"], settings["comment"]
        return csv.reader(lines, delimiter=sep, **settings)


def quoted(line: str) -> str:
    """Return a line as a message shows it."""
    line = " ".join(line.split("\n")[0].split())
    return repr(line if len(line) <= _SHOWN else line[:_SHOWN] + "...")

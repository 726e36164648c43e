"""Parts the rows of a table from the notes and totals among them and after them.

A row that has a time and the table's shape is never dropped.
"""

import csv
import itertools
import operator
import re
from collections.abc import Iterator

from sktime_cpt._io.files.numerals import is_numeral, is_placeholder
from sktime_cpt._io.files.parsing import SPACES, is_total, quoted
from sktime_cpt._io.files.sniffing import Shape
from sktime_cpt._utils.warning import warn

_MOST_ABOVE = 100  # lines
_SHOWN = 3  # notes, in a warning
_DIGITS = frozenset("0123456789")


class Rows:
    """The lines that are rows, each with at most `width` fields."""

    def __init__(
        self,
        lines: list[str],
        above: list[str],
        shape: Shape,
        width: int,
        *,
        cuts: bool,
    ) -> None:
        """`above` are the lines before the first row, which may come again.

        If it `cuts`, further fields are not wanted. Else they have to be remarks.
        """
        self._cuts = cuts
        self._shape, self._width = shape, width
        above = [line.strip() for line in above[-_MOST_ABOVE:]]
        is_note = ~shape.have_keys([*map(shape.dialect.split, above)])
        is_note[-1:] |= not shape.has_times  # a header of numbers
        self._above = set(itertools.compress(above, is_note))
        self.lines: list[str] = []
        self.remarks: list[str] = []  # words that followed rows
        self._notes: list[str] = []
        lines, key = lines[: self._end(lines)], shape.key
        fewest, known = (
            width if shape.dialect.separator == SPACES else key + 1,
            self._above,
        )
        keep = self.lines.append
        for line, cells in self._records(lines):
            if (
                fewest <= len(cells) <= width
                and cells[key][:1] in _DIGITS
                and line not in known
            ):
                keep(line)
            else:
                self._judge(line, [cell.strip() for cell in cells])
        if self._notes:
            shown = ", ".join(map(quoted, self._notes[:_SHOWN]))
            warn(
                f"{len(self._notes)} line(s) among the rows are taken for notes, and "
                f"left out: {shown}. To leave such lines out, pass comment or skiprows."
            )

    def _records(self, lines: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Yield each record's text and cells. A quoted cell may run over lines."""
        dialect = self._shape.dialect
        if dialect.separator == SPACES:
            for line in lines:
                yield (
                    line,
                    dialect.split(line) if dialect.quotechar in line else line.split(),
                )
            return
        # A quote in a comment opens no cell.
        lines = [line for line in lines if line[:2] != "# "]
        if not any(dialect.quotechar in line for line in lines):
            split = operator.methodcaller("split", dialect.separator)
            yield from zip(lines, map(split, lines), strict=True)
            return
        reader, first = csv.reader(lines, **dialect.of_csv), 0
        try:
            for cells in reader:
                if reader.line_num == first + 1:
                    yield lines[first], cells
                else:
                    own = lines[first : reader.line_num]
                    if self._shape.have_keys([*map(dialect.split, own[1:])]).any():
                        raise csv.Error
                    yield "\n".join(own), cells
                first = reader.line_num
        except csv.Error:
            raise ValueError(
                f"The line {quoted(lines[first])} opens a quote that swallows the rows "
                "after it. If quotes are only text, pass quoting=3."
            ) from None

    def _end(self, lines: list[str]) -> int:
        """Return the number of lines up to the last row."""
        shape = self._shape
        for count in range(len(lines), 0, -1):
            line = lines[count - 1]
            cells = shape.dialect.split(line)
            key, has_numbers = shape.key_of(cells), any(map(is_numeral, cells))
            if (
                line.lstrip()[:2] == "# "
                or line.strip() in self._above
                or not any(cells)
            ):
                continue
            if line.count(shape.dialect.quotechar) % 2 and line.endswith(
                shape.dialect.quotechar
            ):
                return count  # the end of a quoted cell
            if not shape.has_times and is_total(
                cells[: max(shape.key, 1)], is_bare=True
            ):
                continue
            is_wide = len(cells) > 1 or shape.width == 1
            is_prose = shape.dialect.separator == SPACES and not self._fits(cells)
            has_key = shape.have_keys([cells])[0] or (
                shape.kinds[shape.key] == "time"
                and key[:1] in _DIGITS
                and is_wide
                and not is_total([key])
            )
            if (has_key and not is_prose) or self._has_only_names(cells):
                return count
            if has_numbers and not is_prose and not is_total(cells):
                if not shape.has_times and is_placeholder(key):
                    return count
                warn(
                    f"The line {quoted(line)} has no time, and is taken for a total or "
                    "a note. To leave it out, pass skipfooter."
                )
        return 0

    def _fits(self, cells: list[str]) -> bool:
        """Tell whether most of a line's cells are words only where the table's are."""
        pairs = zip(cells, self._shape.kinds, strict=False)
        typed = [cell for cell, kind in pairs if kind == "number"]
        words = [
            cell
            for cell in typed
            if not re.search(r"\d", cell) and not is_placeholder(cell)
        ]
        return 2 * len(words) <= len(typed)

    def _has_only_names(self, cells: list[str]) -> bool:
        """Tell whether a row of a table without times lacks nothing but its values."""
        shape = self._shape
        names = [
            c for c, kind in zip(cells, shape.kinds, strict=False) if kind == "text"
        ]
        is_named = len(names) > 1 and all(names) and is_placeholder(shape.key_of(cells))
        return not shape.has_times and is_named

    def _judge(self, line: str, cells: list[str]) -> None:
        """Keep a line that is not an ordinary row, mend it, or leave it out."""
        shape = self._shape
        key = shape.key_of(cells)
        if shape.width == 1 and not any(cells):  # in one column, a blank is a gap
            self.lines.append("")
            return
        if not any(cells) or line.strip() in self._above or line.lstrip()[:2] == "# ":
            return
        is_dated = shape.kinds[shape.key] == "time"
        has_key = is_numeral(key) or (
            is_dated and bool(_DIGITS & {*key}) and not is_total([key])
        )
        if not has_key and is_total([key] if not shape.has_times else cells):
            return
        has_shape = len(cells) >= shape.width and not shape.has_times
        is_row = has_key or has_shape or any(map(is_numeral, cells))
        if shape.dialect.separator == SPACES:
            is_row &= self._fits(cells) and (has_key or len(cells) == shape.width)
        if is_row or shape.width == 1:
            self.lines.append(self._evened(line, cells))
        else:
            self._notes.append(line)

    def _evened(self, line: str, cells: list[str]) -> str:
        """Cut off a remark after a row, or put blanks into a short, aligned one."""
        shape, width = self._shape, self._width
        is_spaced = shape.dialect.separator == SPACES
        if len(cells) == width or (len(cells) < width and not is_spaced):
            return line
        extra = [cell for cell in cells[width:] if cell and not self._cuts]
        if len(cells) < width:
            cells = self._aligned(line)
        elif extra and not is_numeral(extra[0]) and self._fits(cells[:width]):
            self.remarks.append(" ".join(extra))
        elif extra:
            cells = []
        if not cells:
            raise ValueError(
                f"The line {quoted(line)} does not have the {width} fields of the "
                "others, so it is unsure which column each belongs to. Mend it, leave "
                "it out with skiprows, or pass usecols if the first fields are sound."
            )
        mark = shape.dialect.quotechar
        cells = [mark + cell.replace(mark, 2 * mark) + mark for cell in cells[:width]]
        return shape.dialect.of_csv["delimiter"].join(cells)

    def _aligned(self, line: str) -> list[str]:
        """Place a short line's cells by where they end, if the columns are aligned."""
        full = (
            one
            for one in reversed(self.lines)
            if len(one.split()) == self._width and '"' not in one
        )
        whole = next(full, "")
        ends = [word.end() for word in re.finditer(r"\S+", whole)]
        cells = [""] * self._width
        for word in re.finditer(r"\S+", line):
            near = [k for k, end in enumerate(ends) if abs(end - word.end()) <= 1]
            if len(near) != 1 or cells[near[0]] or "  " not in whole.strip():
                return []
            cells[near[0]] = word[0]
        return cells

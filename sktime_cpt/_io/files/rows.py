"""Parts the rows of a table from the notes and totals among them and after them.

A row that has a time like the table's is never dropped.
"""

import re

from sktime_cpt._io.files.numerals import is_numeral, is_placeholder
from sktime_cpt._io.files.records import SPACES, Record, quoted
from sktime_cpt._io.files.sniffing import Shape, is_total
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import warn

_MOST_ABOVE = 100  # records
_SHOWN = 3  # notes, in a warning


class Rows:
    """The records from `first` on that are rows, as text for pandas to parse."""

    def __init__(
        self,
        records: list[Record],
        first: int,
        shape: Shape,
        width: int,
        may_be_long: bool,
    ) -> None:
        """Unless a row `may_be_long`, what follows its `width` fields is a remark."""
        self._shape, self._width, self._may_be_long = shape, width, may_be_long
        above = records[:first][-_MOST_ABOVE:]  # which may come again, on each page
        is_note = ~shape.have_keys([one.cells for one in above])
        is_note[-1:] |= not shape.has_times  # a header of numbers
        self._above = {
            one.text.strip() for one, note in zip(above, is_note, strict=True) if note
        }
        self.texts: list[str] = []
        self.remarks: list[str] = []  # words that followed rows
        self._notes: list[str] = []
        records, key = records[first : first + self._end(records[first:])], shape.key
        self._check_quotes(records)
        fewest = width if shape.dialect.sep == SPACES else key + 1
        for text, cells, _ in records:
            is_plain = fewest <= len(cells) <= width and cells[key][:1].isdecimal()
            if is_plain and text not in self._above:
                self.texts.append(text)
            else:
                self._judge(text, cells)
        self._check_headers([*self._above, *self._notes])
        if self._notes:
            shown = ", ".join(map(quoted, self._notes[:_SHOWN]))
            warn(
                f"{len(self._notes)} line(s) among the rows are taken for notes, and "
                f"left out: {shown}. To leave such lines out, pass comment or skiprows."
            )

    def _check_quotes(self, records: list[Record]) -> None:
        shape = self._shape
        for text, cells, is_open in (
            one for one in records if one.is_open or "\n" in "".join(one.cells)
        ):
            inner = [
                shape.dialect.split(line)
                for cell in cells
                for line in cell.splitlines()
            ]
            inner = [row for row in inner if len(row) >= max(shape.width - 1, 2)]
            if is_open or shape.have_keys(inner).any():
                raise InputError(
                    f"The line {quoted(text)} opens a quote that swallows the rows "
                    "after it. If quotes are only text, pass quoting=3."
                )

    def _check_headers(self, lines: list[str]) -> None:
        seen: dict[frozenset[str], list[str]] = {}
        for cells in map(self._shape.dialect.split, lines):
            is_full = len({*cells}) >= self._shape.width
            if is_full and seen.setdefault(frozenset(cells), cells) != cells:
                raise InputError(
                    f"The header comes again in another order, as {cells}. Put the "
                    "columns of both parts of the file in one order."
                )

    def _end(self, records: list[Record]) -> int:
        """Return the number of records up to the last row."""
        shape = self._shape
        for count in range(len(records), 0, -1):
            line, cells, _ = records[count - 1]
            key, labels = shape.key_of(cells), cells[: max(shape.key, 1)]
            is_sum = not shape.has_times and is_total(labels, is_bare=True)
            if (
                is_sum
                or not any(cells)
                or line.strip() in self._above
                or shape.is_prose(cells)
            ):
                continue
            is_misspelt = shape.kinds[shape.key] == "time" and key[:1].isdecimal()
            is_misspelt &= (len(cells) > 1 or shape.width == 1) and not is_total([key])
            lacks_key = not shape.has_times and is_placeholder(key)
            has_numbers = any(map(is_numeral, cells)) and not is_total(cells)
            is_row = lacks_key and (has_numbers or self._has_its_names(cells))
            if is_row or is_misspelt or shape.have_keys([cells])[0]:
                return count
            if has_numbers:
                warn(
                    f"The line {quoted(line)} has no time, and is taken for a total or "
                    "a note. To leave it out, pass skipfooter."
                )
        return 0

    def _has_its_names(self, cells: list[str]) -> bool:
        """Tell whether a record fills the columns of text, and is no note."""
        pairs = zip(cells, self._shape.kinds, strict=False)
        names = [cell for cell, kind in pairs if kind == "text"]
        is_label = (
            len(names) == 1 and len(cells) >= self._width and ": " not in names[0]
        )
        return (is_label or len(names) > 1) and all(names)

    def _judge(self, line: str, cells: list[str]) -> None:
        """Keep a record that is not an ordinary row, mend it, or leave it out."""
        shape, key = self._shape, self._shape.key_of(cells)
        if shape.width == 1 and not any(cells) and not shape.dialect.is_comment(line):
            self.texts.append("")  # in one column, a blank line is a gap
        if not any(cells) or line.strip() in self._above:
            return
        is_time = shape.kinds[shape.key] == "time" and re.search(r"\d", key)
        has_key = is_numeral(key) or bool(is_time and not is_total([key]))
        if not has_key and is_total(cells if shape.has_times else [key]):
            return
        has_shape = len(cells) >= shape.width and not shape.has_times
        is_row = has_key or has_shape or any(map(is_numeral, cells))
        if shape.dialect.sep == SPACES:
            is_full = len(cells) == shape.width and not shape.has_words(cells)
            is_row &= (has_key and not shape.is_prose(cells)) or is_full
        if is_row or shape.width == 1:
            self.texts.append(self._evened(line, cells))
        else:
            self._notes.append(line)

    def _evened(self, line: str, cells: list[str]) -> str:
        """Cut off a remark after a row, or put blanks into a short, aligned one."""
        width, extra = self._width, [*filter(None, cells[self._width :])]
        if len(cells) < width and self._shape.dialect.sep == SPACES:
            cells = self._aligned(line)
        elif len(cells) <= width or self._may_be_long:
            return line
        elif extra and (is_numeral(extra[0]) or self._shape.has_words(cells)):
            cells = []
        elif extra:
            self.remarks.append(" ".join(extra))
        if not cells:
            raise InputError(
                f"The line {quoted(line)} does not have the {width} fields of the "
                "others, so it is unsure which column each belongs to. Mend it, leave "
                "it out with skiprows, or pass usecols if the first fields are sound."
            )
        return self._shape.dialect.join(cells[:width])

    def _aligned(self, line: str) -> list[str]:
        """Place a short line's cells by where they end, if the columns are aligned."""
        plain = (one for one in reversed(self.texts) if '"' not in one)
        whole = next((one for one in plain if len(one.split()) >= self._width), "")
        ends = [word.end() for word in re.finditer(r"\S+", whole)]
        cells = [""] * len(ends)
        for word in re.finditer(r"\S+", line):
            near = [k for k, end in enumerate(ends) if abs(end - word.end()) <= 1]
            if len(near) != 1 or cells[near[0]] or "  " not in whole.strip():
                return []
            cells[near[0]] = word[0]
        return cells

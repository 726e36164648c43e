"""Numbers as people write them: with a decimal comma, thousands marks or a currency."""

import re
import unicodedata
from typing import Any

import pandas as pd

from sktime_cpt._base.warning import warn

_ORNAMENTS = r"^[$€£¥] ?|^(-)[$€£¥]| ?[$€£¥%]$"
_QUOTED = 5  # stray cells that a warning shows


def _pattern(mark: str) -> str:
    """Return the form of a number with this decimal mark, and any thousands marks."""
    group = "[ '’" + {".": ",", ",": "."}[mark] + "]"  # noqa: RUF001
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|\d+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}


def _plain(cell: Any) -> str:
    """Return a cell in plain characters, without its currency or percent sign."""
    text = unicodedata.normalize("NFKC", str(cell)).strip().replace("\u2212", "-")
    if text[:1] == "(" and text[-1:] == ")":  # as accountants write a loss
        text = "-" + text[1:-1]
    return re.sub(_ORNAMENTS, r"\1", text)


def is_numeral(cell: Any) -> bool:
    """Tell whether a cell is a number, under either decimal mark."""
    return any(pattern.fullmatch(_plain(cell)) for pattern in _NUMBER.values())


def decimal_mark(numerals: list[str], separator: str) -> str:
    """Return the mark that more of these numbers need. If none does, go by custom."""
    cells = list(map(_plain, numerals))
    fits = {mark: {*filter(_NUMBER[mark].fullmatch, cells)} for mark in _NUMBER}
    if fits["."] != fits[","]:
        return max(fits, key=lambda mark: len(fits[mark]))
    unsure = next((cell for cell in cells if "." in cell or "," in cell), None)
    if unsure is None or separator == ",":
        return "."
    # Semicolons go with decimal commas. But beside 987, 1,024 may well be a thousand.
    mark = "," if separator == ";" else "."
    is_mixed = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    if mark in unsure and not is_mixed:
        return mark
    raise ValueError(
        f"Numbers such as {unsure!r} are ambiguous: the mark may be a decimal one, or "
        "part thousands. Use pandas.read_csv, with decimal= and thousands=."
    )


def as_numbers(column: pd.Series, mark: str, name: Any) -> pd.Series:
    """Convert a column of text if it is mostly numbers. Its other cells become NaN."""
    codes, cells = pd.factorize(column)
    number, others = _NUMBER[mark], str.maketrans(mark, ".", " '’.,".replace(mark, ""))  # noqa: RUF001
    texts = [str(cell) for cell in cells.tolist()]
    texts = [text if number.fullmatch(text) else _plain(text) for text in texts]
    values = [
        float(t.translate(others)) if number.fullmatch(t) else None for t in texts
    ]
    strays = [t for t, value in zip(texts, values, strict=True) if t and value is None]
    numbers = pd.Series([*values, None], dtype=float).iloc[codes].set_axis(column.index)
    is_mostly = 2 * numbers.count() > column.count() or 2 * len(strays) < len(texts)
    if not is_mostly:
        stripped = [str(cell).strip() or None for cell in cells.tolist()]
        return pd.Series([*stripped, None]).iloc[codes].set_axis(column.index)
    if strays:
        shown = ", ".join(map(repr, strays[:_QUOTED]))
        warn(
            f"The column {name!r} has {column.count() - numbers.count()} cells that "
            f"are not numbers, such as {shown}. They are read as missing."
        )
    return numbers

"""Numbers as people write them: with a decimal comma, thousands marks or a currency."""

import re
import unicodedata
from typing import Any

import pandas as pd

from sktime_cpt._utils.warning import warn

_ORNAMENTS = r"^[$€£¥] ?|^(-)[$€£¥]| ?[$€£¥%]$"
_FLAG = re.compile(r"(?<=\d) ?([*#†‡|]+|\([bepu]\)| [bepu])$")  # as for an estimate
_PLACEHOLDER = re.compile(r"[-*.:_?]*|#?n/?a|nan|null", re.I)
_QUOTED = 5  # stray cells that a warning shows
_SAMPLED = 100  # columns, which show the decimal mark


def _pattern(mark: str) -> str:
    """Return the form of a number with this decimal mark, and any thousands marks."""
    group = "[ '’" + {".": ",", ",": "."}[mark] + "]"  # noqa: RUF001
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|\d+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in ".,"}


def _normalised(cell: Any) -> str:
    """Return a cell in standard characters, without its currency or percent sign."""
    text = unicodedata.normalize("NFKC", str(cell)).strip().replace("\u2212", "-")
    if text[:1] == "(" and text[-1:] == ")":  # as accountants write a loss
        text = "-" + text[1:-1]
    elif text[-1:] == "-" and text[-2:-1].isdecimal():
        text = "-" + text[:-1]
    return re.sub(_ORNAMENTS, r"\1", text)


def is_numeral(cell: Any) -> bool:
    """Tell whether a cell is a number, under either decimal mark, and with any flag."""
    if _NUMBER["."].fullmatch(text := str(cell)):
        return True
    text = _FLAG.sub("", _normalised(text))
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_placeholder(cell: str) -> bool:
    """Tell whether a cell is blank, or only stands for a missing value."""
    return bool(_PLACEHOLDER.fullmatch(cell))


def decimal_mark(columns: list[list[str]], separator: str) -> str:
    """Return the mark that more of these numbers need. If none does, go by custom."""
    columns = [
        [_FLAG.sub("", _normalised(cell)) for cell in dict.fromkeys(column)]
        for column in columns[:: len(columns) // _SAMPLED + 1]
    ]
    cells = [cell for column in columns for cell in column]
    fits = {mark: {*filter(_NUMBER[mark].fullmatch, cells)} for mark in _NUMBER}
    if fits["."] != fits[","]:
        return max(fits, key=lambda mark: len(fits[mark]))
    # Semicolons go with decimal commas. But beside 987, 1,024 may well be a thousand.
    mark = "," if separator == ";" else "."
    for column in columns:
        unsure = next((c for c in column if c in fits["."] and {*c} & {*".,"}), "")
        has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in column)
        if separator == "," and "," in unsure and not has_hundreds:
            warn(
                f"The comma of {unsure!r} is taken to part thousands. If it is a "
                "decimal mark, pass decimal=','."
            )
        elif unsure and separator != "," and (has_hundreds or mark not in unsure):
            raise ValueError(
                f"Numbers such as {unsure!r} are ambiguous: the mark may be a decimal "
                "one, or part thousands. Pass the decimal mark as decimal."
            )
    return mark


def as_numbers(
    column: pd.Series, mark: str, name: Any, flagged: list[str]
) -> pd.Series:
    """Convert a column of text if it is mostly numbers. Its other cells become NaN.

    The cells that have a flag are added to `flagged`.
    """
    codes, cells = pd.factorize(column)
    number, others = _NUMBER[mark], str.maketrans(mark, ".", " '’.,".replace(mark, ""))  # noqa: RUF001
    texts = [str(cell) for cell in cells.tolist()]
    texts = [text if number.fullmatch(text) else _normalised(text) for text in texts]
    bare = [_FLAG.sub("", text) for text in texts]
    values = [float(t.translate(others)) if number.fullmatch(t) else None for t in bare]
    strays = [t for t, value in zip(texts, values, strict=True) if t and value is None]
    numbers = pd.Series([*values, None], dtype=float).iloc[codes].set_axis(column.index)
    is_mostly = 2 * numbers.count() > column.count() or 2 * len(strays) < len(texts)
    if not (is_mostly or all(map(is_placeholder, strays))):
        stripped = [str(cell).strip() or None for cell in cells.tolist()]
        return pd.Series([*stripped, None]).iloc[codes].set_axis(column.index)
    flagged += [t for t, own in zip(texts, bare, strict=True) if t != own]
    if strays:
        shown = ", ".join(map(repr, strays[:_QUOTED]))
        warn(
            f"The column {name!r} has {column.count() - numbers.count()} cells that "
            f"are not numbers, such as {shown}. They are read as missing; pass "
            "na_values to say so."
        )
    return numbers

"""Numbers as people write them: with a decimal comma, thousands marks or a currency."""

import re
import unicodedata
from typing import Any

import pandas as pd
from pandas.api.types import is_list_like

from sktime_cpt._io.tables.frames import without_empty_columns
from sktime_cpt._utils.checks import InputError
from sktime_cpt._utils.warning import warn

_ORNAMENTS = r"^[$€£¥] ?|^(-)[$€£¥]| ?[$€£¥%]$"
_FLAG = re.compile(r"(?<=\d) ?([*#†‡|]+|\([bepu]\)| [bepu])$")  # as for an estimate
_PLACEHOLDER = re.compile(r"[-*.:_?]*|#?n/?a|nan|null", re.I)
_QUOTED = 5  # cells that a warning shows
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


def decimal_mark(rows: list[list[str]], places: Any, separator: str) -> str:
    """Return the mark that more of these numbers need. If none does, go by custom."""
    columns = [
        [_FLAG.sub("", _normalised(row[place])) for row in rows if place < len(row)]
        for place in places[:: len(places) // _SAMPLED + 1]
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
            raise InputError(
                f"Numbers such as {unsure!r} are ambiguous: the mark may be a decimal "
                "one, or part thousands. Pass the decimal mark as decimal."
            )
    return mark


def with_numbers(
    table: pd.DataFrame, options: dict, typed: set, flagged: list[str]
) -> pd.DataFrame:
    """Convert the columns of text that hold numbers, and drop nameless, empty ones."""
    for name, kind in table.dtypes.items():
        if kind.kind not in "biufmM" and name not in typed:
            gaps: Any = options.get("na_values")  # pandas matched them only as text
            gaps = gaps.get(name) if isinstance(gaps, dict) else gaps
            gaps = pd.to_numeric([*gaps] if is_list_like(gaps) else [gaps], "coerce")
            column = _as_numbers(table[name], options["decimal"], name, flagged)
            table[name] = column.mask(column.isin(gaps))
    if flagged:
        shown = ", ".join(map(repr, list(dict.fromkeys(flagged[::-1]))[:_QUOTED]))
        warn(
            f"Some numbers have flags or remarks beside them, such as {shown}. They "
            "keep their values: see the file for what the flags mean."
        )
    return without_empty_columns(table.copy())  # a copy joins the columns' memory


def _as_numbers(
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

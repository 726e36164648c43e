"""Finds the table among the records of a text, and has pandas parse its rows."""

import csv
import io
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sktime_cpt._io.files.header import Header, ShortHeaderError, find_header
from sktime_cpt._io.files.numerals import decimal_mark, with_numbers
from sktime_cpt._io.files.records import ONE_COLUMN, SPACES, Dialect, Record
from sktime_cpt._io.files.rows import Rows
from sktime_cpt._io.files.sniffing import Shape, find_dialect, find_shape
from sktime_cpt._io.tables.frames import label_of
from sktime_cpt._utils.checks import InputError, is_integer, refuse

END = 2**14  # characters at each end of a long text, which are enough to skim it
_HEADER_LINES = 100  # that may come before the rows
_USUAL = {"header": None, "index_col": False, "skip_blank_lines": False}
_UNSKIMMED = "The middle of the text has to be searched too."
_OTHER_MARK: dict[Any, str] = {".": ",", ",": "."}
_LINE_END, _ISO = re.compile(r"\r\n?|\n"), re.compile(r"\d{4}-\d\d-\d\d[ T\d:.]*Z?")


def parse(text: str, options: dict[str, Any], *, skims: bool) -> pd.DataFrame:
    """Return the rows of data, with numbers as numbers and most times still as text.

    If it `skims`, only the two ends are searched, and the middle goes to pandas unseen.
    An InputError is then raised unless every line of it proves to be a plain row.
    """
    options = dict(options)
    parts = [text := _with_usual_marks(text, options)]
    if skims:
        start, stop = text.find("\n", END), text.rfind("\n", 0, -END)
        if not 0 < start < stop:
            raise InputError(_UNSKIMMED)
        parts = [text[:start], text[start + 1 : stop], text[stop + 1 :]]
    records, shape, (found, first) = _layout(parts, options)
    names, width = _names(found or [*range(shape.width)], options)
    shape = shape._replace(kinds=shape.kinds[: max(width, shape.key + 1)])
    may_be_long = (
        bool(options.get("on_bad_lines")) or options.get("usecols") is not None
    )
    rows = Rows(records, first, shape, max(width, shape.width), may_be_long)
    if not rows.texts:
        raise InputError("The file has no rows of numbers.")
    kinds = dict(zip(names, shape.kinds, strict=False)) if width <= len(names) else {}
    mark = options.get("decimal") or _OTHER_MARK.get(options.get("thousands"))
    places = np.flatnonzero(shape.kinds == "number")
    options["decimal"] = mark or decimal_mark(shape.rows, places, shape.dialect.sep)
    stated = options.get("dtype") or {}
    typed = [*(stated if isinstance(stated, dict) else names)]
    typed += options.get("converters") or ()
    typed += [names[k] for k in typed if k not in names and k in range(len(names))]
    dated = [name for name in kinds if kinds[name] == "time" and name not in typed]
    is_iso = bool(skims and dated and _ISO.fullmatch(shape.key_of(shape.rows[0])))
    is_iso &= not {"parse_dates", "date_format", "dayfirst"} & {*options}
    if "parse_dates" not in options:  # it is for our own reader of dates
        options.pop("date_format", None)
    if is_iso:
        options |= {"parse_dates": [names[shape.key]], "date_format": "ISO8601"}
    elif dated and "parse_dates" not in options:
        options["dtype"] = dict.fromkeys(dated, object) | stated
    options.setdefault("low_memory", "engine" in options)  # else types may be mixed
    file = io.BytesIO("\n".join([*rows.texts, ""]).encode(errors="replace"))
    try:
        table = pd.read_csv(
            file, names=names, **shape.dialect._asdict() | _USUAL | options
        )
    except (ValueError, TypeError, LookupError, csv.Error) as error:
        raise InputError(f"pandas cannot read the rows: {error}") from None
    if skims:
        count = len(rows.texts) + parts[1].count("\n")
        is_whole = len(table) == min(count, options.get("nrows") or count)
        if not (is_whole and _is_plain(table, kinds, shape)):
            raise InputError(_UNSKIMMED)
    return with_numbers(table, options, {*dated, *typed}, rows.remarks)


def _is_plain(table: pd.DataFrame, kinds: dict[Any, str], shape: Shape) -> bool:
    """Tell whether every row has its key, and only numbers where numbers belong."""
    table = table.reset_index(allow_duplicates=True)  # the key may be the index
    key = next(iter([*kinds][shape.key :]), None)
    if shape.dialect.sep == SPACES or key not in table or not table.columns.is_unique:
        return False
    numbers = [name for name in table if kinds.get(name) == "number"]
    are_numbers = all(kind.kind in "iuf" for kind in table.dtypes[numbers])
    return are_numbers and not table[key].hasnans


def _with_usual_marks(text: str, options: dict[str, Any]) -> str:
    """Replace a stated line end or long separator, which the tokeniser cannot take."""
    sep = options.pop("sep", None) or options.pop("delimiter", None)
    if end := options.pop("lineterminator", None):
        text = text.replace(end, "\n")
    if sep not in (None, SPACES) and len(sep) > 1:  # it is a regular expression
        lines = [re.sub(sep, "\x1e", line.strip()) for line in _LINE_END.split(text)]
        text, sep = "\n".join(lines), "\x1e"
    options["sep"] = sep
    return text


def _layout(parts: list[str], options: dict) -> tuple[list[Record], Shape, Header]:
    """Find what the options leave open, and use up those that place the table."""
    sep = options.pop("sep")
    given = Dialect(**{key: options[key] for key in Dialect._fields if key in options})
    skipped, n_last = options.pop("skiprows", None), options.pop("skipfooter", 0)
    if parts[1:] and not (skipped is None or is_integer(skipped)):
        raise InputError(_UNSKIMMED)  # since it may name a line in the middle
    if not callable(skipped):
        skipped = set(
            skipped if is_list_like(skipped) else range(skipped or 0)
        ).__contains__
    stated, most = options.pop("header", "infer"), options.get("nrows")
    top = slice(most and most + _HEADER_LINES)

    def wanted(items: list) -> list:
        return [one for k, one in enumerate(items[: -n_last or None]) if not skipped(k)]

    def shaped(dialect: Dialect) -> tuple[list[Record], Shape]:
        records = [*dialect.records(parts[0])]
        if parts[1:]:  # the middle is taken to be like the row before it
            records += Record(parts[1], records[-1].cells), *dialect.records(parts[2])
        mark = given.comment or "\0"
        records = [one for one in wanted(records) if one.text.lstrip()[:1] != mark]
        if not any(one.text.strip() for one in records):
            raise InputError("The file is empty.")
        return records, find_shape(records[top], dialect)

    lines = wanted(_LINE_END.split("\n".join(parts[::2]).rstrip()))
    records, shape = shaped(find_dialect(lines[top] or [""], given, sep))
    if stated is None:
        is_data = shape.have_keys([one.cells for one in records[:_HEADER_LINES]])
        return records, shape, Header([], int(is_data.argmax()))
    if stated != "infer":
        filled = [number for number, one in enumerate(records) if one.text.strip()]
        if not (is_integer(stated) and 0 <= stated < len(filled)):
            raise refuse("header", "None, or the number of one line", stated)
        names = shape.dialect.split(records[filled[stated]].text)
        return records, shape, Header(names, filled[stated] + 1)
    try:
        return records, shape, find_header(records, shape, "names" not in options)
    except ShortHeaderError:
        if sep or shape.dialect.sep != "," or shape.width > 2:
            raise
    records, shape = shaped(given._replace(sep=ONE_COLUMN))  # decimal commas
    return records, shape, find_header(records, shape, is_needed=True)


def _names(found: list[Any], options: dict[str, Any]) -> tuple[list[Any], int]:
    """Give each column a name of its own, and count the fields that a row needs."""
    given, used = options.pop("names", None), options.get("usecols")
    if given is not None and len(given) < len(found) and used is None:
        raise refuse("names", f"a name for each of the {len(found)} columns", given)
    own: dict[Any, None] = {}
    for place, name in enumerate(found if given is None else given):
        name = f"Unnamed: {place}" if name == "" else name
        own[f"{name}.{place}" if name in own else name] = None
    names = list(own)
    if used is None or callable(used):
        return names, len(names)
    every = pd.Index([*names, *range(len(names), len(found))])
    options["usecols"] = [
        every.get_loc(label_of("usecols", one, every)) for one in used
    ]
    return names, max(options["usecols"]) + 1

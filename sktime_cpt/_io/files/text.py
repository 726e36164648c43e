"""Unpacks and decodes a file, and refuses early what is no table."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import chardet
import filetype
import pandas as pd

from sktime_cpt._utils.checks import InputError, refuse
from sktime_cpt._utils.warning import warn

MOST_UNPACKED = 500 * 2**20  # bytes
_HEAD = 2**16  # bytes, by which text is told from anything else
_UNPACKERS: dict[Any, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 latin-1"
_OTHER_FORMATS = {
    "JSON": r'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]|\[\s*[-\d".e]+\s*,',
    "HTML or XML": r"<(!doctype|html|\?xml)",
}


def content_of(source: Any, options: dict[str, Any]) -> str | pd.DataFrame:
    """Return a file's text or a Parquet file's table, and use up the options for it."""
    if isinstance(source, str) and "://" in source:
        raise InputError(f"read_table fetches nothing: download {source!r} first.")
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        raise refuse("source", "a path or an open file", type(source))
    content = (
        source.read()
        if hasattr(source, "read")
        else Path(source).expanduser().read_bytes()
    )
    decoding = options.pop("encoding", None), options.pop("encoding_errors", "strict")
    options.pop("compression", None)  # it is told by the content
    if isinstance(content, str):
        return _checked(content)
    kind, file = filetype.guess_extension(content[:_HEAD] or b" "), io.BytesIO(content)
    try:
        if content.startswith(b"PAR1"):
            return pd.read_parquet(file, columns=options.get("usecols"))
        members = []
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(file)
            _check_size(sum(one.file_size for one in archive.infolist()))
            members = [n for n in archive.namelist() if n[-1] != "/" and n[:2] != "__"]
        if members[1:] or kind == "xls":
            return _sheet(file, options)
        if members or kind in _UNPACKERS:
            stream = archive.open(members[0]) if members else _UNPACKERS[kind](file)
            _decoded(content := stream.read(_HEAD), decoding[0], "replace")
            content += stream.read(MOST_UNPACKED)
            _check_size(len(content))
    except ImportError as error:
        raise ImportError(f"{error} Or: pip install 'sktime_cpt[files]'.") from None
    except (
        EOFError,
        OSError,
        RuntimeError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"The file is damaged or locked: {error}") from None
    return _decoded(content, *decoding)


def _check_size(size: int) -> None:
    if size > MOST_UNPACKED:
        raise InputError(
            f"The archive unpacks to more than {MOST_UNPACKED // 2**20} MB, which is "
            "the limit. If you trust it, unpack it first."
        )


def _sheet(file: io.BytesIO, options: dict[str, Any]) -> str:
    """Return a sheet as CSV text, so that its table is found as any other is."""
    try:
        book = pd.ExcelFile(file)
    except (ValueError, KeyError):
        raise InputError(
            "The file is an archive of several files: unpack one."
        ) from None
    if book.sheet_names[1:] and "sheet_name" not in options:
        warn(f"Of the sheets {book.sheet_names}, the first is read. Pass sheet_name.")
    name = options.pop("sheet_name", 0)
    if name not in (*book.sheet_names, *range(len(book.sheet_names))):
        raise refuse("sheet_name", f"one of {book.sheet_names}", name)
    options["sep"] = ","
    cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
    return str(cells.to_csv(header=False, index=False))


def _decoded(content: bytes, encoding: str | None, errors: str) -> str:
    if encoding is None:  # the line end shows that a last, lone byte is all there is
        seen, known = content + b"\n" * (content[-1:] > b"\x7f"), _ENCODINGS.split()
        found = chardet.detect(seen, max_bytes=len(seen) + 1, include_encodings=known)
        encoding = found["encoding"] or "latin-1"
    try:
        return _checked(content.decode(encoding, errors))
    except (LookupError, UnicodeDecodeError) as error:
        raise InputError(
            f"The file cannot be decoded: {error}. Pass encoding."
        ) from None


def _checked(text: str) -> str:
    if "\0" in text:
        raise InputError("The file is not text, a workbook or a Parquet file.")
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, text[:_HEAD].lstrip("\ufeff \t\r\n"), re.I):
            raise InputError(f"The file is {name}, not a table. Save it as a CSV file.")
    return (text.replace("\r\r\n", "\n") if "\r" in text else text).lstrip("\ufeff")

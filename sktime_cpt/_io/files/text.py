"""Unpacks and decodes a file, and refuses early what is no text table."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from sktime_cpt._utils.checks import refuse

MOST_UNPACKED = 500 * 2**20  # bytes
_HEAD = 2**16  # bytes, by which text is told from anything else
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKED = {codecs.BOM_UTF32_LE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_OTHER_FORMATS = {
    "JSON": r'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]|\[\s*[-\d".e]+\s*,',
    "HTML or XML": r"<(!doctype|html|\?xml)",
}


def text_of(source: Any, encoding: str | None = None) -> str:
    """Return the whole text, unpacked and decoded, with Unix line ends."""
    if isinstance(source, str) and "://" in source:
        raise ValueError(f"read_table fetches nothing: download {source!r} first.")
    if isinstance(source, str | os.PathLike):
        with Path(source).expanduser().open("rb") as file:
            text = _read(file if file.seekable() else io.BytesIO(file.read()), encoding)
    elif hasattr(source, "read"):
        text = source.read()
        text = text if isinstance(text, str) else _read(io.BytesIO(text), encoding)
    else:
        raise refuse("source", "a path or an open file", type(source))
    _check_is_a_table(text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff")


def _check_is_a_table(text: str) -> None:
    if "\0" in text:
        raise ValueError(
            "The file is not text. Save a spreadsheet as a CSV file first."
        )
    for name, start in _OTHER_FORMATS.items():
        if re.match(start, text[:_HEAD].lstrip("\ufeff \t\r\n"), re.I):
            raise ValueError(f"The file is {name}, not a table. Save it as a CSV file.")


def _read(file: IO[bytes], encoding: str | None) -> str:
    try:
        stream = _unpacking(file)
        content = bytearray(stream.read(_HEAD))
        encodings = [encoding] if encoding else _encodings(content)
        _check_is_a_table(content.decode(encodings[0], "replace"))
        while chunk := stream.read(_HEAD * 2**6):
            content += chunk
            if stream is not file and len(content) > MOST_UNPACKED:
                raise ValueError(
                    f"The archive unpacks to more than {MOST_UNPACKED // 2**20} MB, "
                    "which is the limit. If you trust it, unpack it first."
                )
    except (EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"The compressed file is damaged: {error}") from None
    except LookupError:
        raise refuse("encoding", "one that Python knows", encoding) from None
    for name in encodings[:-1]:
        try:
            return content.decode(name)
        except UnicodeDecodeError:
            continue
    return content.decode(encodings[-1])


def _unpacking(file: IO[bytes]) -> IO[bytes]:
    """Return a stream of the file's content, or the file itself if it is not packed."""
    start = file.read(6)
    file.seek(0)
    if start.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        names = [n for n in archive.namelist() if n[-1] != "/" and n[:2] != "__"]
        if len(names) != 1:
            raise ValueError(
                f"The file is an archive of {len(names)} files, or a spreadsheet. "
                "Unpack the table, or save it as a CSV file."
            )
        try:
            return archive.open(names[0])
        except RuntimeError as error:  # as when it has a password
            raise ValueError(f"The archive cannot be opened: {error}") from None
    openers = [one for mark, one in _UNPACKERS.items() if start.startswith(mark)]
    return openers[0](file) if openers else file


def _encodings(head: bytearray) -> list[str]:
    """Go by the byte order mark; else try UTF-8, and then Western Windows."""
    marked = [name for mark, name in _MARKED.items() if head.startswith(mark)]
    if 0 in head[:2]:  # UTF-16 without its mark
        marked.append("utf-16-le" if head[0] else "utf-16-be")
    return [*marked[:1], "utf-8", "cp1252", "latin-1"]

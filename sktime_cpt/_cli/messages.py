"""Rewords the library's messages for someone who has flags, but no Python."""

import re

# The library's words, and the command's for the same thing.
_WORDS = {
    r"^X\b|(?<=[.:] )X\b": "The series",
    r"\bX\b(?![.\[])": "the series",
    r"is listed in outliers_": "is set aside as an outlier",
    r"Resample the series to the longer spacing.*": "Use --resample.",
    r"\bresample the series": "use --resample",
    r"\blog=True": "--log",
    r"\b(min_shift|time_column|max_delay)\b": lambda word: (
        "--" + word[1].replace("_", "-")
    ),
    r"^period\b": "--period",
}
_READING = (
    "sep|decimal|names|header|skiprows|skipfooter|usecols|quoting|comment|na_values|"
    "dayfirst|date_format|encoding|sheet_name"
)
_ADVICE = re.compile(rf"\b[Pp]ass\b[^.]*?\b({_READING})\b(?:=(\S+?)(?=[.,]?(?: |$)))?")
_QUOTED = re.compile(r"""((?<!\w)'[^']*'(?!\w)|"[^"]*")""")
_PYTHON = re.compile(r"\w\(|\w=|\w_\w(?!\w*\[)|pandas\.|\b[A-Z][a-z]+[A-Z][a-z]")


def for_the_shell(message: object) -> str:
    """Name flags instead of arguments, and leave out advice that needs Python."""
    parts = _QUOTED.split(str(message))  # the odd ones quote the user's own text
    text = "\0".join(parts[::2])
    for words, own in _WORDS.items():
        text = re.sub(words, own, text)  # type: ignore[call-overload]
    quotes = iter(parts[1::2])
    first, *others = (
        (sentence, re.sub("\0", lambda _: next(quotes), sentence))
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", text)
    )
    kept = [first[1]]
    kept += [
        whole
        for bare, whole in others
        if _ADVICE.search(bare) or not _PYTHON.search(bare)
    ]
    if advice := _ADVICE.search(" ".join(kept)):
        kept.append(f"Write that as --option {advice[1]}={advice[2] or 'VALUE'}.")
    return " ".join(kept)


def one_line(text: object) -> str:
    """Return text without line breaks, or codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", str(text)).strip()

"""From text in any encoding to UTF-8 with plain line ends."""

import codecs
import re
import unicodedata
from collections.abc import Sequence

from fastlevy._notes import note

_MARKS = {  # UTF-32's begins with UTF-16's, so it goes first
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932)),
    "gbk",
    "mac_roman",
    "cp850",
)
_FOREIGN = {
    "an HDF5 file": rb"\x89HDF",
    "a tar archive": rb"(?s).{257}ustar",
    "a web page or XML": rb"(?i)\W*<(?:html|table|!doctype|\?xml)",
    "JSON": rb'\s*\[?\s*\{\s*"',
}


def fold(name: str) -> str:
    """Return the form in which names are compared: without case, spacing or styling."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "").split())


def as_utf8(data: bytes, source: str, encoding: str | None, expected: Sequence[str]) -> bytes:
    """Decode a file. Of the legacy code pages, take one in which an `expected` name appears."""
    for kind in (kind for kind, start in _FOREIGN.items() if re.match(start, data[:300])):
        raise ValueError(f"{source} is {kind}, not a table; save the table as CSV")
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8") if encoding or not data.isascii() else None
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{source} is not valid {encoding} at byte {error.start}") from None
        # Digits read alike in all these code pages, so only a name can come out wrong.
        heads = {page: fold(data[:10_000].decode(page, "replace")) for page in _CODE_PAGES}
        page = max(heads, key=lambda page: sum(fold(name) in heads[page] for name in expected))
        note(f"{source} is not UTF-8; reading it as {page}")
        text = data.decode(page, "replace")
    data = (data if text is None else text.replace("\ufeff", "").replace("\u200b", "").encode()).rstrip(
        b"\x1a\0"
    )
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise ValueError(f"{source} is not a text file: line {line} holds a zero byte")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _marked_encoding(data: bytes) -> str | None:
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:  # digits in UTF-16 have a zero in every other byte
        unmarked = "utf-16-be" if even > odd else "utf-16-le"
    else:
        unmarked = None
    return next((name for name, marks in _MARKS.items() if data.startswith(marks)), unmarked)

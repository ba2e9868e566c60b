"""From a file's bytes to its text."""

import codecs
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from fastlevy._notes import note

MAX_BYTES = 200_000_000

_MARKS = {  # UTF-32's begins with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89HDF": "an HDF5 file, not a table",
    b"PAR1": "a Parquet file; save it as CSV",
}
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "mac_roman",
    "cp850",
)


def fold(name: str) -> str:
    """Return the form in which names are compared: without case, spacing or styling."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "").split())


def read_text(path: Path, encoding: str | None, expected: Sequence[str]) -> str:
    """Decode a file. Of the legacy code pages, take one in which an `expected` name appears."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB; load it in Python instead"
        )
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{path} is {what}")
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known encoding") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path} is not valid {encoding} at byte {error.start}") from None
        text = _decode_legacy(path, data, expected)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > len(data[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(path: Path, data: bytes, expected: Sequence[str]) -> str:
    """Digits read alike in all these code pages, so only a name can come out wrong."""
    wanted = [fold(name) for name in expected]
    page = max(
        _CODE_PAGES,
        key=lambda page: sum(name in fold(data[:10_000].decode(page, "replace")) for name in wanted),
    )
    note(f"{path} is not UTF-8; reading it as {page}")
    return data.decode(page, "replace")

"""Numbers with either decimal mark, thousands separators and currency signs."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from fastlevy._checks import Floats

ANY_MARK = "[.,．，]"
_DIGITS = {chr(ord(zero) + k): str(k) for zero in "０٠۰०" for k in range(10)}
_TYPOGRAPHY = dict(zip("−–\u00a0\u202f\u2009’．，－", "--   '.,-", strict=True)) | _DIGITS
_PLAINER = str.maketrans(_TYPOGRAPHY)
_CURRENCY = r"(?:US|R|A|C)?\$|[€£¥₹₽₩]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč"


def _grammar(mark: str, other: str) -> str:
    """Return a pattern that Python and Polars read alike. Groups are of three digits, or as in 1,23,456."""
    groups = "|".join(rf"[{g}](?:(?:\d{{3}}[{g}])*|(?:\d\d[{g}])+)" for g in f"{other} '_")
    plain = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    body = rf"(?:{plain}|[1-9]\d?\d?(?:{groups})\d{{3}}(?:[{mark}]\d*)?)"
    pad = rf"""(?:["' ]|{_CURRENCY})*"""
    signed = rf"\({pad}{body}{pad}\)|[+-]{pad}{body}|{body}(?:{pad}-)?"
    return rf"^=?{pad}(?:{signed}){pad}(?:%{pad})?$".replace(r"\d", "[0-9]")


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def marks_of(cell: str) -> list[str]:
    """Return the decimal marks under which a cell is a number."""
    plain = cell if cell.isascii() else cell.translate(_PLAINER)
    return [mark for mark, pattern in _NUMBER.items() if re.match(pattern, plain)]


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either mark."""
    return bool(re.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?", cell) or marks_of(cell))


def parse(cells: pl.Series, mark: str) -> Floats:
    """Return the values if `mark` is the decimal mark, and NaN for what is then no finite number."""
    plain = cells if mark == "." else cells.str.replace_many([",", "."], [".", ","])
    values = plain.cast(pl.Float64, strict=False).to_numpy(writable=True)
    if (rest := np.flatnonzero(np.isnan(values) & (cells != "").to_numpy())).size:
        values[rest] = _parse_dressed(cells.gather(rest).str.replace_many(_TYPOGRAPHY), mark)
    values[np.isinf(values)] = np.nan
    return values


def _parse_dressed(text: pl.Series, mark: str) -> Floats:
    bare = text.str.replace_all(rf"{_CURRENCY}|[^0-9{mark}eEdD(+-]", "")
    digits = bare.str.strip_chars("(+-").str.replace_many([",", "d", "D"], [".", "e", "e"])
    sizes = digits.cast(pl.Float64, strict=False).to_numpy() / np.where(text.str.contains("%"), 100, 1)
    values = np.where(bare.str.contains("^[(-]|-$"), -sizes, sizes)
    return np.where(text.str.contains(_NUMBER[mark]), values, np.nan)


def parse_loosely(cells: Sequence[str] | pl.Series) -> Floats:
    """Read cells with a decimal point, or failing that with a comma."""
    by_point, by_comma = (parse(pl.Series(cells, dtype=pl.String), each) for each in ".,")
    return np.where(np.isnan(by_point), by_comma, by_point)


def first_mark(cells: pl.Series) -> str | None:
    """Return the decimal mark of the first cell that is a number under one mark alone."""
    for marks in map(marks_of, cells.head(100)):
        if len(marks) == 1:
            return marks[0]
    if not cells.str.contains(ANY_MARK).any():
        return None
    by_point, by_comma = (~np.isnan(parse(cells, mark)) for mark in ".,")
    telling = by_point[by_point != by_comma]
    return None if not telling.size else "." if telling[0] else ","

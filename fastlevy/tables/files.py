"""From a file of any format, packed or not, to the bytes of a text table, within a limit on size."""

import bz2
import csv
import functools
import gzip
import io
import itertools
import lzma
import re
import shutil
import sys
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fastlevy import _checks as check
from fastlevy._notes import note
from fastlevy.tables.numbers import is_number
from fastlevy.tables.text import fold

MAX_BYTES = 1_000_000_000
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pl.exceptions.PolarsError)


def _check_size(n_bytes: int, what: str = "the table, unpacked,") -> None:
    """Refuse a table that is past the limit, or that there is no room to work on."""
    if n_bytes > MAX_BYTES:
        raise ValueError(f"{what} is larger than the limit of {check.size_text(MAX_BYTES)}")
    check.fits_in_memory("the table", 4 * n_bytes, "fit a part of it")


class _Capped(io.BytesIO):
    def write(self, data: Any) -> int:
        _check_size(self.tell() + len(data))
        return super().write(data)


def load(path: Path, sheet: str | None, least: int) -> tuple[bytes, str]:
    """Return a file's table and its format: "text" as it is, or "workbook", "named" or "bare" as CSV.

    A sheet with fewer than `least` rows of numbers is taken for a cover.
    """
    if str(path) != "-" and path.is_file():
        _check_size(path.stat().st_size)
        data = path.read_bytes()
    else:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as pipe:
            shutil.copyfileobj(pipe, copy := _Capped(), 1 << 24)
        data = copy.getvalue()
    try:
        for opener in (opener for start, opener in _PACKED.items() if re.match(start, data)):
            data = _unpacked(opener(io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04") and not _is_workbook(archive := zipfile.ZipFile(io.BytesIO(data))):
            data, sheet = _unpacked(archive.open(_member(archive.namelist(), sheet))), None
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _from_workbook(data, sheet, least), "workbook"
        if sheet is not None:
            raise ValueError(f"--sheet belongs to a workbook or a zip archive, and {path} is neither")
        if data.startswith(b"PAR1") and b"\0" in data:  # a text may begin with that name
            return _from_frame(pl.scan_parquet(data), is_named=True)
        return _from_array(data) if data.startswith(b"\x93NUMPY") else (data, "text")
    except (*_DAMAGE, OSError, pl.exceptions.PanicException) as error:
        raise ValueError(f"{path} is damaged, or cannot be read as a table: {error}") from None


def _unpacked(stream: Any) -> bytes:
    _check_size(stream.seek(MAX_BYTES + 1))  # this measures it, and keeps nothing
    stream.seek(0)
    return bytes(stream.read())


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool(_WORKBOOK_PARTS.intersection(archive.namelist()))


def _member(names: list[str], wanted: str | None) -> str:
    names = [
        name for name in names if not re.search(r"(?i)/$|(?:^|/)(?:\.|__macosx|readme|licen[cs]e)", name)
    ]
    if wanted is None and len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} files; choose one of {names} with --sheet")
    return _pick(names, wanted or "1")


def _pick(names: list[str], wanted: str) -> str:
    numbered = {str(k): name for k, name in enumerate(names, 1)}
    numbered |= {fold(name).removesuffix(".npy"): name for name in names} | {
        fold(name): name for name in names
    }
    if fold(wanted) not in numbered:
        raise ValueError(f"there is no sheet {wanted!r}; --sheet takes a number or one of {names}")
    return numbered[fold(wanted)]


def _cells_spanned(xml: bytes) -> int:
    """Return the size of a sheet's rectangle, which is loaded whole however few of its cells are filled."""
    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)', xml[:4096])
    return int(corner[2]) * sum((c - 64) * 26**k for k, c in enumerate(corner[1][::-1])) if corner else 0


def _as_text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if type(cell) is float else " ".join(str(cell).split())


def _from_workbook(data: bytes, sheet: str | None, least: int) -> bytes:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_size(sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            _check_size(8 * _cells_spanned(_unpacked(archive.open(part))), "a sheet, to its last used cell,")
    calamine = check.optional("python_calamine", "excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        return _from_sheet(
            book.sheet_names, lambda name: book.get_sheet_by_name(name).to_python(False), sheet, least
        )
    except BaseException as error:  # the class of a panic in Rust cannot be imported
        if not isinstance(error, calamine.CalamineError | OverflowError) and "Panic" not in str(type(error)):
            raise
    # Calamine is quick, but refuses a whole workbook for one odd cell or stream. xlrd and openpyxl do not.
    pandas, *_ = (check.optional(name, "excel") for name in ("pandas", "xlrd", "openpyxl"))
    options = {} if data.startswith(b"PK") else {"logfile": io.StringIO()}  # or xlrd prints among the results
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = pandas.read_excel(
                io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine_kwargs=options
            )
    except Exception as error:
        raise OSError(error) from None
    return _from_sheet([*sheets], lambda name: sheets[name].to_numpy(), sheet, least)


def _from_sheet(names: list[str], rows: Callable[[str], Any], wanted: str | None, least: int) -> bytes:
    """Write the sheet that is wanted, or else the first that holds a table."""
    rows = functools.lru_cache(1)(rows)
    name = _pick(names, wanted or "1")
    if wanted is None and len(names) > 1:
        name = next((name for name in names if _holds_table(rows(name), least)), name)
        note(f"reading the sheet {name!r}; --sheet chooses among {names}")
    return as_csv(map(_as_text, row) for row in rows(name))


def _holds_table(rows: Any, least: int) -> bool:
    counts = (sum(is_number(_as_text(cell)) for cell in row) for row in rows)
    return len([*itertools.islice(filter(None, counts), least)]) == least


def as_csv(rows: Iterable[Iterable[str]], separator: str = ",") -> bytes:
    """Write rows of cells as text."""
    text = io.TextIOWrapper(_Capped(), "utf-8", newline="")
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.detach().getvalue()


def _from_array(data: bytes) -> tuple[bytes, str]:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except ValueError as error:
        raise OSError(error) from None
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size or array.dtype.kind == "c":
        raise OSError(f"its array has shape {array.shape} and type {array.dtype}")
    names = array.dtype.names
    columns = [array[name] for name in names] if names else np.atleast_2d(array.squeeze().T)
    plain = [column.astype({"f": float, "i": int}.get(column.dtype.kind, str)) for column in columns]
    return _from_frame(pl.LazyFrame(plain, names, orient="col"), is_named=bool(names))


def _from_frame(frame: pl.LazyFrame, *, is_named: bool) -> tuple[bytes, str]:
    """Write typed columns with the shortest digits that read back to the same floats."""
    schema = frame.collect_schema()
    _check_size(8 * frame.select(pl.len()).collect().item() * len(schema))
    frame = frame.select(_writable(pl.nth(j), name, kind) for j, (name, kind) in enumerate(schema.items()))
    frame.sink_csv(text := _Capped(), include_header=is_named, null_value="NA")
    return text.getvalue(), "named" if is_named else "bare"


def _writable(column: pl.Expr, name: str, kind: pl.DataType) -> pl.Expr:
    """Bring a column of any type to one that CSV can hold, so that none stands in the way of the others."""
    match kind:
        case pl.Date() | pl.Datetime():
            column = column.cast(pl.Datetime(kind.time_unit)) if isinstance(kind, pl.Datetime) else column
            return pl.when(column.dt.year().is_between(1, 9999)).then(column)
        case pl.Duration():
            return column.dt.total_days(fractional=True)
        case pl.Decimal() if kind.precision <= 38:  # the most that Polars can load
            return column
        case pl.String() | pl.Categorical() | pl.Enum() | pl.Boolean() | pl.Time() | pl.Null():
            return column
        case _ if kind.is_integer() or kind.is_float():
            return column.cast(pl.Float64) if kind.is_float() else column
        case _ if "pandas.period" in str(kind):
            return column.to_physical().alias(f"{name} (time step)")
    return pl.lit(f"<{kind.base_type()}>").alias(name)

"""From a file of any format, packed or not, to the bytes of a text table, within a limit on size."""

import bz2
import csv
import gzip
import io
import lzma
import re
import shutil
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from fastlevy import _checks as check
from fastlevy._notes import note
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


def load(path: Path, sheet: str | None) -> tuple[bytes, str]:
    """Return a file's table and its format: "text" as it is, or "workbook", "named" or "bare" as CSV."""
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
            return _from_workbook(data, sheet), "workbook"
        if sheet is not None:
            raise ValueError(f"--sheet belongs to a workbook or a zip archive, and {path} is neither")
        if data.startswith(b"PAR1") and b"\0" in data:  # a text may begin with that name
            return _as_csv(pl.scan_parquet(data), is_named=True)
        return _from_array(data) if data.startswith(b"\x93NUMPY") else (data, "text")
    except (*_DAMAGE, OSError) as error:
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


def _from_workbook(data: bytes, sheet: str | None) -> bytes:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_size(sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            _check_size(8 * _cells_spanned(_unpacked(archive.open(part))), "a sheet, to its last used cell,")
    calamine = check.optional("python_calamine", "excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _pick(book.sheet_names, sheet or "1")
        if sheet is None and len(book.sheet_names) > 1:
            note(f"reading the sheet {name!r}; --sheet chooses among {book.sheet_names}")
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except calamine.CalamineError as error:
        raise OSError(error) from None
    text = io.TextIOWrapper(_Capped(), "utf-8", newline="")
    csv.writer(text).writerows(map(_as_text, row) for row in rows)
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
    return _as_csv(pl.LazyFrame(plain, names, orient="col"), is_named=bool(names))


def _as_csv(frame: pl.LazyFrame, *, is_named: bool) -> tuple[bytes, str]:
    """Write typed columns with the shortest digits that read back to the same floats."""
    _check_size(8 * frame.select(pl.len()).collect().item() * len(frame.collect_schema()))
    frame = frame.with_columns(
        cs.float().cast(pl.Float64),
        cs.duration().dt.total_days(fractional=True),
        (cs.nested() | cs.binary()).is_not_null(),
    )
    frame.sink_csv(text := _Capped(), include_header=is_named, null_value="NA")
    return text.getvalue(), "named" if is_named else "bare"

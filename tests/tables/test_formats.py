"""Workbooks, Parquet, arrays, packed files and standard input."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt

import fastlevy as fl
from fastlevy.tables import files

VALUES = np.random.default_rng(1).normal(size=30).cumsum().round(12)
DAYS = pd.date_range("2020-01-01", periods=30).to_pydatetime().tolist()
ROWS = [["Prices"], [], ["Date", "x"], *zip(DAYS[::-1], VALUES[::-1].tolist(), strict=True)]
TEXT = "\n".join(",".join(map(str, row)) for row in ROWS).encode()


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def xls(**sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[dated] * (cell in DAYS))
    return saved(book.save)


def npy(array):
    return saved(lambda file: np.save(file, array))


FORMATS = {
    "gz": lambda: gzip.compress(TEXT),
    "bz2": lambda: bz2.compress(TEXT, 1),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped(**{"README.txt": "hello", "a.csv": TEXT, "__MACOSX/._a.csv": "?"}),
    "xlsx": lambda: xlsx(a=ROWS),
    "xls": lambda: xls(a=ROWS),
    "zipped xlsx": lambda: zipped(a=xlsx(a=ROWS)),
    "parquet": lambda: saved(pl.DataFrame({"0": VALUES, "on": DAYS, "tags": [[1]] * 30})[::-1].write_parquet),
    "vector": lambda: npy(VALUES.astype(">f8")),
    "row": lambda: npy(VALUES[None]),
    "matrix": lambda: npy(np.c_[1.7e9 + np.arange(30), VALUES][::-1]),
    "records": lambda: npy(np.rec.fromarrays([np.array(DAYS, "M8[s]"), VALUES], names="on,x")[::-1]),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_bits_whatever_the_file_is_called(series, name):
    np.testing.assert_array_equal(series(FORMATS[name](), None, "diff").values, np.diff(VALUES))


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_that_is_cut_short_is_refused(series, name):
    data = FORMATS[name]()
    with pytest.raises(ValueError, match="damaged"):
        series(data[: len(data) // 2])


@pytest.mark.parametrize("name", ["PAR1", "BZh"])
def test_a_name_that_begins_like_a_format_is_text(series, name):
    assert series([name, "1", "2"]).name == name


def test_single_precision_is_widened_and_not_rounded_to_decimals(series):
    np.testing.assert_array_equal(series(npy(VALUES.astype("f4"))).values, VALUES.astype("f4"))


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_a_sheet_is_chosen_and_an_error_names_its_row(series, caplog, workbook):
    data = workbook(First=ROWS, Other=[[], [], ["", "y"], ["", 1], ["", "oops"], ["", 2]])
    assert series(data).name == "x"
    assert "--sheet chooses among ['First', 'Other']" in caplog.text
    for sheet, message in (
        ("other", "line 5: 'oops'"),
        ("2", "line 5: 'oops'"),
        ("Third", "no sheet 'Third'"),
    ):
        with pytest.raises(ValueError, match=message):
            series(data, sheet=sheet)


def test_one_of_several_zipped_files_must_be_named(series):
    data = zipped(a=TEXT, b="y\n1\n2\n")
    with pytest.raises(ValueError, match=r"2 files.*--sheet"):
        series(data)
    assert series(data, sheet="b").name == "y"
    with pytest.raises(ValueError, match="--sheet belongs"):
        series(TEXT, sheet="b")


def test_a_workbook_without_its_extra_names_the_command(series, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r'pip install ".\[excel\]"'):
        series(xlsx(a=ROWS))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<html><table><tr><td>1</td></tr></table>", "a web page"),
        (b'[{"x": 1}, {"x": 2}]', "is JSON"),
        (b"x\n1\n2\0\n3\n", "line 3 holds a zero byte"),
        (npy(VALUES + 1j), "complex128"),
    ],
)
def test_what_is_no_table_is_named(series, data, message):
    with pytest.raises(ValueError, match=message):
        series(data)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(series, tmp_path):
    trap = Trap(tmp_path / "sprung")
    for data in (npy(np.array([trap])), pickle.dumps(trap)):
        with pytest.raises(ValueError, match=r"Object arrays|not a text file"):
            series(data)
    assert not trap.path.exists()


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda data: zipped(a=data), lambda data: zipped(**{"xl/workbook.xml": data})],
)
def test_a_file_that_unpacks_past_the_limit_is_refused_without_being_held(series, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 80_000_000)
    data = pack(bytes(81_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit of 80 MB"):
            series(data)
        assert tracemalloc.get_traced_memory()[1] < 60_000_000
    finally:
        tracemalloc.stop()


def test_other_formats_have_the_same_limit(series, monkeypatch):
    with pytest.raises(ValueError, match="limit of 1 GB"):
        series(xlsx(a=[{"A": 1}, *[[]] * 20_000, {"XFD": 1}]))
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    for frame in (pl.DataFrame({"x": np.zeros(10**5)}), pl.DataFrame({"x": 1.5, "y": ["a" * 9000] * 99})):
        with pytest.raises(ValueError, match="limit of 100 kB"):
            series(saved(frame.write_parquet))
    with pytest.raises(ValueError, match="limit of 100 kB"):
        series(TEXT * 200)


def test_both_commands_read_standard_input(cli, monkeypatch):
    def piped(line, data):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return json.loads(cli(line)[1])

    law = fl.fit_stable(np.diff(VALUES)).law
    assert piped("fit - --transform diff --json --plot", gzip.compress(TEXT))["scale"] == law.scale
    assert Path("stdin-fit.png").exists()
    records = fl.paper_records("ou")
    assert piped("link - --json", npy(records))["constant"] == fl.critical_link(records).constant


def test_only_the_commands_that_read_a_table_import_the_library(python):
    script = """
import contextlib, sys
import fastlevy as fl
from fastlevy.cli.main import fastlevy, main

for line in ["simulate ou --alpha 1.5 -o a.h5", "info a.h5", *(f"{name} -h" for name in fastlevy.commands)]:
    with contextlib.suppress(SystemExit):
        main(line.split())
[getattr(fl, name) for name in fl.__all__]
print(sorted({"polars", "python_calamine", "pandas"} & set(sys.modules)))
"""
    assert python(script).splitlines()[-1] == "[]"

"""Workbooks, Parquet, arrays, packed files and standard input."""

import bz2
import decimal
import gzip
import inspect
import io
import json
import lzma
import pickle
import re
import struct
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from polars import _cpu_check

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


@pytest.mark.long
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


@pytest.mark.parametrize("name", ["x^2", "x\x01", "xڜ", "(µ/ý"])
def test_text_that_begins_like_a_packed_stream_is_text(series, name):
    np.testing.assert_array_equal(series([name, *map(str, VALUES)]).values, VALUES)
    found = series([f"{name},t", *(f"{value},{k}" for k, value in enumerate(VALUES))], missing=["gone"])
    np.testing.assert_array_equal(found.values, VALUES)


@pytest.mark.parametrize(
    "index",
    [
        *(pd.date_range(f"2020-01-01T00:00{zone}", periods=30) for zone in ("+05:30", "-03:30", "+01:00")),
        pd.date_range("2020-01-01", periods=30, freq="h", tz="Asia/Kathmandu"),
        *(pd.period_range("2020-01", periods=30, freq=freq) for freq in "MQD"),
        pd.period_range("2020", periods=30, freq="Y", name="vintage"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_the_index_that_pandas_saves_gives_the_order(series, caplog, index):
    data = saved(pd.DataFrame({"x": VALUES}, index)[::-1].to_parquet)
    np.testing.assert_array_equal(series(data, None, "diff").values, np.diff(VALUES))
    assert ["newest first" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    "other",
    [
        pa.array([2**31 - 1, -(2**31), 0] * 10, pa.date32()),
        *(pa.array([2**63 - 1, 1 - 2**63, 0] * 10, pa.timestamp(unit)) for unit in ("ms", "us", "ns")),
        pa.array([2**63 - 1, 1, 0] * 10, pa.duration("s")),
        pa.array([decimal.Decimal(10**60)] * 30, pa.decimal256(70, 2)),
        pa.array([b"0123456789abcdef"] * 30, pa.uuid()),
        pa.array(pd.interval_range(0, 30).array),
    ],
    ids=lambda other: str(other.type),
)
def test_a_parquet_column_that_is_not_used_does_no_harm(series, other):
    data = saved(lambda file: pq.write_table(pa.table({"Date": DAYS, "x": VALUES, "^other$": other}), file))
    np.testing.assert_array_equal(series(data, "x", "diff").values, np.diff(VALUES))


def test_typed_times_and_decimals_keep_their_values(series):
    frame = pl.DataFrame({"lag": np.arange(30).astype("m8[ms]") * 43_200_000, "x": VALUES.round(2)})
    data = saved(frame.cast({"x": pl.Decimal(9, 2)}).write_parquet)
    found = series(data, "x", is_process=True, time="lag")
    np.testing.assert_array_equal([found.times[0], found.values], [np.arange(30) / 2, VALUES.round(2)])


@pytest.mark.parametrize(("value", "style"), [(1e12, "[h]:mm:ss"), (-1e300, "[h]:mm"), (1e15, "yyyy-mm-dd")])
def test_a_cell_of_a_workbook_that_is_not_used_does_no_harm(series, value, style):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(a=ROWS)))
    book.active["C3"], book.active["C9"] = "other", value
    book.active["C9"].number_format = style
    np.testing.assert_array_equal(series(saved(book.save), "x", "diff").values, np.diff(VALUES))


@pytest.mark.parametrize("name", ["\x05DocumentSummaryInformation", "\x05SummaryInformation"])
def test_an_old_workbook_may_list_its_streams_out_of_order(series, capfd, name):
    data = bytearray(xls(a=ROWS))
    start = data.index("Workbook".encode("utf-16-le"))
    entry = name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<HBB", 2 * len(name) + 2, 2, 1)
    data[start + 128 : start + 256] = entry + struct.pack("<3i36xiQ", -1, -1, -1, -2, 0)
    data[start + 68 : start + 72] = struct.pack("<i", 2)  # a longer name belongs on the right
    np.testing.assert_array_equal(series(bytes(data) + b"\0", "x", "diff").values, np.diff(VALUES))
    assert capfd.readouterr().out == ""  # xlrd remarks on that last byte


@pytest.mark.parametrize("workbook", [xlsx, xls])
@pytest.mark.parametrize("cover", [[], [["Contents"], ["Prices", 1, "daily"]], [["A line of notes"]] * 40])
def test_the_first_sheet_that_holds_a_table_is_read(series, caplog, workbook, cover):
    data = workbook(Cover=cover, Prices=ROWS, More=[[1.5]] * 50)
    np.testing.assert_array_equal(series(data, None, "diff").values, np.diff(VALUES))
    assert "reading the sheet 'Prices'" in caplog.text


def test_a_processor_that_polars_cannot_use_gets_one_line_with_the_remedy(python, tmp_path):
    (tmp_path / "polars.py").write_text(
        "import os, warnings\n"
        "warnings.warn('Missing required CPU features.\\n\\navx2', RuntimeWarning)\n"
        "os._exit(132)"
    )
    script = """
import contextlib, sys
from fastlevy.cli.main import main

sys.stderr = sys.stdout
for command in ("fit", "link"):
    with contextlib.suppress(SystemExit):
        main([command, "script.py"])
"""
    assert ['pip install "polars[rtcompat]"' in line for line in python(script).splitlines()] == [True] * 2


def test_no_option_is_used_that_polars_may_withdraw():
    """Unlike its unstable functions, these give no warning for conftest.py to catch."""
    source = "".join(path.read_text("utf-8") for path in Path(files.__file__).parent.glob("*.py"))
    for function in (pl.scan_csv, pl.scan_parquet, pl.LazyFrame.sink_csv, pl.Series.to_numpy):
        entries = re.split(r"(?m)^(?=\w)", inspect.getdoc(function))
        unstable = [entry.split()[0] for entry in entries if "**unstable**" in entry]
        assert [option for option in unstable if re.search(rf"\b{option}=", source)] == []


def test_polars_still_warns_of_the_processor_in_the_words_that_we_listen_for(monkeypatch):
    monkeypatch.delenv("POLARS_SKIP_CPU_CHECK", raising=False)
    monkeypatch.setattr(_cpu_check, "_read_cpu_flags", lambda: {"avx2": False})
    with pytest.warns(RuntimeWarning, match="^Missing required CPU features"):
        _cpu_check.check_cpu_flags("+avx2")

"""Stacked tables, headers of several rows, codes for no value, and the lines that errors name."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl
from fastlevy.tables.numbers import parse

FIRST, SECOND = np.random.default_rng(1).normal(size=(2, 24)).round(2)
MONTHS = [f"{2001 + k // 12}{k % 12 + 1:02}" for k in range(48)]
DAYS = [str(np.datetime64("2020-01-01") + k) for k in range(48)]


def rows(keys, values, form="{},{}"):
    return [form.format(key, value) for key, value in zip(keys, values, strict=False)]


STACKS = {
    "titles": ["Returns", ",A", *rows(MONTHS, FIRST), "", "Sizes", ",A", *rows(MONTHS, SECOND)],
    "no blank line": [
        "North",
        "Date;A",
        *rows(DAYS, FIRST, "{};{}"),
        "South",
        "Date;A",
        *rows(DAYS[24:], SECOND, "{};{}"),
    ],
    "years below months": [",A", *rows(MONTHS, FIRST), "", "Annual", ",A", *rows(range(1990, 2020), SECOND)],
    "years for titles": [
        "2019",
        "t,A",
        *rows(range(24), FIRST),
        "",
        "2020",
        "t,A",
        *rows(range(24, 48), SECOND),
    ],
    "the header again": ["Date,A", *rows(DAYS, FIRST), "Date,A", *rows(DAYS, SECOND)],
    "a wider one": [
        "t\tA",
        *rows(range(24), FIRST, "{}\t{}"),
        "",
        "t\tB\tA",
        *rows(range(24), SECOND, "{}\t7\t{}"),
    ],
    "comments": [
        "# run 1",
        "# t A",
        *rows(range(24), FIRST, "{} {}"),
        "",
        "# run 2",
        "# t A",
        *rows(range(24), SECOND, "{} {}"),
    ],
    "blank lines alone": ["t A", *rows(range(24), FIRST, "{} {}"), "", *rows(range(24), SECOND, "{} {}")],
    "one column": ["One", "A", *map(str, FIRST), "", "Two", "A", *map(str, SECOND)],
    "padded": [
        "One,",
        "Date,A",
        *rows(DAYS, FIRST),
        ",",
        "Two,",
        "Date,A",
        *rows(DAYS, SECOND),
        ",",
        "Copyright,",
    ],
}


@pytest.mark.parametrize("name", STACKS)
def test_stacked_tables_are_read_one_at_a_time(series, caplog, name):
    np.testing.assert_array_equal(series(STACKS[name], "a", "diff").values, np.diff(FIRST))
    assert "holds 2 tables" in caplog.text
    second = series(STACKS[name], "2" if name == "blank lines alone" else "a", "diff", table=2)
    np.testing.assert_array_equal(second.values, np.diff(SECOND))
    assert "--table" not in caplog.text
    with pytest.raises(ValueError, match="no table 3"):
        series(STACKS[name], "a", table=3)


@pytest.mark.parametrize(
    "between", [["Date,A"], ["", "Date,A"], ["", "Report page 2", "Date,A"], [""], ["", "# a remark"]]
)
def test_a_table_that_carries_on_is_one_table(series, caplog, between):
    lines = ["Report page 1", "Date,A", *rows(DAYS, FIRST), *between, *rows(DAYS[24:], SECOND)]
    np.testing.assert_array_equal(series(lines, "a").values, [*FIRST, *SECOND])
    assert "--table" not in caplog.text


def test_rows_of_which_most_could_be_one_number_are_still_split(series):
    values = np.linspace(91, 120, 30) + 0.25  # 10,101.25 looks like thousands
    np.testing.assert_array_equal(series(["Trajectory 1", *rows(range(30), values)], "2").values, values)


@pytest.mark.parametrize("column", [63, 64, 65, 200])
def test_any_column_of_a_wide_table_is_read_below_a_title(series, column):
    values = np.random.default_rng(1).normal(size=(3, 200))
    lines = ["A title", *(",".join(map(str, row)) for row in values)]
    np.testing.assert_array_equal(series(lines, str(column)).values, values[:, column - 1])


def test_facts_above_a_table_are_no_table(series):
    for facts in (["lat,lon,height", "52.5,13.4,38"], [f"fact {k},{k}" for k in range(12)]):
        lines = [*facts, "", "t,A", *rows(range(24), FIRST)]
        np.testing.assert_array_equal(series(lines, "a").values, FIRST)


@pytest.mark.parametrize(
    "header",
    [
        [",RATE.X,RATE.X_FLAG", "Source,Some Agency,", "Scale,Units,"],
        [";RATE.X;STATUS", "Quelle;Ein Amt;", "Einheit;Prozent;"],
        ["Series,RATE.X,Flag", "Unit:,Percent,Code"],
    ],
)
def test_rows_that_describe_the_columns_do_not_name_them(series, header):
    form = "{};{};" if ";" in header[0] else "{},{},"
    assert series([*header, *rows(DAYS, FIRST, form)]).name == "RATE.X"


@pytest.mark.parametrize(
    "header",
    [
        ["Price,Close,Close,Open,Open", "Ticker,AAA,BBB,AAA,BBB", "Date,,,,"],
        [",Close,,Open,", "Date,AAA,BBB,AAA,BBB"],
    ],
)
@pytest.mark.parametrize("name", ["Close BBB", "bbb close", "close_bbb"])
def test_a_column_under_two_headers_is_found_by_both(series, header, name):
    lines = [*header, *rows(DAYS, FIRST, "{},1,{},2,3")]
    found = series(lines, name)
    assert (found.name, found.values.tolist()) == ("Close BBB", FIRST.tolist())
    with pytest.raises(ValueError, match="'Close AAA', 'Close BBB', 'Open AAA', 'Open BBB'"):
        series(lines)


HEAVY = fl.Stable(1.5, scale=2).rvs(300, rng=1).round(2)


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        *((HEAVY, code, 15) for code in ("-99.99", "-999", "-9999.0", "-999.25", "-32768", "9999", "1e20")),
        *((HEAVY, code, 3) for code in ("-9.99e8", "-2147483648", "-99.98999786", "1.0000000200408773e+20")),
        (HEAVY, "-9999", 1),
        (HEAVY, "-999", 600),
        (np.r_[HEAVY, -140, -260], "-99.9", 12),
        (np.linspace(20, 400, 300), "-99", 1),
    ],
)
def test_a_customary_code_far_from_the_values_is_missing(series, caplog, values, code, count):
    lines = ["x", *[code] * count, *map(str, values)]
    np.testing.assert_array_equal(series(lines).values, values)
    assert "--missing none" in caplog.text
    assert series(lines, missing=["none"]).values.size == values.size + count


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(1).normal(-90, 6, 500).round(),
        np.random.default_rng(1).normal(-90, 6, 500).round().clip(-99),
        np.r_[fl.Stable(1.2, scale=4).rvs(2000, rng=1).round(), -99, 99],
        np.r_[np.arange(900, 1000), 999],
        np.r_[HEAVY, -1000, 10_000, 1e9],
        np.tile([9.99, 19.99, 49.99, 99.99], 10),
    ],
)
def test_a_real_value_that_looks_like_a_code_is_kept(series, caplog, values):
    np.testing.assert_array_equal(series(["x", *map(str, values)]).values, values)
    assert caplog.text == ""


def test_any_far_heap_gets_a_warning_and_is_named_in_either_precision(series, caplog):
    lines = ["x", *map(repr, np.r_[FIRST, [-77.7] * 3].astype("f4").tolist())]
    assert series(lines).values.size == 27
    assert "warning: -77.7 in 'x' may be a code" in caplog.text
    assert series(lines, missing=["-77.7"]).values.size == 24


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (['"A" "B"', *rows(range(1, 25), FIRST, '"{}" {} 7')], "one name short"),
        (["Date,A", *rows(DAYS, FIRST[:12]), "Total 2019,5", *rows(DAYS[12:], FIRST[12:])], "totals"),
        ([" ,Label,A", *rows(range(24), FIRST, "{},,{}"), "24,Mean,1", "25,SD,2"], "2 rows of comments"),
        (["t,A,B", *rows(range(23), FIRST, "{},{},1"), f"23,{FIRST[-1]}"], "line 25 has fewer cells"),
    ],
)
def test_odd_rows_at_the_edges_are_said(series, caplog, lines, said):
    np.testing.assert_array_equal(series(lines, "a").values, FIRST)
    assert said in caplog.text


def test_other_codes_are_named_by_the_user(series):
    lines = ["t;x", "1;1,5", "2;***", "3;-7,50", "4;Fehlt", "5;2,5"]
    with pytest.raises(ValueError, match=r"line 5: 'Fehlt'.*--missing"):
        series(lines)
    assert series(lines, missing=["fehlt", "-7.5"]).values.tolist() == [1.5, 2.5]
    assert series(["x", "M", "1.5", "m", "M", "2.5", "M"], missing=["M"]).values.tolist() == [1.5, 2.5]
    assert series(["t;x", "0;-9.5", "1;1,5", "2;0", "3;2,5"], missing=["-9.5", "0"]).values.tolist() == [
        1.5,
        2.5,
    ]


def test_link_reads_one_of_two_tables_and_drops_a_coded_record(cli):
    records = np.r_[fl.paper_records("ou"), [[999, 1, 1.5, 0.1, 0.2]]]
    lines = ["lambda,mu,alpha,t,X", *(",".join(map(str, record)) for record in records)]
    Path("a.csv").write_text("\n".join(["One", *lines[:6], "", "Two", *lines, "-9999,1,1,1,1"]))
    for number, used in ((1, records[:5]), (2, records)):
        found = json.loads(cli(f"link a.csv --json --table {number}")[1])
        assert found["coefficients"] == fl.critical_link(used).coefficients.tolist()


@pytest.mark.parametrize("remark", ["plain", '"a, b"', '5" pipe', '"two\nlines"', '"one\n\nmore"'])
def test_an_error_far_from_both_ends_names_its_line(series, remark):
    lines = ["Title", "", "t,x,remark", *rows(range(900), range(900), "{},{}.5," + remark)]
    for spoilt, message in (("450,4x,", ": '4x'"), ("450,4,5,6", " has 4 cells")):
        text = "\n".join([*lines[:453], spoilt, *lines[454:]])
        with pytest.raises(ValueError, match=f"line {text.splitlines().index(spoilt) + 1}{message}"):
            series(text, "x")


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=20), st.sampled_from(["!r", ":.25e", ":,.3f"]))
def test_numbers_are_rounded_as_python_rounds_them(values, style):
    cells = [f"{{{style}}}".format(value) for value in values]
    assert parse(pl.Series(cells), ".").tolist() == [float(cell.replace(",", "")) for cell in cells]

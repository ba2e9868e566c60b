import datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastlevy.tables import numbers

DAYS = [datetime.date(2020, 1, 8) + datetime.timedelta(5 * k) for k in range(8)]
PRICES = [1204.5, 1198.25, 998.75, 1250.0, 1301.12, 1187.9, 1190.01, 1222.2]
EUROPEAN = str.maketrans(",.", ".,")


def table(row="{d},{p}", header="Date,Price", swap=False, order=1):
    rows = [row.format(d=day, p=price) for day, price in zip(DAYS, PRICES, strict=True)][::order]
    return "\n".join([header, *(text.translate(EUROPEAN) if swap else text for text in rows)]) + "\n"


@pytest.fixture
def read(series):
    def run(content, column="price", transform="diff", order=None, **dialect):
        return series(content, column, transform, order, **dialect).values

    return run


SAVED_AS = {
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": table("{d},{p} €,café", "Date,Price (€),Note").encode("cp1252"),
    "line ends": table().replace("\n", "\r"),
    "semicolons": table("{d};{p}", "DATE;PRICE", swap=True),
    "sep line": "sep=;\r\n" + table("{d};{p:,.2f}", "Date;Price", swap=True),
    "tabs": table("{d}\t{p}", "Date\t Price "),
    "spaces": table("{d}   {p}", "Date  Price", swap=True),
    "quoted thousands": table('{d},"{p:,.2f}"'),
    "spaced thousands": table("{d};{p:_.2f}", "Date;Price", swap=True).replace("_", "\u202f"),
    "title": 'Crude oil, daily\nExported,2024\n# a "comment\n\n' + table(),
    "padded title": "Report;;\n;;\n" + table("{d};{p};", "Date;Price;"),
    "units row": table(header="Date,Price\nday,USD"),
    "commented header": table("{d} {p}", "# Date Price"),
    "footer": table() + "Total,9552.73\nSource: a survey\n",
    "fenced": f"```csv\n{table()}```\n",
    "one column": table("{p}", "Price", swap=True),
    "trailing commas": table("{d},{p},7,", "Date,Price,Volume"),
    "sum without a label": table() + ",9552.73\n",
    "averages": table("item,{p}", "Name,Price\nAverage,5") + "Grand Total,9\n",
    "facts above": "Station,1234\n" + table("item,{p}", "Name,Price"),
    "ids with a hash": table("#12,{p}", "Id,Price"),
    "late start": table(header="Date,Price" + "\n2019-01-01," * 500),
    "numbers as dates": table("{d:%Y%m%d},{p}", "TradeDate,Price", order=-1),
    "an expiry first": table("{d:%Y}-12-{d:%m},{d},{p}", "Expiry,Date,Price", order=-1),
    "newest first": table(order=-1),
    "day first": table("{d:%d.%m.%Y};{p}", "Datum;Price", order=-1),
    "month first": table("{d:%m/%d/%y} 4:00 PM,{p}", order=-1),
    "month names": table('"{d:%b %d, %Y}",{p}', order=-1),
    "compact dates": table("{d:%Y%m%d},{p}", order=-1),
    "shuffled": "\n".join(table().splitlines()[k] for k in (0, 3, 1, 2, 8, 4, 5, 7, 6)),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_result(read, name):
    np.testing.assert_array_equal(read(SAVED_AS[name]), np.diff(PRICES))


@pytest.mark.parametrize(
    "stamps",
    [
        "Nov-20 Dec-20 Jan-21 Feb-21",
        "Nov-98 Dec-99 Jan-00 Feb-01",
        "12/31/74 12/31/75 12/31/76 12/31/77",
        "31-Dec-74 31-Dec-75 31-Dec-76 31-Dec-77",
        "2009Q4 2010Q1 2010Q2 2011Q1",
        "2009M12 2010M01 2010M02 2010M10",
        "2020/11 2020/12 2021/01 2021/02",
        "2020-Dec-31 2021-Jan-04 2021-Feb-01 2021-Apr-01",
        "23:00,2020-01-01 23:30,2020-01-01 00:00,2020-01-02 00:30,2020-01-02",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_time_order_is_read_from_many_spellings(read, stamps, order):
    rows = [f"{stamp},{2**k}" for k, stamp in enumerate(stamps.split())][::order]
    assert read("\n".join(["a," * rows[0].count(",") + "Price", *rows])).tolist() == [1, 2, 4]


def test_what_had_to_be_assumed_is_said(read, caplog):
    assert read("Country,2019,2020\nA,1.5,2.5\nB,3.5,4.5\n", "2019", "none").tolist() == [1.5, 3.5]
    assert caplog.text == ""
    assert read("Date,7203\n2020-01-01,1.5\n2020-01-02,2.5\n", None, "none").tolist() == [1.5, 2.5]
    assert caplog.text == ""
    read("0\n1.5\n2.5\n", None)
    notes = caplog.text
    read(table() + table(header="").splitlines()[-1])
    notes += caplog.text
    assert all(
        part in notes for part in ("line 1 is read as data", "taken to run oldest first", "repeat a date")
    )


def test_the_column_need_not_be_named(read):
    assert read(table("{d:%Y%m%d},{p}"), None, "none").tolist() == PRICES
    assert read(table("{p}", ""), None, "none").tolist() == PRICES
    assert read(table("{d},{p}", ",0"), "2", "none").tolist() == PRICES
    assert read(table(header="Дата,Цена").encode("cp1251"), "цена", "none").tolist() == PRICES


def test_dropped_and_reversed_rows_are_counted_aloud(read, caplog):
    text = (
        table(order=-1).replace("998.75", "#N/A").replace("1250.0", "").replace("1187.9\n", "1187.9\n\n,\n")
    )
    np.testing.assert_allclose(read(text, transform="log-return"), np.diff(np.log(PRICES[:2] + PRICES[4:])))
    notes = caplog.text
    assert all(
        part in notes for part in ("dropped 2 rows", "lines 8, 9", "skipped 2 blank rows", "newest first")
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Day;Price\n1;1.234\n2;2.500\n", "line 2: '1.234' in 'Price' is ambiguous: it is 1.234 or 1234"),
        ('Day,Price\n1,"1,234"\n2,"2,500"\n', "ambiguous.*--decimal"),
        ("1,5\n2,25\n3,75\n", "commas are ambiguous"),
        ("Day;Price\n1;1.5\n2;2,5\n", "line 3: '2,5' .* decimal point"),
        ("Date,Price\n01/03/2020,1\n02/02/2020,2\n03/01/2020,4\n", "dates .* ambiguous.*--order"),
        (table() + "2020-01-08,5\n", "line 10: .* out of order"),
        (table().replace("2020-01-18", "2020-01-81"), "line 4: '2020-01-81'"),
        (table().replace("1204.5", "12o4.5"), "line 2: '12o4.5' in 'Price' is not a finite number"),
        (table().replace("998.75", "inf"), "line 4: 'inf'"),
        (table().replace("1250.0", "1,250.0"), "line 5 has 3 cells"),
        (table(header="Date,Close"), "no column 'price'; its columns are 'Date', 'Close'"),
        (table("{p},{p}", "Price,PRICE"), "fits columns 1 and 2"),
        (table("{d},47,{d:%d}"), "line 2 has 3 cells where the table has 2"),
        ("Price, EUR\n25,56\n26,10\n", "commas are ambiguous"),
        ("Price\n<0.5\n1.5\n2.5\n", "line 2: '<0.5'"),
        ("Time,Price\n23:00,1\n23:30,2\n00:00,3\n00:30,5\n", "line 4: .* out of order.*--order"),
        (
            table("{d},{p},a", "Date,Price,Note").replace("25,a", '25,"a').replace("12,a", '12,"a'),
            "line 3: a quote is left open",
        ),
        ("Day Price Volume\n1 2.5 7\n2     8\n3 3.5 9\n", "line 3 has 2 cells"),
        (b"PK\x03\x04", "damaged"),
        ("", "is empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_an_ambiguity(read):
    text = "Date;Price\n01/03/2020;1.000\n02/02/2020;2.500\n03/01/2020;4.500\n"
    assert read(text, decimal=",", order="newest-first").tolist() == [-2000, -1500]
    assert read(text, decimal=".", order="oldest-first").tolist() == [1.5, 2]


def test_log_returns_of_a_negative_price_name_its_day_and_offer_differences(read):
    with pytest.raises(ValueError, match=r"negative \(-36.98\) on 2020-01-18, line 4; use --transform diff"):
        read(table().replace("998.75", "-36.98"), transform="log-return")


@given(st.integers(-(10**12), 10**12), st.sampled_from([",", " ", "'", ""]), st.booleans())
def test_a_formatted_number_reads_back(cents, group, european):
    text = f"{cents / 100:,.2f}".replace(",", group)
    cells = pl.Series([text.translate(EUROPEAN) if european else text])
    assert numbers.parse(cells, "," if european else ".").tolist() == [cents / 100]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(1,200.50)", -1200.5),
        ("−3", -3),
        ("-$4.5", -4.5),
        ("1.5D+02", 150),
        ("2.5 %", 0.025),
        ("1,23,456", 123456),
        ("1,23", np.nan),
        ("--1", np.nan),
    ],
)
def test_other_spellings_of_numbers(cell, value):
    np.testing.assert_array_equal(numbers.parse(pl.Series([cell]), "."), [value])

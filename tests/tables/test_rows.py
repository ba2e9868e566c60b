"""A series that runs along a row."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastlevy as fl

WALKS = (50 + np.random.default_rng(1).normal(size=(12, 30)).cumsum(axis=1)).round(2)
YEARS = np.arange(1990, 2020)


def wide(header, label="Land {k}", values=WALKS, times=YEARS, end="", separator=","):
    lines = [separator.join([label.format(k=k), *map(str, row)]) + end for k, row in enumerate(values)]
    return lines if header is None else [separator.join([header, *map(str, times)]) + end, *lines]


LAYOUTS = {
    "years": wide("Country"),
    "an empty corner": wide(""),
    "newest first": wide("Item", values=WALKS[:, ::-1], times=YEARS[::-1]),
    "dates, newest first": wide("", values=WALKS[:, ::-1], times=np.datetime64("2020-01-31") - np.arange(30)),
    "a bank's": ["Source,A bank,", "", *wide("Name,Code,Series", "Land {k},L{k},Time to export", end=",")],
    "numbered labels": wide("Code,Area,Item", "{k}0,Land {k},7", times=[f"Y{year}" for year in YEARS]),
    "decimal commas": [line.replace(".", ",") for line in wide("Land", separator=";")],
    "totals": [wide("Country")[0] + ",Total", *wide(None, end=",999")],
    "no header": wide(None),
    "one row": wide(None)[3:4],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_row_is_found_by_its_label_and_put_in_order(series, name):
    found = series(LAYOUTS[name], None, "diff", row="land 3")
    assert (found.name, found.values.tolist()) == ("Land 3", np.diff(WALKS[3]).tolist())


def test_a_row_is_found_by_its_number(series):
    for lines in (wide("Country"), wide(None), [",".join(map(str, row)) for row in WALKS]):
        np.testing.assert_array_equal(series(lines, row="4").values, WALKS[3])


def test_a_row_may_be_long(series):
    values = np.random.default_rng(1).normal(size=10_000)
    np.testing.assert_array_equal(series([",".join(map(str, values))], row="1").values, values)


def test_times_come_from_the_header_or_from_another_row(series):
    times = np.r_[1990:2000, 2001:2041:2]
    for lines, name in ((wide("Year", times=times), "year"), (wide("t", times=times - 1990), "t")):
        found = series(lines, is_process=True, row="Land 3", time=name)
        np.testing.assert_array_equal([found.times[0], found.values], [times - 1990, WALKS[3]])


def test_a_fault_in_a_row_names_its_column(series, caplog):
    values = WALKS.astype(object)
    values[3, 4], values[5, 6] = "..", "4x"
    assert series(wide("Country", values=values), row="Land 3").values.size == 29
    assert "(column 6)" in caplog.text
    with pytest.raises(ValueError, match="column 8: '4x' in 'Land 5'"):
        series(wide("Country", values=values), row="Land 5")


def test_a_label_that_fits_no_row_or_several_is_refused(series):
    with pytest.raises(ValueError, match=r"no row 'Mars'.*'Land 0'"):
        series(wide("Country"), row="Mars")
    with pytest.raises(ValueError, match="'GDP' is ambiguous: it fits rows 1 and 2"):
        series(wide("Country,Series", "Land {k},GDP", WALKS[:2]), row="GDP")


@pytest.mark.parametrize("name", ["years", "a bank's", "no header"])
def test_a_label_given_as_a_column_points_to_the_option(series, name):
    with pytest.raises(ValueError, match="--row 'Land 3'"):
        series(LAYOUTS[name], "Land 3")


def test_the_command_takes_a_row_or_a_column(cli):
    Path("a.csv").write_text("\n".join(wide("Country")))
    found = json.loads(cli("fit a.csv --transform diff --json --row", "Land 3")[1])
    assert (found["column"], found["scale"]) == ("Land 3", fl.fit_stable(np.diff(WALKS[3])).law.scale)
    assert "not both" in cli("fit a.csv --row 1 --column 2")[2]

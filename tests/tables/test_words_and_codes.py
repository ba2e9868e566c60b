"""What stands among a column's numbers and is none of them: words, codes, summaries and headers."""

import numpy as np
import pytest

import fastlevy as fl

RANDOM = np.random.default_rng(1)
VALUES = (50 + RANDOM.normal(size=40).cumsum()).round(2)
DAYS = [str(np.datetime64("2020-01-01") + k) for k in range(40)]
NAMES = [f"{first}{last}" for first in "ABCDE" for last in ("na", "bo", "cy", "di", "ed", "fa", "gu", "ho")]


def rows(form, values=VALUES):
    return [form.format(k=k, x=x, day=DAYS[k], name=NAMES[k]) for k, x in enumerate(values)]


EDGES = {
    "formats": ["site\tDate\tx\tflag", "15s\t20d\t14n\t10s", *rows("A\t{day}\t{x}\tP")],
    "formats without a date": ["site\tn\tx", "15s\t5n\t14n", *rows("A\t{k}\t{x}")],
    "units with a digit": ["t,x,y", "1/s,10^3 m,2 sigma", *rows("{k},{x},1")],
    "blank units": ["id,t,x", "Id,T,X", ",(frame),( )", *rows("a{k},{k},{x}")],
    "empty brackets": ["t,x", "[],[]", *rows("{k},{x}")],
    "a late start": ["Date,x", "2019-12-30,not yet open", "2019-12-31,opens tomorrow", *rows("{day},{x}")],
    "a note below": ["Date,x,y", *rows("{day},{x},1"), ",Last price is provisional,estimated"],
    "a note with a year": ["t,x", *rows("{k},{x}"), ",2020 is provisional"],
    "a note beside a date": ["Date,x,y", *rows("{day},{x},1"), "2020-02-10,to be published,1"],
    "notes in a wide row": ["name,x", *rows("{name},{x}"), "Source: a survey, of 2020, revised"],
    "a starred note": ["t x", *rows("{k} {x}"), "* The last value is provisional"],
}


@pytest.mark.parametrize("name", EDGES)
def test_words_above_the_first_number_or_below_the_last_are_no_data(series, name):
    found = series(EDGES[name], "x", "diff")
    np.testing.assert_array_equal(found.values, np.diff(VALUES))


def test_words_below_a_column_do_not_hide_its_times(series):
    lines = [f"{2000 + k // 12}.{k % 12 + 1:02},{x},1" for k, x in enumerate(VALUES)][::-1]
    found = series(["Date,x,y", *lines, "(est.),see the notes,1"], "x", "diff")
    np.testing.assert_array_equal(found.values, np.diff(VALUES))


@pytest.mark.parametrize("word", ["MM", "Not Available", "k.A.", "x"])
@pytest.mark.parametrize("places", [[7], [0, 7, 8, 39], range(5, 30)])
def test_one_word_for_every_gap_is_a_missing_value(series, caplog, word, places):
    cells = [word if k in places else x for k, x in enumerate(VALUES)]
    found = series(["Date,price", *rows("{day},{x}", cells)], "price")
    np.testing.assert_array_equal(found.values, np.delete(VALUES, places))
    assert f"{word!r} in 'price' is taken" in caplog.text


@pytest.mark.parametrize("cells", [["MM", "Ice"], ["inf", "inf"], ["<0.5", "<0.5"], ["5o.1", "5o.1"]])
def test_other_words_among_the_numbers_are_errors(series, cells):
    with pytest.raises(ValueError, match=f"line 7: '{cells[0]}'"):
        series(["t,x", *rows("{k},{x}", [*VALUES[:5], *cells, *VALUES[7:]])], "x")


@pytest.mark.parametrize("cell", ["-inf", "<0.5", "5o.1"])
@pytest.mark.parametrize("form", ["{x}", "{day},{x}"])
def test_a_spoilt_number_at_either_end_is_an_error(series, cell, form):
    header = "Date,x" if "day" in form else "x"
    for line, values in ((2, [cell, *VALUES[1:]]), (41, [*VALUES[1:], cell])):
        with pytest.raises(ValueError, match=f"line {line}: '{cell}'"):
            series([header, *rows(form, values)], "x")


def heaped(values, code):
    return ["x", *map(str, np.insert(values.astype(object), np.arange(5, 100, 8), code))]


COUNTS = (150 + 50 * np.sin(np.arange(300) / 20) + RANDOM.normal(0, 5, 300)).round().astype(int)


@pytest.mark.parametrize(
    ("values", "code"),
    [(COUNTS, -1), (COUNTS, 0), (COUNTS + 5000, -1), (COUNTS - COUNTS.min(), -1), (COUNTS, 777), (COUNTS, 1)],
)
def test_a_value_that_heaps_up_apart_from_the_rest_gets_a_warning(series, caplog, values, code):
    assert series(heaped(values, code)).values.size == 312
    assert f"warning: {code} in 'x' may be a code for no value; if so, give --missing {code}" in caplog.text
    np.testing.assert_array_equal(series(heaped(values, code), missing=[str(code)]).values, values)
    assert "warning" not in caplog.text


@pytest.mark.parametrize(("code", "scale", "decimals"), [(-99.99, 100, 4), (-999, 400, 2), (-9999, 4000, 0)])
def test_a_code_among_the_values_gets_a_warning_if_chance_would_hardly_hit_it(
    series, caplog, code, scale, decimals
):
    values = np.random.default_rng(1).normal(scale=scale, size=300).round(decimals)
    assert series(["x", *map(str, [*values, code, 3 * code])]).values.size == 302
    assert f"warning: {code} in 'x' may be a code" in caplog.text


@pytest.mark.parametrize("code", ["9.9990", "9.9999", "9.99999"])
def test_nines_far_above_small_values_are_a_code(series, code):
    np.testing.assert_array_equal(series(heaped(COUNTS / 400, code)).values, COUNTS / 400)


@pytest.mark.parametrize(
    "values",
    [
        RANDOM.exponential(5, 300).round(1) * (RANDOM.random(300) < 0.3),
        RANDOM.poisson(3, 300) - 1,
        RANDOM.integers(-1, 2, 300),
        RANDOM.normal(80, 20, 300).round().clip(0, 100),
        fl.Stable(1.5, scale=3).rvs(300, rng=2).round(),
    ],
)
def test_a_heap_at_the_edge_of_the_rest_is_a_value(series, caplog, values):
    np.testing.assert_array_equal(series(["x", *map(str, values)]).values, values)
    assert caplog.text == ""


def test_a_code_that_is_one_step_from_the_only_other_value_is_kept(series, caplog):
    assert series(["x", *["99999", "100000", "100000"] * 20]).values.size == 60
    assert caplog.text == ""


@pytest.mark.parametrize("cell", ["-99.98999786376953", "-99.98999786", "-99.989998"])
def test_a_code_in_single_precision_is_the_same_whether_it_is_named_or_not(series, cell):
    for missing in ([], ["none", "-99.99"]):
        np.testing.assert_array_equal(series(heaped(COUNTS, cell), missing=missing).values, COUNTS)


def test_a_named_code_takes_no_round_number_beside_it(series):
    assert series(heaped(COUNTS, "100000000"), missing=["99999999"]).values.size == 312


@pytest.mark.parametrize("word", ["Max", "Mean", "SD"])
@pytest.mark.parametrize(("header", "form"), [("n,who,x", "{k},{name},{x}"), ("who,x", "{name},{x}")])
def test_a_name_that_could_be_a_summary_is_one_if_its_number_says_so(series, header, form, word):
    summary = {"Max": VALUES.max(), "Mean": VALUES.mean(), "SD": VALUES.std(ddof=1)}[word]
    for last, expected in ((41.5, [*VALUES, 41.5]), (summary.round(2), VALUES)):
        lines = [header, *rows(form), form.format(k=40, name=word, x=last)]
        np.testing.assert_array_equal(series(lines, "x").values, expected)


@pytest.mark.parametrize(
    "facts",
    [
        ["###,Notes", "made by,someone", "label,Core A", "###,end"],
        ["made by,someone", "age model,kyr BP", ""],
        ["site,Dome C", "kind,ice", "# the data"],
    ],
)
@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("name", ["$CH_4$ [ppb]", "14C"])
def test_names_are_not_taken_from_a_block_of_facts(series, facts, name, mark):
    found = series([*facts, f"{mark}time,{name}", *rows("{k},{x}")], "2", "diff")
    assert (found.name, found.values.tolist()) == (name, np.diff(VALUES).tolist())


def test_a_blank_line_may_part_names_from_units(series):
    lines = ["Report,", "time,x", "", "s,m", *rows("{k},{x}")]
    np.testing.assert_array_equal(series(lines, "x").values, VALUES)


@pytest.mark.parametrize(
    "header", ["Country,1970,1971,1972", ",2020,2015,2010", "Land,1990,2000,2005", "Id,202001,202002,202003"]
)
@pytest.mark.parametrize("above", [[], ["Source,A bank", ""], [",Growth,Growth,Growth"]])
def test_a_row_of_years_is_a_header(series, header, above):
    found = series([*above, header, *rows("{name},1.5,{x},2.5")], "3")
    np.testing.assert_array_equal(found.values, VALUES)
    assert header.split(",")[2] in found.name


def test_values_of_the_size_of_years_are_no_header(series):
    lines = [f"{1950 + k};{1951 + 3 * k}" for k in range(30)]
    assert series(lines, "2").values.size == series(["from;to", *lines], "2").values.size == 30

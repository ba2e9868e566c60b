"""Which way time runs, how far apart the rows are, and whose rows they are."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastlevy as fl

RANDOM = np.random.default_rng(1)
WALK = (100 + RANDOM.normal(size=60).cumsum()).round(3)
TRACKS = (RANDOM.uniform(0, 100, (8, 1)) + RANDOM.normal(size=(8, 15)).cumsum(axis=1)).round(2)
WORKDAYS = pd.bdate_range("1999-12-01", periods=62).delete([17, 22])
MONTHS = pd.date_range("1998-01-01", periods=60, freq="MS")


def table(header, times, values=WALK):
    return [header, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]


@pytest.mark.parametrize(
    "name",
    ["Time (kyr BP)", "age_ka", "AGE [Ma]", "cal yr B.P.", "years ago", "AgeBP", "Age (b2k)", "Year BCE"],
)
def test_ages_run_backwards(series, caplog, name):
    lines = table(f"{name},x", np.arange(60) / 2)
    for rows in (lines, [lines[0], *lines[:0:-1]]):
        np.testing.assert_array_equal(series(rows, None, "diff").values, np.diff(WALK[::-1]))
        assert "run backwards" in caplog.text


@pytest.mark.parametrize(("name", "first"), [("Age", 0), ("Time (kyr)", 0), ("Time (kyr BP)", -60)])
def test_what_may_or_may_not_be_an_age_needs_the_order(series, name, first):
    lines = table(f"{name},x", first + np.arange(60))
    with pytest.raises(ValueError, match=r"forwards or back.*--order"):
        series(lines, "x", "diff")
    np.testing.assert_array_equal(series(lines, "x", "diff", "oldest-first").values, np.diff(WALK))


@pytest.mark.parametrize("name", ["Spread (bp)", "MA", "Current (kA)", "Age (days)", "Average", "Wage"])
def test_other_names_are_no_ages(series, name):
    np.testing.assert_array_equal(series(table(f"{name},x", range(60)), "x", "diff").values, np.diff(WALK))


SECONDS = (WORKDAYS - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
HOURS = pd.date_range("1999-12-31", periods=60, freq="h")
EVEN = {
    **{
        form: ("Date", WORKDAYS.strftime(form))
        for form in ("%d-%b-%y", "%m/%d/%y", "%y-%m-%d", "%Y%m%d", "%F %H")
    },
    **{form: ("Date", MONTHS.strftime(form)) for form in ("%b-%y", "%Y%m", "%YM%m", "01/%m/%Y", "%B %Y")},
    "words": ("Date", WORKDAYS.strftime('"%A, %B %dth, %Y 4 PM"')),
    "zones": ("Date", pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Paris")),
    "a long century": ("Date", [f"30.06.{year % 100:02}" for year in range(1945, 2005)]),
    **{form: ("Date", WORKDAYS.strftime(form)) for form in ("%y%m%d", "%Y%j")},
    **{form: ("Date", HOURS.strftime(form)) for form in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d:%H%M")},
    "months as decimals": ("Date", MONTHS.strftime("%Y.%m").str.rstrip("0")),
    "year and period": ("Year,Period", MONTHS.strftime("%Y,M%m")),
    "savetxt": ("", [f"{1e3 * second:.18e}" for second in SECONDS]),
    "julian days": ("MJD", 60_000.5 + np.arange(60)),
    "seconds": ("ts", SECONDS),
    "nanoseconds": ("", SECONDS * 10**9),
    "serial numbers": ("Date", SECONDS // 86_400 + 25_569),
    "year and month": ("Year,Month", MONTHS.strftime("%Y,%m")),
    "year, month and day": ("YEAR,MO,DY", WORKDAYS.strftime("%Y,%m,%d")),
    "year and named period": ("Year,Period", [f"{2000 + k // 4},Q{k % 4 + 1}" for k in range(60)]),
    "rain beside them": ("Year,Period,mm", MONTHS.strftime("%Y,M%m,7")),
    "year and quarter": ("year,quarter", [f"{2000 + k // 4},{k % 4 + 1}" for k in range(60)]),
    "date and hour": ("Date,Hour", pd.date_range("2020", periods=60, freq="h").strftime("%F,%H")),
    "numbered workdays": ("day", SECONDS // 86_400 - 10_000),
    "rounded": ("time_s", (np.arange(60) / 30).round(3)),
}


@pytest.mark.parametrize("name", EVEN)
def test_a_clean_file_gets_no_note_and_its_reverse_gets_one(series, caplog, name):
    header, *rows = table(f"{EVEN[name][0]},x", EVEN[name][1])
    for lines, n_notes in (([header, *rows], 0), ([header, *rows[::-1]], 1)):
        np.testing.assert_array_equal(series(lines, "x", "diff").values, np.diff(WALK))
        assert ["newest first" in message for message in caplog.messages] == [True] * n_notes


def test_times_without_a_header_give_the_order(series):
    lines = table("", SECONDS[::-1] * 1000, WALK[::-1])[1:]
    np.testing.assert_array_equal(series(lines, "2", "diff").values, np.diff(WALK))


@pytest.mark.parametrize("header", ["Year,A,,Age (yr BP),x", "Year,A,B,Year,x"])
def test_a_table_beside_another_has_its_own_times(series, header):
    gap, sign = ("", 1) if ",," in header else ("1", -1)
    lines = table(header, [f"{1900 + k},0.5,{gap},{2000 + sign * k}" for k in range(60)], WALK[::-1])
    np.testing.assert_array_equal(series(lines, "x", "diff").values, np.diff(WALK))


def test_a_falling_quantity_of_the_size_of_a_time_is_none(series):
    caps = 1_700_000_000 - RANDOM.integers(1, 10**6, 60).cumsum()
    lines = table("n,cap,x", [f"{k},{cap}" for k, cap in enumerate(caps)])
    np.testing.assert_array_equal(series(lines, "x", "diff").values, np.diff(WALK))


def tracked(header, row, *, by_frame=False):
    cells = sorted(np.ndindex(TRACKS.shape), key=lambda at: at[::-1] if by_frame else at)
    return [
        header,
        *(row.format(k=k, t=t, x=TRACKS[k, t], day=WORKDAYS[t].date(), on=15 * k + t) for k, t in cells),
    ]


@pytest.mark.parametrize("by_frame", [False, True])
@pytest.mark.parametrize(
    ("label", "header", "row"),
    [
        ("particle", "particle,frame,x", "{k},{t},{x}"),
        ("TRACK_ID", "x;POSITION_T;TRACK_ID", "{x};{t};{k}.0"),
        ("Firma", "Datum\tFirma\tx", "{day}\tco{k}\t{x}"),
        ("n", "n,step,x", "{k},{t},{x}"),
        ("id", "id,x", "{k},{x}"),
        ("bead", "bead,time,x", "{k},{on},{x}"),
    ],
)
def test_tracks_are_noticed_and_no_difference_spans_two(series, caplog, label, header, row, by_frame):
    lines = tracked(header, row, by_frame=by_frame)
    with pytest.raises(ValueError, match=f"8 separate tracks; give --by {label} "):
        series(lines, "x", "diff")
    np.testing.assert_array_equal(series(lines, None, "diff", by=[label.lower()]).tracks, np.diff(TRACKS))
    assert "warning" not in caplog.text
    assert (
        series(lines, "x").values.size
        == series(lines, "x", "diff", "oldest-first", by=["none"]).values.size + 1
    )


def test_one_sign_of_tracks_is_a_warning(series, caplog):
    assert series(tracked("n,x", "{k},{x}"), "x", "diff").values.size == TRACKS.size - 1
    assert "warning: column n seems to label 8" in caplog.text


def test_rows_without_a_label_make_no_track_and_blank_lines_may_part_tracks(series):
    header, *rows = tracked("id,frame,x", "{k},{t},{x}")
    strays = [f"{label},{t},{t * t}" for label in ("None", "NaN", "-1") for t in range(3)]
    found = series([header, *rows, *strays], "x", "diff", by=["id"], missing=["-1"])
    np.testing.assert_array_equal(found.tracks, np.diff(TRACKS))
    spaced = [line.replace("!0,", "\n0,").lstrip("!") for line in tracked("t,id,x", "!{t},{k},{x}")]
    np.testing.assert_array_equal(series(spaced, "x", "diff", by=["id"]).tracks, np.diff(TRACKS))
    with pytest.raises(ValueError, match="line 3 and most others have no 'id'"):
        series([header, *(row[k % 15 > 0 :] for k, row in enumerate(rows))], "x", by=["id"])


@pytest.mark.parametrize(("header", "row"), [("who,t,x", "{}!{k},{t},{x}"), ("t,who,x", "{t},{}!{k},{x}")])
@pytest.mark.parametrize("name", ["Max", "SD"])
def test_a_track_may_have_the_name_of_a_summary(series, header, row, name):
    lines = [line.replace("a!7", name) for line in tracked(header, row.replace("{}", "a"))]
    np.testing.assert_array_equal(series(lines, "x", "diff", by=["who"]).tracks, np.diff(TRACKS))


def test_a_count_of_frames_is_no_date(series):
    found = series(table("frame,x", range(100101, 100121), WALK[:20]), "x", is_process=True, time="frame")
    assert found.time_unit == "unit of 'frame'"


def test_tracks_may_have_two_labels_and_shuffled_rows(series):
    header, *rows = tracked("film,k,frame,x", "a,{k},{t},{x}") + tracked("", "b,{k},{t},{x}")[1:]
    found = series([header, *RANDOM.permutation(rows)], "x", "diff", by=["film", "k"]).tracks
    assert sorted(map(list, found)) == sorted(2 * np.diff(TRACKS).tolist())


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Volume", RANDOM.integers(0, 9, 60)),
        ("trader_id", RANDOM.integers(0, 4, 60)),
        ("id", range(60)),
        ("regime", np.arange(60) // 20),
        ("contract_id", np.arange(60) // 20),
        ("Weekday", WORKDAYS.day_name()),
        ("is_jump", np.abs(np.diff(WALK, prepend=100)) > 1.5),
        ("Ticker", ["AAA"] * 60),
    ],
)
def test_other_labels_are_no_tracks(series, caplog, name, labels):
    lines = table(
        f"Date,{name},x", [f"{day.date()},{label}" for day, label in zip(WORKDAYS, labels, strict=True)]
    )
    assert series(lines, "x", "diff").values.size == 59
    assert caplog.text == ""


@pytest.mark.filterwarnings("default:the sizes of the residuals")
def test_uneven_times_get_a_warning_and_are_used_when_named(cli):
    process = fl.OrnsteinUhlenbeck(fl.Stable(1.8), rate=0.1, mean=3, x0=3)
    times = np.r_[0:400, 400:4001:10]
    values = np.exp(fl.simulate(process, dt=1, t_end=4000, rng=1).paths[0, times] / 10)
    dates = (np.datetime64("2000-01-01") + times)[::-1]
    Path("a.csv").write_text("\n".join(table("Seen on,x", dates, values[::-1])))
    _, out, err = cli("fit a.csv --model ou --transform log --json")
    assert "uneven (the gaps run from 1 to 10 days)" in err
    assert "--time 'Seen on'" in err
    assert json.loads(out)["rate"] > 0.15
    _, out, err = cli("fit a.csv --model ou --transform log --json --plot --time", "seen on")
    found = json.loads(out)
    assert "warning" not in err
    assert (found["rate"], found["time_unit"]) == (fl.fit_ou(np.log(values), times=times).process.rate, "day")
    assert abs(found["rate"] - 0.1) < 3 * found["stderr"]["rate"] < 0.03
    assert "not both" in cli("fit a.csv --model ou --time 1 --dt 2")[2]


def test_times_that_give_no_gaps_are_refused(series):
    options = {"is_process": True, "time": "t"}
    for times, message in (([1, 2, 2, 3], "line 4: .* repeated"), ([1, "", 2, 3], "line 3: .* missing")):
        with pytest.raises(ValueError, match=message):
            series(table("t,x", times, WALK[:4]), "x", **options)
    with pytest.raises(ValueError, match=r"line 3: .* missing"):
        series(table("t,x", [0, -999, 2, 3], WALK[:4]), "x", missing=["-999"], **options)
    lines = table("t,x", ["01/01/2020", "01/02/2020", "01/04/2020"], WALK[:3])
    with pytest.raises(ValueError, match="--date-order"):
        series(lines, "x", **options)
    for order, days in (("dmy", [0, 31, 91]), ("mdy", [0, 1, 3])):
        assert series(lines, "x", date_order=order, **options).times[0].tolist() == days


MINUTES = pd.date_range("2022-03-30 22:00", periods=60, freq="50min")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("#YY MM DD hh mm x", "%Y %m %d %H %M"),
        ("#YY MM DD hh mm x\n#yr mo dy hr mn hPa", "%Y %m %d %H %M"),
        ("YY MM DD hh mm x", "%y %m %d %H %M"),
        ("Day Month Year Hour Minute Second x", "%d %m %Y %H %M %S"),
        ("YEAR DOY HR MIN x", "%Y %-j %H %M"),
    ],
)
def test_a_time_may_be_spread_over_columns(series, caplog, header, form):
    lines = [f"{time} {value}" for time, value in zip(MINUTES.strftime(form), WALK, strict=True)]
    np.testing.assert_array_equal(series([header, *lines[::-1]], "x", "diff").values, np.diff(WALK))
    assert "warning" not in caplog.text


def test_the_hours_of_one_day_give_the_order(series):
    lines = table("Date,Hour,x", [f"2020-01-01,{23 - k}" for k in range(24)], WALK[23::-1])
    np.testing.assert_array_equal(series(lines, "x", "diff").values, np.diff(WALK[:24]))


@pytest.mark.parametrize(
    ("header", "start", "end"),
    [
        ("Period", "%d.%m.%Y %H:%M - ", "%d.%m.%Y %H:%M"),
        ("Period", "%d/%m/%y %H:%M – ", "%H:%M"),
        ("Period", "%FT%H:%MZ/", "%FT%H:%MZ"),
        ("Period", "%F %T to ", "%F %T"),
        ("Date,Hours", "%F,%H:%M - ", "%H:%M"),
        ("Week", "%F/", "%F"),
        ("Week", "%d %b %Y - ", "%d %b %Y"),
    ],
)
def test_an_interval_is_timed_by_its_start(series, caplog, header, start, end):
    times = pd.date_range("2022-02-12", periods=61, freq="7D" if header == "Week" else "h")
    first, *rows = table(f"{header},x", times[:-1].strftime(start) + times[1:].strftime(end))
    np.testing.assert_array_equal(series([first, *rows[::-1]], None, "diff").values, np.diff(WALK))
    assert ["newest first" in message for message in caplog.messages] == [True]


COOLING = (20 + 70 * np.exp(-np.arange(60) / 30)).round(1)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("T", COOLING),
        ("T", (COOLING + RANDOM.normal(size=60)).round(1)),
        ("T (K)", 300 - np.arange(60)),
        ("t [°C]", COOLING),
        ("T,elapsed", [f"{300 - k},{k}" for k in range(60)]),
    ],
)
def test_a_falling_temperature_is_no_time(series, header, cells):
    np.testing.assert_array_equal(series(table(f"{header},x", cells), "x", "diff").values, np.diff(WALK))


@pytest.mark.parametrize(("name", "times"), [("T", np.arange(60) / 10), ("T (s)", -COOLING), ("t", -COOLING)])
def test_a_time_may_be_called_t(series, name, times):
    header, *rows = table(f"{name},x", times)
    np.testing.assert_array_equal(series([header, *rows[::-1]], "x", "diff").values, np.diff(WALK))


@pytest.mark.parametrize(
    ("header", "form"), [("YYYYMM", "{}{:02}"), ("Year,Period", "{},M{:02}"), ("Year,Month", "{},{}")]
)
def test_month_13_is_a_total_for_the_year(series, caplog, header, form):
    months = [form.format(2000 + k // 13, k % 13 + 1) for k in range(65)]
    totals = np.c_[WALK.reshape(5, 12), WALK.reshape(5, 12).sum(axis=1)].ravel()
    lines = table(f"{header},x", months, totals)
    np.testing.assert_array_equal(series(lines, "x").values, WALK)
    np.testing.assert_array_equal(series(lines, "x", "diff").values, np.diff(WALK))
    assert ["5 rows with month 13" in message for message in caplog.messages] == [True]
    assert series(lines, "x", missing=["none"]).values.size == 65


def test_week_13_and_mouse_13_are_no_totals(series):
    assert series(table("Year,mouse,x", [f"2020,M{k % 13 + 1:02}" for k in range(60)]), "x").values.size == 60
    assert (
        series(table("week,x", [f"{2000 + k // 52}{k % 52 + 1:02}" for k in range(60)]), "x").values.size
        == 60
    )


@pytest.mark.parametrize(
    ("times", "factors"),
    [
        (SECONDS, (1, 1000)),
        (SECONDS, (10**9, 10**6)),
        (np.arange(60), (1, 1000)),
        (np.arange(60), (0.001, 1)),
    ],
)
def test_times_that_change_their_unit_are_refused(series, times, factors):
    lines = table("t,x", times * np.repeat(factors, 30))
    with pytest.raises(ValueError, match=r"line 32: .* unit"):
        series(lines, "x", is_process=True, time="t")


@pytest.mark.parametrize(
    "times", [np.geomspace(1e-3, 1e6, 60), np.r_[0:30, 10**6 : 10**6 + 30], np.r_[0, 1e-6, 1:59]]
)
def test_a_long_pause_or_a_slowing_clock_is_no_change_of_unit(series, times):
    found = series(table("t,x", times), "x", is_process=True, time="t")
    np.testing.assert_array_equal(found.times[0], times - times[0])


@pytest.mark.parametrize("interval", [1, 0.04])
@pytest.mark.parametrize("lost", ["rows", "cells"])
def test_missed_frames_make_no_heavy_tail(cli, interval, lost):
    random = np.random.default_rng(2)
    paths, is_seen = random.normal(size=(10, 400)).cumsum(axis=1), random.random((10, 80)).repeat(5, 1) < 0.8
    cells = [(k, t) for k, t in np.ndindex(paths.shape) if is_seen[k, t] or lost == "cells"]
    lines = [f"{k},{t * interval:g},{paths[k, t] if is_seen[k, t] else ''}" for k, t in cells]
    Path("a.csv").write_text("\n".join(["particle,t,x", *lines]))
    command = "fit a.csv --column x --by particle --transform diff --json"
    _, out, err = cli(command)
    assert json.loads(out)["alpha"] < 1.95
    assert "equal steps; --time t leaves out" in err
    _, out, err = cli(command, "--time", "t")
    assert json.loads(out)["n"] == (is_seen[:, 1:] & is_seen[:, :-1]).sum()
    assert json.loads(out)["alpha"] > 1.99
    assert "left out" in err
    assert "warning: the times" not in err


def test_named_times_leave_out_no_weekend(series):
    found = series(table("Date,x", WORKDAYS.date), "x", "diff", time="Date")
    np.testing.assert_array_equal(found.values, np.diff(WALK))


@pytest.mark.parametrize("spelling", ["pé\u00a03", "pé  3", "pé\u202f3", "pe\u0301 3"])
def test_labels_that_look_alike_are_one_track(series, spelling):
    lines = tracked("who,t,x", "pé {k},{t},{x}")
    lines[50:55] = [line.replace("pé 3", spelling) for line in lines[50:55]]
    np.testing.assert_array_equal(series(lines, "x", "diff", by=["who"]).tracks, np.diff(TRACKS))


@pytest.mark.parametrize("name", ["None", "NAN", "Null"])
def test_a_track_among_names_may_be_called_none(series, caplog, name):
    lines = [line.replace("drug 3", name) for line in tracked("who,t,x", "drug {k},{t},{x}")]
    np.testing.assert_array_equal(series(lines, "x", "diff", by=["who"]).tracks, np.diff(TRACKS))
    assert f"--missing {name}" in caplog.text
    others = np.diff(np.delete(TRACKS, 3, axis=0))
    np.testing.assert_array_equal(series(lines, "x", "diff", by=["who"], missing=[name]).tracks, others)
    strays = [*tracked("who,t,x", "drug {k},{t},{x}"), f"{name},1,5", f"{name},2,7"]
    np.testing.assert_array_equal(series(strays, "x", "diff", by=["who"]).tracks, np.diff(TRACKS))

"""Read dates in every way that they could be meant. One cell gives a format, and Polars applies it to all."""

import re

import numpy as np
import polars as pl

from fastlevy._checks import Floats

DAY = 86_400e6  # dates are microseconds since 1970, which floats hold exactly
ORDERS = ("dmy", "mdy", "ymd")

_WORD, _NTH, _YEAR = r"[^\W\d]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)\b"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_PERIOD = r"(?i)^(?:q([1-4])[ /-]?(\d{4})|(\d{4})[ :-]?([qmw])(\d\d?))$"  # Q1 2020, 2020M01
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(?:$|[ T,/])|\d{4}[-/]\d\d?$|\d\d?/\d{4}$"
    r"|\d\d?:\d\d|\d{4}年|\d{8}[T ]\d\d"
    rf"|(?:{_WORD},? )?(?:{_NTH}[ /-]?{_WORD},?[ /-]?|{_WORD} {_NTH},? ){_YEAR}"  # Fri, 3 Jan 2020
    rf"|{_MONTH}[a-zA-Z]*[ -]{_YEAR}$|\d{{4}}[ /-]{_MONTH}"
)
_TIME = re.compile(
    r"(?i)(?:\d\d?:\d\d?(:\d\d?(\.\d+)?)?|(?<=\d{8}[T ])\d{4}(\d\d)?)( ?[ap]m)?( ?(?:Z|[+-]\d\d:?\d*))?"
)
_TIDYING = {
    # An interval is timed by its start. Its two ends both have a time of day, or both a year.
    r"(:\d\d\S*(?: [AaPp][Mm])?) (?:[-–]|to) .*:\d\d.*": "${1}",
    r"(\d{4}.*?)(?: (?:[-–]|to) .*\b\d{4}\b|/\d{4}-\d\d-).*": "${1}",
    r"(?i)\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ?": "",
    r"(?i)(\d)(?:st|nd|rd|th)\b": "${1}",
    rf"({_MONTH})(?:[a-zA-Z]+\.?|\.)": "${1}",
    r"(:\d\d),(\d)": "${1}.${2}",
    r"(?i) (\d\d?)( ?[ap]m)": " ${1}:00${2}",
    r"(\d{4}-\d\d-\d\d[ T]\d\d)$": "${1}:00",
    r"(?:UTC|GMT)([+-])": "${1}",
}
_FIELDS = {"y": "%[yY]", "m": "%[mbj]", "d": "%[dj]"}
_MOST_FORMATS = 12  # in one column


def is_date(cell: str) -> bool:
    """Say whether a cell looks like a date, a period or a time of day."""
    return bool(_DATE.match(cell) or re.match(_PERIOD, cell))


def has_full_year(cell: str) -> bool:
    """Say whether a date is complete enough to sort by."""
    return bool(re.search(r"\d{4}", _TIME.sub("", cell)))


def _format(cell: str, order: str) -> str:
    """Return the format of a cell whose short numbers come in `order`."""
    time, clock = _TIME.search(cell), ""
    if time:
        seconds = ":%S" * bool(time[1]) + "%.f" * bool(time[2]) + "%S" * bool(time[3])
        clock = f"{'%I' if time[4] else '%H'}{':' * (':' in time[0][:3])}%M{seconds}"
        clock += re.sub(r"\S+", "%p", time[4] or "") + re.sub(r"\S+", "%#z", time[5] or "")
    text = re.sub(_MONTH, "%b", _TIME.sub("\0", cell.replace("%", "%%"), 1))
    text = re.sub(r"^\d{7}$", "%Y%j", text)
    text = re.sub(r"\d{8}|\d{6}|\d{4}", lambda year: "%Y%m%d"[: len(year[0]) - 2], text)
    order = "ymd" if text.startswith("%Y") else order
    fields = [field for field in order if not re.search(_FIELDS[field], text)]
    if len(re.findall(r"\d+", text)) < len(fields):  # as in Nov-20, which may be a year's or a day's
        fields = [field for field in fields if field != ("y" if "y" in fields and order != "dmy" else "d")]
    return re.sub(r"\d+", lambda _: f"%{fields.pop(0)}" if fields else "?", text).replace("\0", clock)


def _read(cells: pl.Series, order: str) -> Floats:
    """Return the moments, with NaN from the first cell that has none."""
    moments = np.full(len(cells), np.nan)
    for _ in range(_MOST_FORMATS):
        if not (rest := np.flatnonzero(np.isnan(moments))).size:
            break
        part = cells.gather(rest) if rest.size < len(cells) else cells
        for pattern, tidier in _TIDYING.items():
            part = part.str.replace(pattern, tidier) if re.search(pattern, part[0]) else part
        form = _format(part[0], order)
        for field, pattern in _FIELDS.items():  # what a date leaves out is that of 04-04-04, a leap year
            if "%" in form and not re.search(pattern, form):
                part, form = part + "|04", f"{form}|%{field}"
        if "%" in form:
            found = part.str.to_datetime(form, time_unit="us", strict=False, cache=False).cast(pl.Int64)
            is_ancient = found < -350_000 * DAY  # %Y takes a year of two digits too
            moments[rest] = np.where(is_ancient.fill_null(True), np.nan, found.to_numpy())
        if np.isnan(moments[rest[0]]):
            break
    return moments


def _periods(cells: pl.Series) -> Floats:
    quarter, year, first_year, letter, count = cells.str.extract_groups(_PERIOD).struct.unnest()
    days = letter.str.to_lowercase().replace_strict({"m": 365.25 / 12, "w": 7.0}, default=365.25 / 4)
    years, counts = (a.fill_null(b).cast(pl.Float64) for a, b in ((year, first_year), (quarter, count)))
    return np.asarray(((years - 1970) * 365.25 + (counts - 1) * days).to_numpy() * DAY)


def _in_each_century(moments: Floats) -> list[Floats]:
    """Begin the century of two-digit years after the longest run of unused years, at 50, or at 00."""
    years = moments.astype("datetime64[us]").astype("datetime64[Y]").astype(int) + 1970
    used = np.unique(years % 100)
    pivots = (used[np.diff(used, prepend=used[-1] - 100).argmax()], 50, 0)
    return [
        moments + 36_525 * DAY * ((years % 100 < pivot).astype(int) - (years >= 2000)) for pivot in pivots
    ]


def readings(cells: pl.Series, orders: tuple[str, ...] = ORDERS) -> list[Floats]:
    """Return each way in which all the cells are dates. Failing any, the best way, with its NaNs."""
    if re.match(_PERIOD, cells[0]):
        return [_periods(cells)]
    sample = cells.gather_every(1 + len(cells) // 50)
    hopeful = [order for order in orders if not np.isnan(_read(sample, order)).any()]
    if "dmy" in hopeful and re.match(rf"\d.*{_MONTH}", cells[0]):  # as in 01-Feb-03
        hopeful = ["dmy"]
    distinct = {tuple(_format(cell, order) for cell in sample): order for order in hopeful}
    tried = [_read(cells, order) for order in distinct.values() or orders]
    if not (found := [moments for moments in tried if not np.isnan(moments).any()]):
        return [max(tried, key=lambda moments: np.isnan(moments).argmax())]
    return found if has_full_year(cells[0]) else [way for each in found for way in _in_each_century(each)]

"""Read numbers written with either decimal mark, thousands separators and currency signs."""

import re

MARKS = ".,"
MARK_NAMES = {".": "point", ",": "comma"}

_MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "-",
        "--",
        "–",
        "—",
        "?",
        "na",
        "n/a",
        "n.a.",
        "n.d.",
        "nd",
        "nan",
        "null",
        "none",
        "<na>",
        "nat",
    }
    | {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "missing"}
)
_PLAIN = {mark: re.compile(rf"[+-]?(?:\d+\{mark}?\d*|\{mark}\d+)(?:[eE][+-]?\d+)?") for mark in MARKS}
# Groups of three digits, or the Indian 1,23,456.
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}([{other} '_])(?:(?:\d{{3}}\1)*|(?:\d\d\1)+)\d{{3}}(?:\{mark}\d*)?")
    for mark, other in zip(MARKS, reversed(MARKS), strict=True)
}
_CURRENCY = re.compile(r"(?:US|R|A|C)?\$|[€£¥₹₽₩]|USD|EUR|GBP|CHF|JPY|kr\.?|zł|Kč")
_SIGNED = re.compile(r"\((.+)\)|-(.+)|(.+)-|\+?(.+)")
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009’．，－", "--   '.,-")


def is_missing(cell: str) -> bool:
    """Say whether a cell is empty or holds a usual mark for no value."""
    return cell.lower() in _MISSING


def parse(cell: str, mark: str) -> float | None:
    """Return a cell's value if `mark` is the decimal mark, or None if it is then no number."""
    if _PLAIN[mark].fullmatch(cell):
        return float(cell.replace(",", "."))
    text = _CURRENCY.sub("", cell.translate(_TYPOGRAPHY)).removeprefix("=").strip("\"' ")
    percent, text = (
        text.endswith("%"),
        re.sub(r"(?<=\d)[dD](?=[+-]?\d+$)", "e", text.removesuffix("%").strip()),
    )
    signed = _SIGNED.fullmatch(text)
    if signed is None:
        return None
    body = signed[signed.lastindex or 0].strip()
    if grouped := _GROUPED[mark].fullmatch(body):
        body = body.replace(grouped[1], "")
    if not _PLAIN[mark].fullmatch(body) or body[0] in "+-":
        return None
    return float(body.replace(",", ".")) * (1 if signed.lastindex == 4 else -1) / (100 if percent else 1)


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either mark."""
    return any(parse(cell, mark) is not None for mark in MARKS)


def only_mark(cell: str) -> str | None:
    """Return the decimal mark, if the cell is a number under one of them alone."""
    marks = [mark for mark in MARKS if parse(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None

"""The results of one or more runs as a Markdown table."""

import statistics

_SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


def summary(runs):
    """Give each figure as its median over the runs, with its range if there are several."""
    by_name = {}
    for run in runs:
        for result in run["results"]:
            by_name.setdefault(result["name"], []).append(result)
    rows = [("Work", "Time", "Against", "Their time", "Ratio", "Target")]
    for results in by_name.values():
        rows += _contest_rows(results) if "peers" in results[0] else [_figure_row(results)]
    setting = ", ".join(f"{name} {value or 'missing'}" for name, value in runs[0]["machine"].items())
    return f"{table(rows)}\n\n{setting}"


def _figure_row(results):
    first, values = results[0], [result["value"] for result in results]
    middle = statistics.median(values)
    target = _target("≤", first["at_most"], middle) + _target("≥", first["at_least"], middle)
    return first["name"], _spread(values, f" {first['unit']}"), "", "", "", target


def _contest_rows(results):
    """Lead with the fastest rival. Yardsticks, which do other work, come after the rivals."""
    first = results[0]
    peers = [list(same) for same in zip(*(result["peers"] for result in results), strict=True)]
    present = sorted(
        (same for same in peers if same[0]["speedup"]),
        key=lambda same: (same[0]["within"] is not None, statistics.median(p["speedup"] for p in same)),
    )
    cells = [_peer_cells(same, is_slowest=same is present[-1]) for same in present]
    cells += [(same[0]["name"], "missing", "", "") for same in peers if same not in present]
    lead = first["name"], duration([result["seconds_per_unit"] for result in results], f"/{first['unit']}")
    return [(*(("", "") if k else lead), *row) for k, row in enumerate(cells or [("",) * 4])]


def _peer_cells(same, is_slowest):
    peer, speedups = same[0], [each["speedup"] for each in same]
    if peer["within"]:
        shares = [1 / speedup for speedup in speedups]
        limit = peer["within"] if is_slowest or not peer["only_if_slowest"] else None
        judged = _spread(shares, "× the time"), _target("≤", limit, statistics.median(shares))
    else:
        judged = _spread(speedups, "× as fast"), _target("≥", peer["faster"], statistics.median(speedups))
    return peer["name"], duration([statistics.median(each["seconds_per_unit"] for each in same)]), *judged


def _target(sign, limit, value):
    if limit is None:
        return ""
    is_met = value <= limit if sign == "≤" else value >= limit
    return f"{sign} {limit:g} {'ok' if is_met else 'MISSED'}"


def _spread(values, unit):
    middle, low, high = (f"{float(f'{pick(values):.3g}'):,g}" for pick in (statistics.median, min, max))
    return f"{middle}{unit}" + (f" ({low} to {high})" if len(values) > 1 else "")


def duration(times, per=""):
    unit = next((unit for unit, size in _SECONDS.items() if statistics.median(times) >= size), "ns")
    return _spread([seconds / _SECONDS[unit] for seconds in times], f" {unit}{per}")


def is_duration(unit):
    return unit in _SECONDS


def table(rows):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

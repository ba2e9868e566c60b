"""Judge whether observations at given times may pass for equal steps."""

import numpy as np

from fastlevy._checks import Floats

TOLERANCE = 1.3  # a ratio to the usual gap; it admits months, rounded times and changes of the clock
_LONGEST_HOLIDAY = 11  # days from one working day to the next, as over the Chinese New Year
_OFF_GRID, _SPARSEST = 0.15, 50  # in steps: of a gap from a whole number, and of the mean gap
_HOLIDAYS, _SPARE_HOLIDAYS = 0.1, 5  # a share of the working days, and more for a short record


def unevenness(starts: Floats, gaps: Floats, *, are_dates: bool) -> str | None:
    """Describe the gaps if they are uneven. Dates are in days since 1970, and may skip days off."""
    usual = float(np.median(gaps)) if gaps.size else 0.0
    if not gaps.size or usual / TOLERANCE <= gaps.min() <= gaps.max() <= usual * TOLERANCE:
        return None
    if are_dates and _are_working_days(starts, gaps):
        return None
    return f"the gaps run from {gaps.min():.4g} to {gaps.max():.4g}{' days' * are_dates}"


def with_gaps(tracks: list[Floats], times: list[Floats], *, are_dates: bool) -> tuple[list[Floats], float]:
    """Return tracks at equal steps, with NaN where a time is missing, and that step."""
    starts, gaps = (np.concatenate(parts) for parts in ([own[:-1] for own in times], [*map(np.diff, times)]))
    if not gaps.size or not (how := unevenness(starts, gaps, are_dates=are_dates)):
        return tracks, float(np.median(gaps)) if gaps.size else 1.0
    step = float(np.median(gaps[gaps <= TOLERANCE * gaps.min()]))
    counts = np.rint(gaps / step)
    if np.abs(gaps / step - counts).max() > _OFF_GRID or counts.mean() > _SPARSEST:
        raise ValueError(
            f"this analysis needs equal steps, of which some may be missing, but {how}; leave out --time "
            "to take the rows as equal steps"
        )
    filled = []
    for values, own in zip(tracks, times, strict=True):
        places = np.r_[0, np.rint(np.diff(own) / step).cumsum()].astype(int)[: len(values)]
        filled.append(np.full((places.max(initial=-1) + 1, *values.shape[1:]), np.nan))
        filled[-1][places] = values
    return filled, step


def _are_working_days(starts: Floats, gaps: Floats) -> bool:
    """Recognise daily data that lack only a weekend, on whichever days, and a few holidays."""
    if gaps.min() < 1 / TOLERANCE or gaps.max() > _LONGEST_HOLIDAY + 0.5:
        return False
    days = np.floor(starts).astype(np.int64)
    counts = np.bincount((days + 3) % 7, minlength=7)  # 1970 began on a Thursday
    is_worked = counts > counts.max() / 4
    if is_worked.sum() < 5:
        return False
    first = days.astype("datetime64[D]")
    spanned = np.busday_count(first, first + np.round(gaps).astype(np.int64), weekmask=is_worked.tolist())
    return bool(spanned.sum() - gaps.size <= _HOLIDAYS * gaps.size + _SPARE_HOLIDAYS)

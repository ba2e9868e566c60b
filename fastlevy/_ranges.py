"""Cut ranges of rows, columns and steps into pieces."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray


def pieces(whole: range, size: int) -> Iterator[range]:
    """Yield consecutive ranges of `size` items that cover `whole`; the last may be shorter."""
    return (whole[start : start + size] for start in range(0, len(whole), size))


def even_size(total: int, limit: int) -> int:
    """Return the size that cuts `total` most evenly into the fewest pieces of at most `limit`."""
    return -(-total // -(-total // max(limit, 1)))


def as_slice(span: range) -> slice:
    """Return the slice with the same ends."""
    return slice(span.start, span.stop)


def runs(numbers: NDArray[np.int64]) -> list[range]:
    """Group increasing integers, at least one, into runs of consecutive ones."""
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    starts, ends = numbers[np.r_[0, breaks + 1]].tolist(), numbers[np.r_[breaks, -1]].tolist()
    return [range(start, end + 1) for start, end in zip(starts, ends, strict=True)]


def runs_text(numbers: NDArray[np.int64], most: int = 12) -> str:
    """Write increasing integers as '0-3, 7'."""
    spans = runs(numbers)
    text = ", ".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans[:most])
    return text + (f" and {sum(map(len, spans[most:])):,} more" if spans[most:] else "")

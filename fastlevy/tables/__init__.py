"""Read tables as people save them. Polars parses; these modules decide the layout and check it."""

import os
import warnings

# Without this, Polars cannot open a Parquet file whose times have an offset such as +05:30.
os.environ.setdefault("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "1")

with warnings.catch_warnings():  # Polars gives this warning just before it crashes the process
    warnings.filterwarnings("error", "Missing required CPU features", RuntimeWarning)
    try:
        import polars  # noqa: F401
    except RuntimeWarning:
        raise ImportError('on this CPU, reading a table needs: pip install "polars[rtcompat]"') from None

import warnings

import polars as pl
import pytest

from fastlevy.tables.series import read_series


@pytest.fixture(autouse=True)
def _only_what_polars_promises_to_keep():
    with pl.Config(), warnings.catch_warnings():
        pl.Config.warn_unstable(True)
        warnings.simplefilter("error", pl.exceptions.UnstableWarning)
        # Polars says this when a Parquet file holds such a type, whatever we call.
        warnings.filterwarnings("ignore", ".*[Ee]xtension", pl.exceptions.UnstableWarning)
        yield


@pytest.fixture
def series(tmp_path, caplog):
    """Read text, bytes or a list of lines as a file. The notes of the last reading are in `caplog`."""
    caplog.set_level("INFO", "fastlevy.notes")

    def run(content, *arguments, **options):
        content = "\n".join(content) + "\n" if isinstance(content, list) else content
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        caplog.clear()
        return read_series(tmp_path / "a.csv", *arguments, **options)

    return run

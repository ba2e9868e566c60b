import pytest

from fastlevy.tables.series import read_series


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

import warnings

import pytest

import polars_optbin as ob


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    """Reads a text, bytes or a path. What it was told is then in `read.notes`."""

    def read(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            table = ob.read_table(path, **options).collect()
        read.notes = "\n".join(str(each.message) for each in told)
        return table

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a file of a few kilobytes a large one: many blocks, and a sample of the first."""
    monkeypatch.setattr("polars_optbin.io.reader.decoding.BLOCK_BYTES", 4000)
    monkeypatch.setattr("polars_optbin.io.reader.decoding._LOOKED_AT", 1000)
    monkeypatch.setattr("polars_optbin.io.reader.text_table.SAMPLE_CELLS", 50)

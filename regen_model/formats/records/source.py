"""A file of records as tables of text, a part at a time, so that a year of them fits in memory."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from regen_model.errors import InputError
from regen_model.text import size_limits
from regen_model.text.csv_header import find_header
from regen_model.text.csv_table import LINE, SURPLUS, read_csv_table
from regen_model.text.encoding import decode
from regen_model.text.wording import name_key

_MOST_LINES_IN_CELL = 100
_PART_BYTES = 24 * 2**20
_PART_ROWS = 200_000
# The first bytes by which these kinds of file are known.
_PARQUET_START = b"PAR1"
_ZIP_XLS_AND_GZIP_STARTS = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def read_record_parts(
    path: Path, known: Mapping[str, str], encoding: str | None
) -> Iterator[pl.DataFrame]:
    """Yield the file in parts, as tables of text.

    Each has the `known` columns that the file has, `LINE`, and `overlong`, which is true for a row
    with more values than the header has names.
    """
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
        size_limits.enforce(path.name, path.stat().st_size, size_limits.UNPACKED_BYTES, "bytes")
        if start == _PARQUET_START:
            yield from _parquet_parts(path, known)
        elif start.startswith(_ZIP_XLS_AND_GZIP_STARTS):
            raise InputError(
                f"{path.name} is a workbook or an archive; give records as CSV or Parquet"
            )
        else:
            yield from _csv_parts(path, known, encoding)
    except OSError as error:
        raise InputError(f"the records {path} cannot be read: {error.strerror or error}") from None


def read_ahead(parts: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yield the same parts, reading each on another core while the caller works on the last."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, parts, None)
        while (part := coming.result()) is not None:
            coming = reader.submit(next, parts, None)
            yield part


def _csv_parts(
    path: Path, known: Mapping[str, str], encoding: str | None
) -> Iterator[pl.DataFrame]:
    """Yield parts of whole lines, each read as a table under the file's header."""
    header, lines_before = b"", 0
    with path.open("rb") as stream:
        while content := stream.read(_PART_BYTES):
            # Zero bytes show UTF-16 or UTF-32, which cannot be cut at a line feed, so all is read.
            content += stream.read() if b"\0" in content[:64] else stream.readline()
            # Read on to the end of a quoted cell that holds line breaks.
            for _ in range(_MOST_LINES_IN_CELL):
                if content.count(b'"') % 2 == 0:
                    break
                content += stream.readline()
            utf8 = decode(path.name, content, encoding).utf8
            rows = read_csv_table(path.name, header + utf8, known).rows
            yield rows.select(
                *(name for name in rows.columns if name in known.values()),
                pl.col(LINE) + lines_before,
                overlong=pl.col(SURPLUS).is_not_null(),
            )
            if not header:
                header = find_header(path.name, utf8, known).text.encode()
                lines_before -= header.count(b"\n")
            lines_before += utf8.count(b"\n")


def _parquet_parts(path: Path, known: Mapping[str, str]) -> Iterator[pl.DataFrame]:
    """Yield the `known` columns of a Parquet file as text, some rows at a time."""
    # PyArrow is slow to import, and only it reads a file in parts whatever its row groups.
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(path)
        rows_before = 0
        size_limits.enforce(path.name, file.metadata.num_rows, size_limits.ROWS, "rows")
        names = {known[name_key(n)]: n for n in file.schema_arrow.names if name_key(n) in known}
        for batch in file.iter_batches(_PART_ROWS, columns=list(names.values())):
            rows = pl.DataFrame(batch)
            texts = [rows[own].cast(pl.String).alias(name) for name, own in names.items()]
            lines = pl.int_range(
                rows_before + 1, rows_before + batch.num_rows + 1, eager=True
            ).alias(LINE)
            yield pl.DataFrame([*texts, lines]).with_columns(overlong=False)
            rows_before += batch.num_rows
    except (pyarrow.ArrowException, pl.exceptions.PolarsError, UnicodeError) as error:
        raise InputError(f"{path.name} is not sound Parquet: {str(error)[:200]}") from None

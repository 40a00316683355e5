"""A CSV file as a table of text, with the line that each record came from."""

from dataclasses import dataclass

import polars as pl

from regen_model.errors import InputError

LINE = "\0line"


@dataclass(frozen=True)
class Sheet:
    """A file's records as text, a blank being null, and in column `LINE` where each starts."""

    name: str
    rows: pl.DataFrame
    line_end: str = "\n"

    def column(self, name: str) -> pl.Expr:
        """A column, or blanks where the file has none."""
        return pl.col(name) if name in self.rows.columns else pl.lit(None, pl.String).alias(name)

    def to_csv(self) -> bytes:
        """The records as comma-separated UTF-8."""
        return self.rows.drop(LINE).write_csv(line_terminator=self.line_end).encode()


def read_sheet(name: str, content: bytes) -> Sheet:
    """The records of a CSV file."""
    try:
        rows = pl.read_csv(content.replace(b'" \n', b'"\n').rstrip(b" "), infer_schema=False)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name} is not a CSV file: {error}") from None
    rows = rows.with_columns(pl.all().replace("", None))
    rows = rows.with_columns((pl.int_range(pl.len()) + 2).alias(LINE))
    rows = rows.filter(pl.any_horizontal(pl.exclude(LINE).is_not_null()))
    return Sheet(name, rows, "\r\n" if b"\r\n" in content[:4096] else "\n")

"""Columns of GTFS times, to and from seconds."""

import polars as pl


def seconds(text: pl.Expr) -> pl.Expr:
    """Seconds from H:MM:SS; null for anything else."""
    hours, minutes, rest = (
        part.cast(pl.Int64, strict=False)
        for part in (text.str.head(-6), text.str.slice(-5, 2), text.str.tail(2))
    )
    valid = text.str.contains(r"^[0-9]{1,3}:[0-5][0-9]:[0-5][0-9]$")
    return pl.when(valid).then(hours * 3600 + minutes * 60 + rest)


def clock(time_s: pl.Expr) -> pl.Expr:
    """HH:MM:SS from seconds."""
    parts = (time_s // 3600, time_s // 60 % 60, time_s % 60)
    return pl.concat_str([part.cast(pl.String).str.zfill(2) for part in parts], separator=":")

"""Checks that nothing has changed but the times of rail trips that have no defect."""

import io

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.railway import Network

_TIMES = ("arrival_time", "departure_time")


def with_new_times(old: Feed, new: Feed) -> pl.DataFrame:
    """Return the old stop times with new_arrival_s and new_departure_s, null if `new` has none."""
    call_columns = ["trip_id", "stop_sequence", "stop_id"]
    if old.stop_times[call_columns].equals(new.stop_times[call_columns]):
        return old.stop_times.with_columns(
            new_arrival_s=new.stop_times["arrival_s"], new_departure_s=new.stop_times["departure_s"]
        )
    # A defective feed may list a call twice. Such rows are matched in order.
    repeat = pl.int_range(pl.len()).over(call_columns).alias("repeat")
    key = [*call_columns, "repeat"]
    new_times = new.stop_times.with_columns(repeat).select(
        *key, new_arrival_s="arrival_s", new_departure_s="departure_s"
    )
    return old.stop_times.with_columns(repeat).join(
        new_times, on=key, how="left", nulls_equal=True, maintain_order="left"
    )


def forbidden_changes(old: Feed, new: Feed, network: Network, times: pl.DataFrame) -> list[str]:
    """Return a message for each file, and each trip, that differs in more than re-timing may.

    `times` is from `with_new_times`, and `network` is that of `old`.
    """
    before, after = dict(old.files.iter_rows()), dict(new.files.iter_rows())
    changes = [f"{name} is missing" for name in sorted(before.keys() - after.keys())]
    changes += [f"{name} is new" for name in sorted(after.keys() - before.keys())]
    for name in sorted(before.keys() & after.keys()):
        if before[name] == after[name]:
            continue
        if change := _describe_difference(name, before[name], after[name]):
            changes.append(f"{name}: {change}")

    # A sound trip is one with no defect in the feed. Only those may be re-timed.
    sound_trips = network.trips.filter(pl.col("defect").is_null())["trip_id"].implode()
    may_move = pl.col("trip_id").is_in(sound_trips)
    moved = pl.any_horizontal(
        pl.col(time).ne_missing(pl.col(f"new_{time}")) for time in ("arrival_s", "departure_s")
    )
    blank_changed = pl.col("arrival_s").is_null() != pl.col("new_arrival_s").is_null()
    for is_wrong, problem in (
        (moved & ~may_move, "is no sound rail trip, yet its times changed"),
        (blank_changed & may_move, "has gained or lost a time"),
    ):
        trip_ids = times.filter(is_wrong)["trip_id"].unique().sort()
        changes += [f"trip {trip_id} {problem}" for trip_id in trip_ids]
    return changes


def _describe_difference(name: str, before: bytes, after: bytes) -> str | None:
    """Return how a file changed, in words, or None if the change is allowed.

    The order of rows and their quoting may change, and so may the times in stop_times.txt.
    """
    if not name.endswith(".txt"):
        return "its content differs"
    try:
        old, new = (_comparable_rows(name, content) for content in (before, after))
    except pl.exceptions.PolarsError:
        return "its content differs"
    if set(old.columns) != set(new.columns):
        return f"its columns differ: {', '.join(sorted(set(old.columns) ^ set(new.columns)))}"
    new = new.select(old.columns)
    if old.equals(new) or old.sort(pl.all()).equals(new.sort(pl.all())):
        return None
    lost = old.join(new, on=old.columns, how="anti")
    example = f", such as {','.join(lost.row(0))}" if len(lost) else ""
    return f"{len(old):,} rows became {len(new):,}, and {len(lost):,} are changed or gone{example}"


def _comparable_rows(name: str, content: bytes) -> pl.DataFrame:
    """Read a CSV file as text, without its blank rows and without the times of stop_times.txt."""
    table = pl.read_csv(io.BytesIO(content), infer_schema=False, truncate_ragged_lines=True)
    table = table.fill_null("").filter(pl.any_horizontal(pl.all() != ""))
    return table.drop(_TIMES, strict=False) if name == "stop_times.txt" else table

"""Loads the two feeds and the settings into the tables and variables that the queries read."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

import duckdb
import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network import assumptions
from regen_model.network.railway import Network
from regen_model.settings.physics import PhysicsSettings
from regen_model.settings.rules import RuleSettings
from regen_model.verify.dates import LOOK_BACK_S
from regen_model.verify.tables import build_tables
from regen_model.verify.train_order import most_at_once, next_events, successive_events

# Caps the search for pairs of trains, which a feed with a wild shift would make very long.
_MAX_CLOSING_S = 3600


def read_query(name: str) -> str:
    """Return the text of a file in sql/."""
    return files("regen_model.verify").joinpath("sql", f"{name}.sql").read_text()


@contextmanager
def open_timetables(
    old: Feed, network: Network, times: pl.DataFrame, rules: RuleSettings, physics: PhysicsSettings
) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open a database in memory that holds both timetables. `times` is from `with_new_times`."""
    tables = build_tables(old, network, times, rules, physics)
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.execute("SET enable_progress_bar = false")
        for name, value in _variables(tables, rules, physics).items():
            database.execute(f"SET VARIABLE {name} = ?", [value])
        while tables:  # Popping frees each table as soon as DuckDB has its copy.
            _add_table(database, *tables.popitem())
        # These files of sql/ are no checks. They create the tables and views that the checks read.
        for name in ("days", "movements", "seams", "single_legs", "stays"):
            database.execute(read_query(name))

        def queued(view: str) -> pl.DataFrame:
            """Return a view's events, with `days` as the bytes that `train_order` reads."""
            query = f"SELECT * REPLACE (days::BLOB AS days) FROM {view}"
            return pl.DataFrame(database.sql(query).pl())

        # Add which train comes next at each place, which is the next the opposite way on a single
        # track, and the most trains that each stop holds at once.
        for name in ("arrivals", "departures", "calling_arrivals", "calling_departures"):
            _add_table(database, f"successive_{name}", successive_events(queued(name)))
        next_opposing = next_events(queued("entries_as_opposed"), queued("entries"))
        _add_table(database, "next_opposing", next_opposing)
        for name in ("published", "retimed"):
            _add_table(database, f"{name}_occupancy", most_at_once(queued(f"{name}_stays")))
        yield database


def _add_table(database: duckdb.DuckDBPyConnection, name: str, table: pl.DataFrame) -> None:
    """Copy a table into the database under this name."""
    database.register("source", table.to_arrow())
    database.execute(f"CREATE TABLE {name} AS FROM source")
    database.unregister("source")


def _variables(
    tables: dict[str, pl.DataFrame], rules: RuleSettings, physics: PhysicsSettings
) -> dict[str, object]:
    """Return the values that the queries read with `getvariable`, by name.

    They are the settings and assumptions that the SQL needs, and how far apart two trains can be
    and still need a check. `tables` is from `build_tables`.
    """
    shifts_s = (pl.col(f"new_{time}") - pl.col(time) for time in ("arrival_s", "departure_s"))
    largest_shift_s = pl.max_horizontal(shift_s.abs().max() for shift_s in shifts_s)
    max_shift_s = tables["calls"].select(largest_shift_s).item()
    max_clearance_s = tables["calls"].select(pl.col("min_clearance_s").max()).item()
    # The most that any gap has shrunk. Pairs with more slack than this need no check.
    closing_s = min(2 * max_shift_s, _MAX_CLOSING_S)
    last_day = tables["running"].select(pl.col("day").max()).item() or 0
    return {
        # A set of days is held in whole bytes.
        "last_bit": last_day // 8 * 8 + 7,
        "look_back_s": LOOK_BACK_S,
        "min_transfer_s": rules.min_transfer_s,
        "infer_single_track": rules.infer_single_track,
        "single_track_margin_s": rules.single_track_margin_s,
        "hidden_dwell_s": physics.hidden_dwell_s,
        "closing_s": closing_s,
        "clearance_reach_s": max(max_clearance_s + closing_s, physics.hidden_dwell_s),
        "named_within_s": assumptions.TRIP_TRANSFER_WITHIN_S,
        "timed_within_s": assumptions.TIMED_TRANSFER_WITHIN_S,
        "onward_within_s": assumptions.THROUGH_TRIP_WITHIN_S,
        "max_acceleration_m_s2": assumptions.GREATEST_ACCELERATION_M_S2,
        "max_speed_m_s": assumptions.GREATEST_SPEED_M_S,
        "max_pace": assumptions.GREATEST_MULTIPLE_OF_MEAN_SPEED,
        "roundings_s": list(assumptions.ROUNDING_STEPS_S),
    }

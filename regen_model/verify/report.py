"""Checks a re-timed feed against the published one, rule by rule, on every date.

Each family is a query in sql/, written from the rule's definition. It yields one row per check:
the calls, a date, the published and actual seconds, and the limits.
"""

from dataclasses import dataclass
from importlib.resources import files

import duckdb
import polars as pl

from regen_model.clock import format_clock
from regen_model.gtfs.feed import Feed
from regen_model.network.build import build_network
from regen_model.network.railway import Network
from regen_model.network.selectors import Selectors, with_limits
from regen_model.network.transfers import (
    NAMED_WITHIN_S,
    TIMED_WITHIN_S,
    calls_of_other_modes,
    list_connections,
    list_turnarounds,
)
from regen_model.physics.runs import runs_between
from regen_model.settings.physics import PhysicsSettings
from regen_model.settings.rules import RuleSettings
from regen_model.settings.schema import Settings
from regen_model.verify.dates import running_services, turns_by_date
from regen_model.verify.unchanged import other_changes, with_new_times

FAMILIES = (
    "shift",
    "run",
    "dwell",
    "connection",
    "turnaround",
    "headway",
    "clearance",
    "journey",
    "single_track",
)
_EXAMPLES_PER_FAMILY = 20


@dataclass(frozen=True)
class FamilyCheck:
    """How one rule family fared. A check that recurs on many dates counts once."""

    family: str
    checks: int
    violations: int
    # The least distance to a limit: negative for a violation, None with nothing to check.
    smallest_margin_s: int | None
    # The first few violations, in words.
    examples: tuple[str, ...]


@dataclass(frozen=True)
class Verification:
    """The rule families, and `feed` for everything that re-timing must leave alone."""

    families: tuple[FamilyCheck, ...]

    @property
    def violations(self) -> int:
        """How many checks failed."""
        return sum(family.violations for family in self.families)

    @property
    def examples(self) -> list[str]:
        """The first few violations of each family, in words."""
        return [f"{check.family}: {text}" for check in self.families for text in check.examples]


def verify_feeds(old: Feed, new: Feed, settings: Settings) -> Verification:
    """Whether `new` is `old`, re-timed within the rules."""
    network = build_network(old, settings.network)
    return check_rules(old, network, new, settings.rules, settings.physics)


def check_rules(
    old: Feed, network: Network, new: Feed, rules: RuleSettings, physics: PhysicsSettings
) -> Verification:
    """`verify_feeds`, for a caller that has the network of `old`."""
    times = with_new_times(old, new)
    changes = other_changes(old, new, network, times)
    unchanged = FamilyCheck(
        "feed", len(old.files), len(changes), None, tuple(changes[:_EXAMPLES_PER_FAMILY])
    )
    tables = _tables(old, network, times, rules, physics)
    moved_s = (pl.col(f"new_{time}") - pl.col(time) for time in ("arrival_s", "departure_s"))
    greatest_shift_s = (
        tables["calls"].select(pl.max_horizontal(s.abs().max() for s in moved_s)).item()
    )
    variables = {
        "min_transfer_s": rules.min_transfer_s,
        "named_within_s": NAMED_WITHIN_S,
        "timed_within_s": TIMED_WITHIN_S,
        "closing_s": min(2 * greatest_shift_s, 3600),
    }
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.execute("SET enable_progress_bar = false")
        for name, table in tables.items():
            database.register("source", table.to_arrow())
            database.execute(f"CREATE TABLE {name} AS FROM source")
        for name, value in variables.items():
            database.execute(f"SET VARIABLE {name} = {value}::BIGINT")
        checks = [_check(database, family, tables["all_calls"]) for family in FAMILIES]
    return Verification((*checks, unchanged))


def _tables(
    old: Feed, network: Network, times: pl.DataFrame, rules: RuleSettings, physics: PhysicsSettings
) -> dict[str, pl.DataFrame]:
    new_times = times.select("row", "new_arrival_s", "new_departure_s", "picks_up", "drops_off")
    calls = (
        with_limits(network, rules)
        .join(network.trips.drop("route_id"), on="trip", maintain_order="left")
        .join(new_times, on="row", maintain_order="left")
    )
    # A blank time moves with the times around it.
    between_s = (pl.col("new_departure_s") - pl.col("departure_s")).forward_fill()
    between_s += (pl.col("new_arrival_s") - pl.col("arrival_s")).backward_fill()
    calls = calls.with_columns(
        pl.coalesce(f"new_{time}", pl.col(time) + between_s // 2, time)
        for time in ("arrival_s", "departure_s")
    )
    changes = list_connections(old, network, rules)
    others = calls_of_other_modes(old, network, changes).with_columns(
        call=-1 - pl.col("row"), new_arrival_s="arrival_s", new_departure_s="departure_s"
    )
    shared = [name for name in others.columns if name in calls.columns]
    all_calls = pl.concat([calls.select(*shared, "next_station"), others[shared]], how="diagonal")
    running = running_services(old, all_calls)

    select = Selectors(network)
    single_tracks = [
        (number, track, direction, stretch.margin_s)
        for number, stretch in enumerate(rules.single_track, 1)
        for track, direction in select.single_track(
            stretch, f"rules.single_track, row {number}"
        ).items()
    ]
    columns = dict.fromkeys(("stretch", "track", "direction", "margin_s"), pl.Int64)
    return {
        "calls": calls,
        "all_calls": all_calls,
        "running": running,
        "runs": runs_between(network, network.calls, physics).runs,
        "changes": changes,
        "turns": turns_by_date(calls, running, list_turnarounds(old, network, rules)),
        "single_tracks": pl.DataFrame(single_tracks, columns, orient="row"),
    }


def _check(database: duckdb.DuckDBPyConnection, family: str, calls: pl.DataFrame) -> FamilyCheck:
    query = files("regen_model.verify").joinpath("sql", f"{family}.sql").read_text()
    checks = database.sql(
        f"""
        SELECT * EXCLUDE (date), min(date::DATE) AS date,
               least(actual_s - low_s, high_s - actual_s) AS margin_s
        FROM ({query}) GROUP BY ALL
        """
    ).pl()
    failed = checks.filter(pl.col("margin_s") < 0).sort("margin_s", "call")
    examples = tuple(
        _describe(calls, **check)
        for check in failed.head(_EXAMPLES_PER_FAMILY).iter_rows(named=True)
    )
    margin_s = checks.select(pl.col("margin_s").min()).item()
    return FamilyCheck(family, len(checks), len(failed), margin_s, examples)


def _describe(calls: pl.DataFrame, call: int, other_call: int | None, **check: object) -> str:
    def where(number: int) -> str:
        found = calls.row(by_predicate=pl.col("call") == number, named=True)
        return (
            f"trip {found['trip_id']} at {found['stop_id']} ({format_clock(found['departure_s'])})"
        )

    low_s, high_s = check["low_s"], check["high_s"]
    return (
        where(call)
        + ("" if other_call is None else f" to {where(other_call)}")
        + ("" if check["date"] is None else f" on {check['date']}")
        + f": {check['actual_s']} s, published {check['published_s']} s, allowed "
        + (f"at least {low_s} s" if high_s is None else f"{low_s} to {high_s} s")
    )

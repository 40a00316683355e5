"""Checks a re-timed feed against the published one, rule by rule, on every date.

Each rule family is a query in sql/, written from the rule's definition. It gives a row for each
check: `call`, `other_call` and `day` (the last two may be null), the value as `published_s` and as
`actual_s`, and its limits `low_s` and `high_s` (null for none). Every limit allows the published
value, so a query leaves out the checks in which no trip has `moved`.
"""

from dataclasses import dataclass, replace
from typing import Any

import duckdb
import polars as pl

from regen_model.errors import VerificationError
from regen_model.formats.feed import Feed
from regen_model.network.build import build_network
from regen_model.network.railway import Network
from regen_model.settings.physics import PhysicsSettings
from regen_model.settings.rule_families import FAMILIES, Family
from regen_model.settings.rules import RuleSettings
from regen_model.settings.schema import Settings
from regen_model.text.clock import format_clock
from regen_model.verify.database import open_timetables, read_query
from regen_model.verify.unchanged import forbidden_changes, with_new_times

_EXAMPLES_PER_FAMILY = 20
_IN_SEAT_TRANSFER_TYPE = 4


@dataclass(frozen=True)
class FamilyCheck:
    """The result of checking one rule family.

    A check involves at least one re-timed trip, and counts once however many dates it recurs on.
    """

    family: str
    checks: int
    violations: int
    # The least slack to any limit. It is negative for a violation, and None if no time was checked.
    smallest_margin_s: int | None
    # The first few violations, in words.
    examples: tuple[str, ...]
    # If there were no checks, and that may be because the feed does not show enough: what it lacks.
    unknown: str | None = None


@dataclass(frozen=True)
class Verification:
    """The result for each rule family, and as the family `feed`, for all that must not change."""

    families: tuple[FamilyCheck, ...]

    @property
    def violations(self) -> int:
        """The number of checks that failed."""
        return sum(family.violations for family in self.families)

    @property
    def examples(self) -> list[str]:
        """The first few violations of each family, in words."""
        return [f"{check.family}: {text}" for check in self.families for text in check.examples]


def verify_feeds(old: Feed, new: Feed, settings: Settings) -> Verification:
    """Check that `new` is `old`, re-timed within the rules."""
    network = build_network(old, settings.network)
    return check_rules(old, network, new, settings.rules, settings.physics)


def check_rules(
    old: Feed, network: Network, new: Feed, rules: RuleSettings, physics: PhysicsSettings
) -> Verification:
    """Check that `new` is `old`, re-timed within the rules, and return each family's result.

    This is `verify_feeds` for a caller that already has the `network` of `old`.
    """
    times = with_new_times(old, new)
    changes = forbidden_changes(old, new, network, times)
    unchanged = FamilyCheck(
        "feed", len(old.files), len(changes), None, tuple(changes[:_EXAMPLES_PER_FAMILY])
    )
    with open_timetables(old, network, times, rules, physics) as database:
        checks = [_check_family(database, family) for family in FAMILIES]
        [(has_turns,)] = database.execute("SELECT count(*) > 0 FROM turns").fetchall()
    unknown = _unknown_by_family(old, network, rules, has_turns=has_turns)
    checks = [
        check if check.checks else replace(check, unknown=unknown.get(check.family))
        for check in checks
    ]
    return Verification((*checks, unchanged))


def _unknown_by_family(
    feed: Feed, network: Network, rules: RuleSettings, *, has_turns: bool
) -> dict[str, str]:
    """Return, by rule family, what the feed fails to show that the family's checks would need.

    If such a family has no checks, that does not prove that its rule is kept. `has_turns` says
    whether any turn-around was found.
    """
    unknown = {
        "connection": "the feed shows no close change with a re-timed train, and no other "
        "operator's services"
    }
    if not has_turns:
        unknown["turnaround"] = "the feed does not show which trip each train works next"
    has_in_seat_transfers = _IN_SEAT_TRANSFER_TYPE in feed.transfers["transfer_type"]
    if network.trips["block_id"].has_nulls() and not has_in_seat_transfers:
        unknown["through"] = "without blocks, the feed does not show which trips are one train"
    ways = network.stretches.select("from_station", "to_station")
    ways_back = ways.select(from_station="to_station", to_station="from_station")
    if not rules.infer_single_track:
        unknown["single_track"] = "rules.infer_single_track is off"
    elif not ways.join(ways_back, on=ways.columns, how="anti").is_empty():
        unknown["single_track"] = "on some stretches the feed has trains one way only"
    return unknown


def _check_family(database: duckdb.DuckDBPyConnection, family: Family) -> FamilyCheck:
    """Run a family's query, and count and describe the rows that are outside their limits.

    A family is one operating rule. Its query gives a row for each check, with the re-timed value
    `actual_s` and the limits `low_s` and `high_s`. Rows that differ only in their `day` count once.
    `slack_s` is the distance to the nearer limit, and is negative for a violation.
    """
    try:
        query = read_query(family)
    except FileNotFoundError:
        raise VerificationError(f"The verifier has no check for the {family} rule") from None
    # DuckDB cannot foresee how many rows the connection query unnests, and may choose to hold
    # millions of them in memory. So that query's joins are made as they are written.
    disabled = "join_order,build_side_probe_side" if family == "connection" else ""
    database.execute(f"SET disabled_optimizers = '{disabled}'")
    checks = database.sql(
        f"""
        SELECT * EXCLUDE (day), min(day::INT) AS day,
               least(actual_s - low_s, high_s - actual_s) AS slack_s
        FROM ({query}) GROUP BY ALL
        """
    ).pl()
    failed = checks.filter(pl.col("slack_s") < 0).sort("slack_s", pl.exclude("slack_s"))
    if family == "occupancy":  # Its figures are numbers of trains, despite the columns' names.
        unit, smallest_slack_s = "trains", None
    else:
        unit, smallest_slack_s = "s", checks.select(pl.col("slack_s").min()).item()
    examples = tuple(
        _describe_violation(database, check, unit)
        for check in failed.head(_EXAMPLES_PER_FAMILY).iter_rows(named=True)
    )
    return FamilyCheck(family, len(checks), len(failed), smallest_slack_s, examples)


def _describe_violation(
    database: duckdb.DuckDBPyConnection, check: dict[str, Any], unit: str
) -> str:
    """Return a failed check in words: its calls, its date, its value and the limits.

    `check` is one row of a rule family's query, and `unit` is "s" or "trains".
    """
    place = _describe_call(database, check["call"])
    if check["other_call"] is not None:
        place += f" to {_describe_call(database, check['other_call'])}"
    if check["day"] is not None:
        query = "SELECT date FROM running WHERE day = ? LIMIT 1"
        [(date,)] = database.execute(query, [check["day"]]).fetchall()
        place += f" on {date}"

    low, high = check["low_s"], check["high_s"]
    if high is None:
        allowed = f"at least {low}"
    elif low is None:
        allowed = f"at most {high}"
    else:
        allowed = f"{low} to {high}"
    return (
        f"{place}: {check['actual_s']} {unit}, published {check['published_s']} {unit}, "
        f"allowed {allowed} {unit}"
    )


def _describe_call(database: duckdb.DuckDBPyConnection, call: int) -> str:
    """Return a call in words: its trip, stop and published departure."""
    query = """
        SELECT trip_ids.trip_id, stop_id, departure_s
        FROM all_calls JOIN trip_ids USING (trip) JOIN kinds USING (kind) WHERE call = ?
    """
    [(trip_id, stop_id, departure_s)] = database.execute(query, [call]).fetchall()
    return f"trip {trip_id} at {stop_id} ({format_clock(departure_s)})"

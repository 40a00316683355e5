"""What every rule family works from, and how it turns pairs of events into windows."""

from dataclasses import dataclass

import polars as pl

from regen_model.formats.feed import Feed
from regen_model.network.railway import Network
from regen_model.rules.nearby_events import NearbyEvents
from regen_model.rules.table import WINDOWS
from regen_model.runtime.tables import conform, ints
from regen_model.settings.rule_families import Family
from regen_model.settings.rules import RuleSettings

# The event numbers of a call, and of the arrival at the call after it.
ARRIVAL = 2 * pl.col("call")
DEPARTURE = 2 * pl.col("call") + 1
NEXT_ARRIVAL = DEPARTURE + 1

# Published times: between the two events of a pair, at a call, and from a call to the next.
GAP_S = pl.col("gap_s")
DWELL_S = pl.col("departure_s") - pl.col("arrival_s")
RUN_S = pl.col("arrival_s").shift(-1) - pl.col("departure_s")


@dataclass(frozen=True)
class RuleContext:
    """The published timetable of all dates. Events are numbered as in the network."""

    feed: Feed
    network: Network
    settings: RuleSettings
    # The network's calls, with their limits, their trip's trip_id, block_id and defect, and:
    #   service                the number of the trip's service
    #   movable                whether the call may be re-timed on this day
    #   last_station           the station of the call before
    #   entry_side, exit_side  the ways into and out of the station; null at the ends of a trip
    #   next_trip              the block's next trip, if it starts where this one ends
    calls: pl.DataFrame
    nearby: NearbyEvents

    def largest_limit(self, name: str) -> int:
        """Return the largest value that a limit, such as min_headway_s, takes at any call."""
        return int(ints(self.calls[name]).max())

    @property
    def max_closing_s(self) -> int:
        """The most that the gap between two events can shrink, as each moves towards the other."""
        return 2 * self.largest_limit("max_shift_s")


def call_events(calls: pl.DataFrame, kind: str, *columns: str | pl.Expr) -> pl.DataFrame:
    """Return each call's "arrival" or "departure", in the form that `NearbyEvents.pairs` takes.

    Each row has the event's `time_s`, any further `columns`, and its number in `event`: 2 * call
    for an arrival, and 2 * call + 1 for a departure.
    """
    event = ARRIVAL if kind == "arrival" else DEPARTURE
    return calls.select("service", "movable", "trip", *columns, event=event, time_s=f"{kind}_s")


def make_windows(
    family: Family, pairs: pl.DataFrame, low_s: pl.Expr | None = None, high_s: pl.Expr | None = None
) -> pl.DataFrame:
    """Return a row of WINDOWS for each pair, which keeps its gap from `low_s` to `high_s`.

    The pairs have `event`, `to_event` and the published `gap_s` between them. A limit that the
    published gap breaks is relaxed to that gap, so that the published timetable is always allowed.
    """
    no_limit = pl.lit(None, pl.Int64)
    low_s = no_limit if low_s is None else low_s
    high_s = no_limit if high_s is None else high_s
    rows = pairs.with_columns(
        family=pl.lit(family),
        from_event="event",
        low_s=pl.when(low_s > GAP_S).then(GAP_S).otherwise(low_s),
        high_s=pl.when(high_s < GAP_S).then(GAP_S).otherwise(high_s),
    )
    return conform(rows.filter(pl.col("event") != pl.col("to_event")), WINDOWS)

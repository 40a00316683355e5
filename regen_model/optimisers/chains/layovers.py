"""Which part of a layover gives time to the journeys on either side of it.

A layover has up to three parts: the dwell at one trip's last call, the gap to the next trip's first
call, and the dwell there. The search has variables only for its two ends, so one part takes up
every change and the others keep their length. That part is the gap, unless a dwell can give more.
"""

import numpy as np
import polars as pl

from regen_model.network.day import Day
from regen_model.rules.table import FIXED, Rules
from regen_model.runtime.tables import Ints, ints

_SLACK_S = pl.col("gap_s") - pl.col("low_s")


def find_layover_leaders(day: Day, rules: Rules, turnarounds: pl.DataFrame) -> tuple[Ints, Ints]:
    """Return the terminal events that move with the trip on the other side of their layover.

    The result is two arrays of equal length: those first arrivals and last departures, and the
    event of the other trip that each moves with, or FIXED. An event is listed if its dwell can be
    shortened more than the layover's other parts. `turnarounds` are the windows between a train's
    trips.
    """
    layovers = _list_layovers(day, rules, turnarounds)
    # How much each part can be shortened: the dwell at one trip's last call, the dwell at the next
    # trip's first call, and the gap between those two calls.
    last_s, first_s, gap_s = pl.col("last_gives_s"), pl.col("first_gives_s"), pl.col("gap_gives_s")
    # Of several trips that could be the same train, the nearest in time holds a call tightest.
    arrivals = layovers.unique("to_event", keep="first", maintain_order=True).filter(
        first_s > gap_s, first_s >= last_s
    )
    departures = layovers.unique("from_event", keep="first", maintain_order=True).filter(
        last_s > gap_s, last_s > first_s
    )
    return (
        np.append(ints(arrivals["to_event"]), ints(departures["from_event"])),
        np.append(ints(arrivals["from_event"]), ints(departures["to_event"])),
    )


def _list_layovers(day: Day, rules: Rules, turnarounds: pl.DataFrame) -> pl.DataFrame:
    """Return each layover's gap from a last departure to a first arrival, the shortest first.

    Each row has `from_event`, `to_event`, and the seconds by which each part of the layover can be
    shortened: `last_gives_s` for the dwell before the gap, `gap_gives_s`, and `first_gives_s` for
    the dwell after it. A dwell's figure is capped by how much longer either journey may become, and
    by the slack of the whole turn-around.
    """
    leaves, arrives = pl.col("from_event"), pl.col("to_event")
    # The windows that lead from a departure (an odd event) to an arrival (an even one).
    gaps = turnarounds.filter(
        pl.col("high_s").is_null(),
        (leaves == FIXED) | (leaves % 2 == 1),
        (arrives == FIXED) | (arrives % 2 == 0),
    )
    whole_turnarounds = turnarounds.group_by(
        last_arrival="from_event", first_departure="to_event"
    ).agg(turnaround_slack_s=_SLACK_S.min())
    terminals = _list_terminal_calls(day, rules)
    last_calls = terminals.filter("last").select(
        from_event="departure",
        last_arrival="arrival",
        last_s="slack_s",
        allowance_before_s="allowance_s",
    )
    first_calls = terminals.filter("first").select(
        to_event="arrival",
        first_departure="departure",
        first_s="slack_s",
        allowance_after_s="allowance_s",
    )
    usable_s = pl.min_horizontal(
        pl.max_horizontal("allowance_before_s", "allowance_after_s"), "turnaround_slack_s"
    )
    return (
        gaps.join(last_calls, on="from_event", how="left")
        .join(first_calls, on="to_event", how="left")
        .with_columns(pl.col("last_arrival", "first_departure").fill_null(FIXED))
        .join(whole_turnarounds, on=["last_arrival", "first_departure"], how="left")
        .sort("gap_s", "from_event", "to_event", "low_s")
        .select(
            "from_event",
            "to_event",
            last_gives_s=pl.min_horizontal(pl.col("last_s").fill_null(0), usable_s),
            gap_gives_s=_SLACK_S,
            first_gives_s=pl.min_horizontal(pl.col("first_s").fill_null(0), usable_s),
        )
    )


def _list_terminal_calls(day: Day, rules: Rules) -> pl.DataFrame:
    """Return the movable first and last calls of trips, with four more columns.

    `arrival` and `departure` are the call's events, `slack_s` is how much shorter its dwell may
    become, and `allowance_s` how much longer its trip may.
    """
    dwells = rules.windows.filter(family="dwell").select(arrival="from_event", slack_s=_SLACK_S)
    journeys = rules.windows.filter(family="journey")
    # Call c has the events 2c (its arrival) and 2c + 1 (its departure). A window's `gap_s` is its
    # present length.
    allowances = journeys.select(
        trip=day.calls["trip"].gather(journeys["from_event"] // 2),
        allowance_s=pl.col("high_s") - pl.col("gap_s"),
    )
    return (
        day.calls.filter(pl.col("first") | pl.col("last"))
        .with_columns(arrival=2 * pl.col("call"), departure=2 * pl.col("call") + 1)
        .join(dwells, on="arrival")
        .join(allowances, on="trip")
    )

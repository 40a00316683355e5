"""The rules as the search sees them: chains of variables, and ties between the chains.

Each run has two variables, the shifts of its departure and of its arrival. Every other event
follows one of those. Runs are numbered along their trip, and a trip comes after the one that its
train worked before. A rule between neighbouring variables is a step, and any other is a tie.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from regen_model.network.day import Day
from regen_model.optimisers.chains.layovers import find_layover_leaders
from regen_model.optimisers.chains.pattern_groups import NO_GROUP, group_trips
from regen_model.rules.table import FIXED, Rules, run_and_dwell_ends, shift_difference_limits
from regen_model.runtime.tables import Flags, Ints, flags, ints, offsets
from regen_model.train.runs import TrainRuns

# Ends the linked list of a group's legs.
END_OF_GROUP = -1


class Chains(NamedTuple):
    """The limits on the variables. Variables 2r and 2r + 1 are run r's departure and arrival."""

    # By variable: its least and greatest shift.
    low: Ints
    high: Ints
    # By variable v: the limits on shift[v + 1] - shift[v].
    step_low: Ints
    step_high: Ints
    # The ties of variable v start at `tie_starts[v]`. Each limits shift[v] - shift[tie_other].
    tie_starts: Ints
    tie_other: Ints
    tie_low: Ints
    tie_high: Ints
    # By tie: whether the other variable may change in the same move, as a part of another leg.
    tie_shared: Flags
    # By variable: whether the run or dwell before it keeps its length.
    rigid: Flags
    # Legs that move alike form a linked list. By the first run of a leg: the first run of the
    # next leg of its group, or END_OF_GROUP.
    next_in_group: Ints


class Variables(NamedTuple):
    """The chains, and how their variables relate to the runs, trips and events of a day."""

    chains: Chains
    # By run of the chains: its row in the day's runs.
    day_run: Ints
    # Trip t has the runs from `trip_starts[t]`. It is `linked` if its train works trip t + 1 next.
    trip_starts: Ints
    linked: Flags
    # By event of the day: the variable that it follows, or FIXED.
    of_event: Ints
    # By run of the day: the run that it is coupled to and moves with, which is mostly itself.
    leader: Ints
    # By trip: its kept pattern and its series, or NO_GROUP, and whether one move can re-time all
    # the trips of that pattern.
    pattern: Ints
    series: Ints
    moves_with_pattern: Flags

    def event_shifts(self, shifts: Ints) -> Ints:
        """Return the shift of each event of the day, given the shift of each variable."""
        # An event that cannot move has the variable FIXED (-1), which picks the appended 0.
        return np.asarray(np.append(shifts, 0)[self.of_event])


def choose_variables(day: Day, runs: TrainRuns, rules: Rules) -> Variables:
    """Return the variables that an optimiser shifts: each movable run's departure and arrival.

    Runs that must move as one share their variables. Any shifts within the limits in the result's
    `chains` keep the rules.
    """
    movable = _movable_runs(day, runs)
    # Only runs that lead get variables: a coupled run uses its leader's. Call c has the events 2c
    # (its arrival) and 2c + 1 (its departure).
    trips = (
        movable.filter(pl.col("leader") == pl.col("day_run"))
        .group_by("trip", maintain_order=True)
        .agg(
            "day_run",
            first_departure=2 * pl.col("from_call").first() + 1,
            last_arrival=2 * pl.col("to_call").last(),
        )
    )
    turnarounds = rules.windows.filter(pl.col("family").is_in(["turnaround", "through"]))
    order, linked = _link_trips(trips, turnarounds)
    trips = trips[order]
    # The chains number the runs in the order that trains work them. `day_run` turns such a number
    # into a row of `runs.runs`, and `chain_run` does the reverse.
    day_run = np.concatenate([np.zeros(0, np.int64), *map(ints, trips["day_run"])])
    chain_run = np.zeros(len(runs.runs), dtype=np.int64)
    chain_run[day_run] = np.arange(len(day_run))
    of_event = _variable_of_event(
        day, movable, chain_run[ints(movable["leader"])], rules, turnarounds
    )
    leader = np.arange(len(runs.runs))
    leader[ints(movable["day_run"])] = ints(movable["leader"])
    # Where one move cannot re-time all the trips of a pattern, each can only shift as a whole.
    groups = group_trips(runs, rules, leader)
    only_sliding = groups.filter(pl.col("pattern") != NO_GROUP, ~pl.col("moves_with_pattern"))
    trips = trips.join(groups, on="trip", maintain_order="left")
    return Variables(
        chains=_build_chains(
            rules, run_and_dwell_ends(day, only_sliding), of_event, 2 * len(day_run)
        ),
        day_run=day_run,
        trip_starts=offsets(ints(trips["day_run"].list.len())),
        linked=linked,
        of_event=of_event,
        leader=leader,
        pattern=ints(trips["pattern"]),
        series=ints(trips["series"]),
        moves_with_pattern=flags(trips["moves_with_pattern"]),
    )


def _movable_runs(day: Day, runs: TrainRuns) -> pl.DataFrame:
    """Return the movable runs, each with the `leader` that it moves with, which is mostly itself.

    Runs published on one track for the same seconds may not pass each other, so they can only
    move as one. The longest trip among them leads.
    """
    leaves, arrives = day.calls[runs.runs["from_call"]], day.calls[runs.runs["to_call"]]
    return (
        runs.runs.with_row_index("day_run")
        .hstack(leaves["movable", "track", "departure_s"])
        .hstack(arrives["station", "arrival_s"])
        .filter("movable")
        .with_columns(size=pl.len().over("trip"))
        .with_columns(
            leader=pl.col("day_run")
            .sort_by(-pl.col("size").cast(pl.Int64), "day_run")
            .first()
            .over("track", "departure_s", "station", "arrival_s")
        )
    )


def _link_trips(trips: pl.DataFrame, turnarounds: pl.DataFrame) -> tuple[Ints, Flags]:
    """Return the trips' row numbers in the order that trains work them, and a flag for each.

    The flag says whether the same train works the next trip in that order. Where a train could go
    on as several trips, the shortest turn-around is taken.
    """
    numbered = trips.with_row_index("number")
    candidates = (
        turnarounds.join(
            numbered.select(before="number", from_event="last_arrival"), on="from_event"
        )
        .join(numbered.select(after="number", to_event="first_departure"), on="to_event")
        .filter(pl.col("gap_s") >= 0)
        .sort("gap_s", "before", "after")
    )
    next_trip: dict[int, int] = {}
    has_trip_before: set[int] = set()
    for before, after in candidates.select("before", "after").iter_rows():
        if before not in next_trip and after not in has_trip_before:
            next_trip[before] = after
            has_trip_before.add(after)
    # Follow each train from trip to trip. The keys of this dict are the trips in the order visited.
    linked: dict[int, bool] = {}
    # Trips that follow no other come first. Round the clock, turn-arounds can close a ring, which
    # is then entered anywhere.
    for trip in sorted(range(len(trips)), key=lambda trip: trip in has_trip_before):
        while trip not in linked:
            after = next_trip.get(trip, trip)
            linked[trip] = after != trip and after not in linked
            trip = after
    return np.array(list(linked), dtype=np.int64), np.array(list(linked.values()), dtype=np.bool_)


def _variable_of_event(
    day: Day, runs: pl.DataFrame, chain_run: Ints, rules: Rules, turnarounds: pl.DataFrame
) -> Ints:
    """Return the variable that each event of the day follows, or FIXED.

    `runs` are the movable runs, and `chain_run` is the run of the chains that each moves with.

    An event follows a variable if it gets that variable's shift. Call c has the events 2c (arrival)
    and 2c + 1 (departure). Run r of the chains has the variables 2r (departure) and 2r + 1
    (arrival). FIXED, which is -1, marks an event that cannot move.
    """
    from_call, to_call = ints(runs["from_call"]), ints(runs["to_call"])
    of_event = np.full(2 * len(day.calls), FIXED)
    of_event[2 * from_call + 1] = 2 * chain_run
    of_event[2 * to_call] = 2 * chain_run + 1
    has_variable = of_event != FIXED

    # A passing point moves with the departure before it, and a terminal dwell keeps its length.
    last_with_variable = np.maximum.accumulate(
        np.where(has_variable, np.arange(len(has_variable)), 0)
    )
    of_event = np.where(
        np.repeat(flags(day.calls["movable"]), 2), of_event[last_with_variable], FIXED
    )
    first_arrivals = 2 * np.flatnonzero(flags(day.calls["first"]))
    of_event[first_arrivals] = of_event[first_arrivals + 1]

    # Where that dwell is to give time to the journeys, its outer end moves with the other trip.
    outer_ends, other_trips = find_layover_leaders(day, rules, turnarounds)
    of_event[outer_ends] = np.append(of_event, FIXED)[other_trips]

    # Where two trips share their terminal call, each owns one of its events.
    source, target, low, high = shift_difference_limits(turnarounds)
    for follower, leader in ((source, target), (target, source)):
        shared = (low == high) & (follower != FIXED) & (leader != FIXED)
        shared &= ~has_variable[follower] & has_variable[leader]
        of_event[follower[shared]] = of_event[leader[shared]]
    return of_event


def _build_chains(rules: Rules, rigid_ends: Ints, of_event: Ints, count: int) -> Chains:
    """Return the rules' windows as limits on the shifts of `count` variables.

    A window becomes a bound on one variable, a step between neighbouring ones, or a tie between any
    other two. `of_event` is each event's variable. The run or dwell that ends in each event of
    `rigid_ends` keeps its duration.
    """
    # These become limits of zero. The flag `rigid` would not do, because a run that is coupled to
    # another trip's has no variables of its own.
    no_change = np.zeros_like(rigid_ends)
    # The same four rows as for the windows: from event, to event, least and greatest change.
    unchanged = rigid_ends - 1, rigid_ends, no_change, no_change
    source, target, low, high = np.concatenate(
        [shift_difference_limits(rules.windows), unchanged], axis=1, dtype=np.int32
    )
    variable_of = np.append(of_event, FIXED).astype(np.int32)
    limits = _tightest_limits(variable_of[source], variable_of[target], low, high)
    variable, other = pl.col("variable"), pl.col("other")
    # A limit against FIXED, which stands for any event that cannot move, bounds one variable.
    bounds = limits.filter(other == FIXED)
    least, most = ints(bounds["low"]), ints(bounds["high"])
    # A step is limited by the bounds of its two variables, and then by any window between them.
    step_low, step_high = np.roll(least, -1) - most, np.roll(most, -1) - least
    steps = limits.filter(other != FIXED, variable == other + 1)
    step_from = ints(steps["other"])
    step_low[step_from] = np.maximum(step_low[step_from], ints(steps["low"]))
    step_high[step_from] = np.minimum(step_high[step_from], ints(steps["high"]))

    ties = limits.filter(other != FIXED, (variable - other).abs() > 1)
    # A tie is dropped if the bounds of its two variables already keep it.
    tied, others = ints(ties["variable"]), ints(ties["other"])
    low_can_bind = ints(ties["low"]) > least[tied] - most[others]
    high_can_bind = ints(ties["high"]) < most[tied] - least[others]
    ties = ties.filter(low_can_bind | high_can_bind)
    tie_starts = offsets(np.bincount(ints(ties["variable"]), minlength=count))
    return Chains(
        low=least,
        high=most,
        step_low=step_low,
        step_high=step_high,
        tie_starts=tie_starts,
        tie_other=ints(ties["other"]),
        tie_low=ints(ties["low"]),
        tie_high=ints(ties["high"]),
        tie_shared=np.zeros(len(ties), dtype=np.bool_),
        rigid=np.zeros(count, dtype=np.bool_),
        next_in_group=np.full(count // 2, END_OF_GROUP),
    )


def _tightest_limits(source: Ints, target: Ints, low: Ints, high: Ints) -> pl.DataFrame:
    """Return the tightest `low` and `high` on shift[variable] - shift[other] for each pair.

    Each given limit is on shift[target] - shift[source], and appears both ways round. The rows are
    sorted by `variable` and `other`. A large day has millions, for which sorting takes much less
    memory than a `group_by` does.
    """
    variable, other = np.concatenate([target, source]), np.concatenate([source, target])
    rows = np.flatnonzero((variable != FIXED) & (variable != other))
    # One number for both variables sorts much faster than two columns do.
    pair = variable[rows].astype(np.int64) * 2**32 + other[rows]
    order = np.argsort(pair)
    # Where each pair's rows begin in the sorted order. `reduceat` then combines each pair's rows.
    starts = np.flatnonzero(np.diff(pair[order], prepend=-(2**32)))
    rows = rows[order]
    return pl.DataFrame(
        {
            "variable": variable[rows[starts]],
            "other": other[rows[starts]],
            "low": np.maximum.reduceat(np.concatenate([low, -high])[rows], starts),
            "high": np.minimum.reduceat(np.concatenate([high, -low])[rows], starts),
        }
    )

"""The moves that the rules leave: of a free trip, of a whole pattern, and slides.

A leg is a range of consecutive runs that one move re-times, and may span several trips. A slide
shifts a trip as a whole, and keeps its run times and dwells.
"""

from typing import NamedTuple

import numpy as np

from regen_model.network.day import Day
from regen_model.optimisers.chains.pattern_groups import NO_GROUP
from regen_model.optimisers.chains.variables import Chains, Variables
from regen_model.rules.table import NO_LIMIT_S
from regen_model.runtime.tables import Flags, Ints, ints
from regen_model.train.runs import TrainRuns

# A turn-around with less slack than this is tight, and gets a move that spans it.
_TIGHT_SLACK_S = 10
_MOST_TRIPS_IN_A_SLIDE = 4


# The columns of a table of legs: a leg's first run, and the run after its last.
FIRST_RUN, END_RUN = range(2)


class MoveSet(NamedTuple):
    """Some legs, and the limits that they move within."""

    chains: Chains
    # A row for each leg, with its FIRST_RUN and END_RUN.
    legs: Ints
    # Whether each leg heads a group of trips that move alike. A group is spread over the day, so
    # no other move can be made at the same time.
    grouped: bool = False


class _Ties(NamedTuple):
    """The ties of some chains as rows of low <= shift[variable] - shift[other] <= high."""

    variable: Ints
    other: Ints
    low: Ints
    high: Ints


def list_moves(day: Day, runs: TrainRuns, variables: Variables) -> list[MoveSet]:
    """Return the ranges of runs that are each re-timed in one move, in sets by their limits.

    A trip that need keep no pattern is one range. Another spans each tight turn-around between two
    such trips, from the middle of one to the middle of the next. Trips that must share a pattern of
    run and dwell times change it together, and can each slide (shift as a whole).
    """
    chains, starts = variables.chains, variables.trip_starts
    # A range is a row of its first run and the run after its last.
    trips = np.column_stack([starts[:-1], starts[1:]])
    tight = _has_tight_turnaround(day, runs, variables)
    free = variables.pattern == NO_GROUP
    middles = (starts[:-1] + starts[1:]) // 2
    # `np.roll(flag, -1)` gives each trip the flag of the next trip.
    before_turn = np.flatnonzero(tight & free & np.roll(free, -1))
    across_turns = np.column_stack([middles[before_turn], middles[before_turn + 1] + 1])
    if free.all():
        return [MoveSet(chains, np.concatenate([trips, across_turns]))]

    sliding = _with_rigid_trips(variables, ~free)
    in_no_series = variables.series == NO_GROUP
    slides = _list_joint_slides(starts, tight & in_no_series & np.roll(in_no_series, -1), ~free)
    # In order: the moves that re-time a whole pattern, those of single trips or of one train's
    # successive trips, and those that slide a whole series (trips at even intervals).
    move_sets = [
        _group_moves(
            variables, chains, np.where(variables.moves_with_pattern, variables.pattern, NO_GROUP)
        ),
        MoveSet(sliding, np.concatenate([trips[in_no_series], across_turns, slides])),
        _group_moves(
            variables, sliding, np.where(variables.moves_with_pattern, variables.series, NO_GROUP)
        ),
    ]
    return [moves for moves in move_sets if len(moves.legs)]


def _has_tight_turnaround(day: Day, runs: TrainRuns, variables: Variables) -> Flags:
    """Return for each trip whether the turn-around into its train's next trip has little slack.

    Only a later trip on the same line counts.

    Trips are in the order that trains work them, so `np.roll(values, -1)` gives the value of the
    next trip, and `variables.linked` says whether the same train works it.
    """
    starts = variables.trip_starts
    first_calls = day.calls[runs.runs["from_call"].gather(variables.day_run[starts[:-1]])]
    line, leaves_s = ints(first_calls["line"]), ints(first_calls["departure_s"])
    # Each run has two variables, so 2 * starts[t + 1] - 1 is trip t's last arrival. Its `step_low`
    # is the least change of the turn-around after it: -5 means that it may become 5 s shorter.
    slack_s = -variables.chains.step_low[2 * starts[1:] - 1]
    tight = variables.linked & (slack_s < _TIGHT_SLACK_S)
    return np.asarray(tight & (line == np.roll(line, -1)) & (leaves_s < np.roll(leaves_s, -1)))


def _list_joint_slides(starts: Ints, tight: Flags, rigid: Flags) -> Ints:
    """Return ranges of runs that must shift together, each over successive trips of one train.

    A `rigid` trip keeps its run and dwell times, so it can only shift as a whole. If the
    turn-around before or after it has little slack, its neighbour must shift with it.

    The arguments are by trip. `starts` is its first run, and `tight` says that the turn-around
    after it has little slack. That is never so for a train's last trip, so no range spans two
    trains. Each row of the result is (first run, the run after the last).
    """
    ranges = []
    # A range covers several tight turn-arounds in a row, so one starts only at every second.
    for first_trip in np.flatnonzero(tight & (rigid | np.roll(rigid, -1)))[::2].tolist():
        # Take the two trips at this turn-around, and more while the next turn-around is tight too.
        end_trip = first_trip + 2
        while end_trip - first_trip < _MOST_TRIPS_IN_A_SLIDE and tight[end_trip - 1]:
            end_trip += 1
        ranges.append((starts[first_trip], starts[end_trip]))
    return np.array(ranges, dtype=np.int64).reshape(-1, 2)


def _with_rigid_trips(variables: Variables, rigid: Flags) -> Chains:
    """Return chains in which the `rigid` trips keep their run and dwell times.

    Such a trip can only shift as a whole, so the limits between two of its own variables (its ties)
    always hold, and are dropped.
    """
    trip = _trip_of_variable(variables)
    # A variable is the shift of a departure or an arrival. Mark each that ends a run or a dwell of
    # a rigid trip, which is all but the trip's first.
    keeps_duration = rigid[trip] & (trip == np.roll(trip, 1))
    keeps_duration[0] = False
    ties = _list_ties(variables.chains)
    needed = ~rigid[trip[ties.variable]] | (trip[ties.variable] != trip[ties.other])
    chains = variables.chains._replace(rigid=keeps_duration)
    return _with_ties(chains, ties, needed, shared=np.zeros_like(needed))


def _group_moves(variables: Variables, chains: Chains, group: Ints) -> MoveSet:
    """Return one move for each group of trips, which changes all its trips alike.

    `group` has each trip's group, or NO_GROUP. The result's `legs` have the range of runs of each
    group's first trip, and the other trips follow it in the linked list `next_in_group`.
    """
    starts, trip = variables.trip_starts, _trip_of_variable(variables)
    # Sort the trips by group, and link each trip's first run to that of the next in its group.
    members = np.flatnonzero(group != NO_GROUP)
    members = members[np.argsort(group[members], kind="stable")]
    same_as_next = np.diff(group[members]) == 0
    next_in_group = chains.next_in_group.copy()
    next_in_group[starts[members[:-1][same_as_next]]] = starts[members[1:][same_as_next]]
    first_trips = members[np.append(True, ~same_as_next)[: len(members)]]

    # A step limits two neighbouring variables (shifts of departures and arrivals), and a tie any
    # other two. The step from one trip to the next becomes a tie, as only a tie can share its slack
    # between two trips that move at once.
    last_arrivals = 2 * starts[1:-1] - 1
    low, high = chains.step_low[last_arrivals], chains.step_high[last_arrivals]
    forwards = _Ties(last_arrivals + 1, last_arrivals, low, high)
    backwards = _Ties(last_arrivals, last_arrivals + 1, -high, -low)
    ties = _Ties(*np.concatenate([_list_ties(chains), forwards, backwards], axis=1))
    step_low, step_high = chains.step_low.copy(), chains.step_high.copy()
    step_low[last_arrivals], step_high[last_arrivals] = -NO_LIMIT_S, NO_LIMIT_S

    # Variables at the same position in two trips of a group change alike, so a tie between them
    # always holds. In a slide that is so at any two positions.
    position = np.zeros_like(trip)
    if not chains.rigid.any():
        position = np.arange(len(trip)) - 2 * starts[trip]
    own_trip, other_trip = trip[ties.variable], trip[ties.other]
    within_group = (group[own_trip] == group[other_trip]) & (own_trip != other_trip)
    needed = ~within_group | (position[ties.variable] != position[ties.other])
    chains = chains._replace(step_low=step_low, step_high=step_high, next_in_group=next_in_group)
    return MoveSet(
        _with_ties(chains, ties, needed, shared=within_group),
        legs=np.column_stack([starts[first_trips], starts[first_trips + 1]]),
        grouped=True,
    )


def _trip_of_variable(variables: Variables) -> Ints:
    """Return the trip that each variable belongs to. Each run has two: departure and arrival."""
    sizes = 2 * np.diff(variables.trip_starts)
    return np.repeat(np.arange(len(sizes)), sizes)


def _list_ties(chains: Chains) -> _Ties:
    """Return the ties of the chains, each with the variable that it limits.

    A tie limits the difference between the shifts of two variables. The chains store the ties
    sorted by variable, and `tie_starts` says where each variable's begin.
    """
    variable = np.repeat(np.arange(len(chains.low)), np.diff(chains.tie_starts))
    return _Ties(variable, chains.tie_other, chains.tie_low, chains.tie_high)


def _with_ties(chains: Chains, ties: _Ties, needed: Flags, shared: Flags) -> Chains:
    """Return the chains with their ties replaced by those of `ties` that are `needed`.

    A tie limits the difference between the shifts of two variables. It is `shared` if both may
    change in one move. Both masks have an entry for each tie.
    """
    rows = np.flatnonzero(needed)[np.argsort(ties.variable[needed], kind="stable")]
    return chains._replace(
        tie_starts=np.searchsorted(ties.variable[rows], np.arange(len(chains.low) + 1)),
        tie_other=ties.other[rows],
        tie_low=ties.low[rows],
        tie_high=ties.high[rows],
        tie_shared=shared[rows],
    )

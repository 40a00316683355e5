"""A start for the priced model: simulated annealing, in which each trip takes its best times."""

from collections.abc import Callable

import numpy as np

from regen_model.optimisers.chains.legs import END_RUN, FIRST_RUN
from regen_model.optimisers.chains.shortest_path import (
    MoveGraph,
    RunCosts,
    allocate_move_graph,
    build_move_graph,
    choose_path,
)
from regen_model.optimisers.chains.variables import END_OF_GROUP, Chains
from regen_model.optimisers.overlap.problem_arrays import (
    ACCELERATING,
    ARRIVING_NODE,
    BOTH_PHASES,
    BRAKING,
    GAP,
    LEAVING_NODE,
)
from regen_model.optimisers.priced.problem import PricedMeetings, PricedProblem, PricedTimetable
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import LANE_NUMBERS, LANES, add, broadcast, lane_max, lane_min, load
from regen_model.runtime.tables import Floats, Ints

# The rounds are as many as re-time about this many runs in all, within these bounds.
_RUNS_RETIMED = 3_000_000
_MOST_ROUNDS = 150
_LEAST_ROUNDS = 10
# The first temperature, as a share of the energy that a mean meeting can reuse.
_HOTTEST = 0.12
# How many other starting times are tried for a trip: few at first, and more in the last rounds.
_FEW_TRIES = 6
_MANY_TRIES = 16


def anneal_priced(
    problem: PricedProblem, rng: np.random.Generator, has_time: Callable[[], bool]
) -> PricedTimetable:
    """Return shifts found by simulated annealing, and the overlap allotted to each meeting.

    In each round every trip takes its cheapest times, under noise that fades. Once `has_time`
    returns False, only the first and the last round are still made.
    """
    shifts = np.zeros(len(problem.variables.chains.low), dtype=np.int64)
    allotted_s, free_s = allot_published_overlap(problem)
    temperatures_kj = _temperatures_kj(problem)
    for number, temperature_kj in enumerate(temperatures_kj):
        if 0 < number < len(temperatures_kj) - 1 and not has_time():
            continue
        tries = _FEW_TRIES if number == 0 or temperature_kj > 0 else _MANY_TRIES
        for moves in problem.moves:
            seed = int(rng.integers(1 << 31))
            legs = rng.permutation(moves.legs)
            _move_legs(
                problem.meetings,
                problem.costs,
                moves.chains,
                shifts,
                allotted_s,
                free_s,
                legs,
                temperature_kj,
                tries,
                seed,
            )
    return PricedTimetable(shifts, allotted_s)


def _temperatures_kj(problem: PricedProblem) -> list[float]:
    """Return each round's temperature, which is the size of the random noise added to its costs.

    One round without noise comes first, then a steady fall from hot to 0, and then two more without
    noise. With no meetings the costs are convex, so noise cannot help and the fall is left out.
    """
    meetings = problem.meetings
    cooling_kj = []
    if len(meetings.rows):
        # `system.size` counts two variables for each run.
        rounds = int(np.clip(2 * _RUNS_RETIMED // problem.system.size, _LEAST_ROUNDS, _MOST_ROUNDS))
        shorter_phase_s = meetings.rows[:, BOTH_PHASES].min(axis=1)
        hottest_kj = _HOTTEST * float(np.mean(meetings.reused_kw * shorter_phase_s))
        cooling_kj = np.linspace(hottest_kj, 0, rounds).tolist()
    return [0.0, *cooling_kj, 0.0, 0.0]


def allot_published_overlap(problem: PricedProblem) -> tuple[Floats, Floats]:
    """Allot overlap in the published timetable, first to the meetings that reuse most.

    A meeting is one train's acceleration paired with another's braking. Each second of those two
    phases can go to only one meeting. Return the seconds allotted to each meeting, and those still
    free in each phase.
    """
    meetings = problem.meetings
    allotted_s = np.zeros(len(meetings.rows))
    free_s = meetings.length_s.astype(np.float64)
    _allot_all(meetings, np.zeros(problem.system.size, dtype=np.int64), allotted_s, free_s)
    return allotted_s, free_s


@kernel
def _allot_all(meetings: PricedMeetings, shifts: Ints, allotted_s: Floats, free_s: Floats) -> None:
    """Allot each meeting in turn the seconds that overlap and are still free in both its phases."""
    for meeting in range(len(allotted_s)):
        _allot(meetings, shifts, allotted_s, free_s, meeting, True)


@inline_kernel
def _gap_s(meetings: PricedMeetings, shifts: Ints, meeting: int) -> int:
    """Return the time from the start of a meeting's acceleration to the end of its braking."""
    leaves, arrives = meetings.rows[meeting, LEAVING_NODE], meetings.rows[meeting, ARRIVING_NODE]
    # A negative node is FIXED: a phase that cannot move, whose shift is zero.
    moved_s = (shifts[arrives] if arrives >= 0 else 0) - (shifts[leaves] if leaves >= 0 else 0)
    return int(meetings.rows[meeting, GAP] + moved_s)


@inline_kernel
def _allot(
    meetings: PricedMeetings,
    shifts: Ints,
    allotted_s: Floats,
    free_s: Floats,
    meeting: int,
    take_again: bool,
) -> None:
    """Free the seconds allotted to a meeting, in both its phases (acceleration and braking).

    If `take_again`, then allot it as many as now overlap and are free in both. `allotted_s`, by
    meeting, and `free_s`, by phase, are updated in place.
    """
    accelerating, braking = meetings.phases[meeting, 0], meetings.phases[meeting, 1]
    gap_s = _gap_s(meetings, shifts, meeting)
    both_phases_s = meetings.rows[meeting, ACCELERATING] + meetings.rows[meeting, BRAKING]
    # The gap runs from the acceleration's start to the braking's end. This is negative if they
    # miss, and may exceed the shorter phase, but `available_s` never does.
    overlap_s = min(gap_s, both_phases_s - gap_s)
    available_s = min(free_s[accelerating], free_s[braking]) + allotted_s[meeting]
    wanted_s = max(min(overlap_s, available_s), 0.0) if take_again else 0.0
    taken_s = wanted_s - allotted_s[meeting]
    allotted_s[meeting] += taken_s
    free_s[accelerating] -= taken_s
    free_s[braking] -= taken_s


@kernel
def _move_legs(
    meetings: PricedMeetings,
    costs: RunCosts,
    chains: Chains,
    shifts: Ints,
    allotted_s: Floats,
    free_s: Floats,
    legs: Ints,
    temperature_kj: float,
    tries: int,
    seed: int,
) -> None:
    """Re-time each range of runs in `legs` once, updating `shifts`, `allotted_s` and `free_s`.

    This only seeds the noise and makes the working arrays for `_move_each_leg`, which is inlined
    and so may not create any.
    """
    np.random.seed(seed)
    move = allocate_move_graph(2 * (legs[:, END_RUN] - legs[:, FIRST_RUN]).max())
    _move_each_leg(
        meetings, costs, chains, shifts, allotted_s, free_s, legs, temperature_kj, tries, move
    )


@inline_kernel
def _move_each_leg(
    meetings: PricedMeetings,
    costs: RunCosts,
    chains: Chains,
    shifts: Ints,
    allotted_s: Floats,
    free_s: Floats,
    legs: Ints,
    temperature_kj: float,
    tries: int,
    move: MoveGraph,
) -> None:
    """Give each range of runs in `legs` its cheapest shifts, and allot its overlap again.

    `shifts`, `allotted_s` (by meeting) and `free_s` (by phase) are updated in place, and `move` is
    working space. Trips that must move alike are priced and moved together. `tries` is how many
    other first departures are tried.
    """
    for leg in range(len(legs)):
        first_run = legs[leg, FIRST_RUN]
        # Run r has two variables: 2r for its departure and 2r + 1 for its arrival. The acceleration
        # and the braking that move with them have the same numbers, as phases.
        count = 2 * (legs[leg, END_RUN] - legs[leg, FIRST_RUN])
        # List the allowed shifts with their costs, and then take off the energy that each reuses.
        # `next_in_group` leads from this range to each other that must move alike.
        build_move_graph(chains, costs, shifts, first_run, count, move, temperature_kj)
        while first_run != END_OF_GROUP:
            for position in range(count):
                _credit_reuse(
                    meetings, shifts, allotted_s, free_s, 2 * first_run + position, move, position
                )
            first_run = chains.next_in_group[first_run]
        first_run = legs[leg, FIRST_RUN]
        # The priced model sets no thresholds, so this always fills in `move.change`.
        choose_path(chains, costs, first_run, count, move, tries)
        while first_run != END_OF_GROUP:
            for position in range(count):
                shifts[2 * first_run + position] += move.change[position]
            # Free all the seconds first, so that the best meetings get first choice of them.
            for take_again in (False, True):
                for entry in range(
                    meetings.starts[2 * first_run], meetings.starts[2 * first_run + count]
                ):
                    _allot(
                        meetings, shifts, allotted_s, free_s, meetings.by_phase[entry], take_again
                    )
            first_run = chains.next_in_group[first_run]


@inline_kernel
def _credit_reuse(
    meetings: PricedMeetings,
    shifts: Ints,
    allotted_s: Floats,
    free_s: Floats,
    phase: int,
    move: MoveGraph,
    i: int,
) -> None:
    """Lower the cost of each shift of the move's variable `i` by the energy that it would reuse.

    `phase` is the acceleration or braking that moves with that variable. It may use only those
    seconds of other trains' phases that no other meeting has been allotted. Each vector here has
    one lane for each possible shift.
    """
    remaining_s = broadcast(meetings.length_s[phase])
    reused_kj = broadcast(0.0)
    # Lane k stands for changing the shift by `move.base[i]` + k seconds. A later braking (an odd
    # phase) widens the gap from acceleration to braking, and a later acceleration narrows it.
    gap_change_s = (load(LANE_NUMBERS, 0) + move.base[i]) * (1.0 if phase % 2 else -1.0)
    for entry in range(meetings.starts[phase], meetings.starts[phase + 1]):
        meeting = meetings.by_phase[entry]
        gap_s = gap_change_s + _gap_s(meetings, shifts, meeting)
        both_phases_s = meetings.rows[meeting, ACCELERATING] + meetings.rows[meeting, BRAKING]
        overlap_s = lane_min(gap_s, broadcast(both_phases_s) - gap_s)
        # The other train's phase. Column 0 is a meeting's acceleration, and column 1 its braking.
        partner = meetings.phases[meeting, 1 - phase % 2]
        partner_free_s = free_s[partner] + allotted_s[meeting]
        taken_s = lane_max(
            lane_min(overlap_s, lane_min(remaining_s, broadcast(partner_free_s))), broadcast(0.0)
        )
        remaining_s = remaining_s - taken_s
        reused_kj = reused_kj + taken_s * meetings.reused_kw[meeting]
    add(move.state_cost, i * LANES, reused_kj * -1.0)

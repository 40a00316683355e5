"""The priced problem, over the same variables as the energy search.

Variable 2r is the shift of run r's departure, and so of its acceleration. Variable 2r + 1 is that
of its arrival, and so of its braking.
"""

from typing import NamedTuple

import numpy as np

from regen_model.network.day import Day
from regen_model.optimisers.chains.legs import MoveSet, list_moves
from regen_model.optimisers.chains.run_costs import build_run_costs, trains_per_run
from regen_model.optimisers.chains.shortest_path import FORBIDDEN_KJ, RunCosts
from regen_model.optimisers.chains.variables import Variables, choose_variables
from regen_model.optimisers.cost_bound import RunOptions, least_cost_kj
from regen_model.optimisers.overlap.presolve import merge_links, propagate_bounds
from regen_model.optimisers.overlap.problem_arrays import (
    BOTH_PHASES,
    System,
    best_overlaps,
    difference_range,
    rows,
)
from regen_model.optimisers.priced.prices import Prices
from regen_model.optimisers.run_energy import auxiliary_kw
from regen_model.rules.table import FIXED, Rules
from regen_model.runtime.tables import Floats, Ints, floats, ints, offsets
from regen_model.train.runs import TrainRuns

KJ_PER_KWH = 3600


class PricedMeetings(NamedTuple):
    """The meetings, and the phases whose seconds are allotted among them.

    Phase v moves with variable v. Phases that cannot move are numbered after the variables.
    """

    # By meeting: its row as in System.meetings, its accelerating and its braking phase, and the
    # energy that each second of its overlap reuses.
    rows: Ints
    phases: Ints
    reused_kw: Floats
    # By phase: its length, and where its meetings start in `by_phase`. Those that reuse most come
    # first.
    length_s: Ints
    starts: Ints
    by_phase: Ints


class PricedProblem(NamedTuple):
    """Shift the variables so that the runs' costs, less the energy reused, are least."""

    variables: Variables
    moves: list[MoveSet]
    costs: RunCosts
    meetings: PricedMeetings
    # The windows and the meetings, with the narrowest bounds that the windows imply.
    system: System


class PricedTimetable(NamedTuple):
    """A shift for each variable, and the seconds of overlap allotted to each meeting."""

    shifts: Ints
    allotted_s: Floats


def build_priced_problem(
    day: Day, runs: TrainRuns, rules: Rules, prices: Prices, rng: np.random.Generator
) -> PricedProblem | None:
    """Return the priced problem of a day, or None if nothing can move.

    It holds the shifts to be chosen, their limits, each run's cost at each run time relative to its
    published one, and the meetings in which braking energy can be reused.
    """
    variables = choose_variables(day, runs, rules)
    # Only runs that can move are in the problem. `day_run` gives each one's row in `runs`.
    day_run = variables.day_run
    if not len(day_run):
        return None
    # Coupled runs move as one, so their leader carries the traction and auxiliaries of them all.
    trains = trains_per_run(runs, variables)[day_run]
    auxiliaries_kw = np.bincount(variables.leader, auxiliary_kw(runs), len(runs.runs))[day_run]
    costs = build_run_costs(rules, variables, auxiliaries_kw.astype(np.float64), rng)
    # By entry of `costs.change_kj`: the run that it is for.
    run = np.repeat(np.arange(len(day_run)), _option_counts(variables))
    # By run: the row of `prices.costs` for its published time.
    unchanged_by_kind = np.flatnonzero(ints(prices.costs["change_s"]) == 0)
    published_row = unchanged_by_kind[ints(prices.runs["kind"])[day_run]]
    cost_kj = floats(prices.costs["cost_kj"])
    change_s = np.arange(len(run)) - costs.unchanged_at[run]
    # The row of `prices.costs` for each change. It is clipped because a run through passing points
    # has one window for each part, and those may allow changes that were not priced.
    option = (published_row[run] + change_s).clip(0, len(cost_kj) - 1)
    added_kj = (cost_kj[option] - cost_kj[published_row[run]]) * trains[run]
    costs.change_kj[:] = np.where(costs.change_kj >= FORBIDDEN_KJ, FORBIDDEN_KJ, added_kj)

    system = _system_of_windows(variables)
    meetings = _index_meetings(prices, variables, system)
    moves = list_moves(day, runs, variables)
    return PricedProblem(variables, moves, costs, meetings, system._replace(meetings=meetings.rows))


def _option_counts(variables: Variables) -> Ints:
    """Return for each run how many whole-second times lie in its window."""
    # Even variables are departures, and the step from one to the next variable is its run.
    return variables.chains.step_high[::2] - variables.chains.step_low[::2] + 1


def _system_of_windows(variables: Variables) -> System:
    """Return the rules' limits as a System: bounds on each shift, and on their differences.

    The bounds are narrowed to what those differences imply. The System's tables of `orders` and
    `meetings` are left empty.
    """
    chains = variables.chains
    count = len(chains.low)
    # A step limits the difference between a variable and the next, and a tie that between any other
    # two. Both become links: rows (u, v, least, most) that limit shift[v] - shift[u].
    tie_variable = np.repeat(np.arange(count), np.diff(chains.tie_starts))
    steps = rows(
        np.arange(count - 1), np.arange(1, count), chains.step_low[:-1], chains.step_high[:-1]
    )
    links = np.concatenate(
        [steps, rows(chains.tie_other, tie_variable, chains.tie_low, chains.tie_high)]
    )
    # Both empty tables have five columns.
    no_rows = np.zeros((0, 5), dtype=np.int64)
    # The zero after the variables' bounds is the shift of FIXED, which stands for unmoved events.
    low, high = np.append(chains.low, 0), np.append(chains.high, 0)
    system = System(low=low, high=high, links=links, orders=no_rows, meetings=no_rows)
    return propagate_bounds(merge_links(system))


def _index_meetings(prices: Prices, variables: Variables, system: System) -> PricedMeetings:
    """Return the meetings that can overlap, those that reuse most first, indexed by phase.

    A meeting is one train's acceleration paired with another's braking. Each of those two is a
    phase. A run that is coupled to another, and only follows it, has no meetings.
    """
    variable_count, day_runs = system.size, len(variables.leader)
    # By run of the day: its acceleration (column 0) and its braking (column 1). A phase that can
    # move has its variable's number. The others are numbered after the variables, and are FIXED in
    # the meetings' rows.
    phase_of = variable_count + np.arange(2 * day_runs).reshape(-1, 2)
    phase_of[variables.day_run] = np.arange(variable_count).reshape(-1, 2)
    table = prices.meetings.sort("worth_kj", descending=True, maintain_order=True)
    leaving, arriving = ints(table["leaving_run"]), ints(table["arriving_run"])
    phases = rows(phase_of[leaving, 0], phase_of[arriving, 1])
    meetings = rows(
        np.where(phases < variable_count, phases, FIXED),
        *(ints(table[name]) for name in ("gap_s", "accelerating_s", "braking_s")),
    )
    both_lead = (variables.leader[leaving] == leaving) & (variables.leader[arriving] == arriving)
    kept = both_lead & (best_overlaps(system._replace(meetings=meetings)) > 0)
    meetings, phases = meetings[kept], phases[kept]
    length_s = np.zeros(variable_count + 2 * day_runs, dtype=np.int64)
    length_s[phases] = meetings[:, BOTH_PHASES]
    starts = offsets(np.bincount(phases.ravel(), minlength=len(length_s)))
    # Flattened, `phases` has two entries for each meeting, so `// 2` gives an entry's meeting.
    return PricedMeetings(
        rows=meetings,
        phases=phases,
        reused_kw=floats(table["worth_kj"])[kept],
        length_s=length_s,
        starts=starts,
        by_phase=np.argsort(phases.ravel(), kind="stable") // 2,
    )


def objective_kj(problem: PricedProblem, shifts: Ints, allotted_s: Floats) -> float:
    """Return how much more the runs and dwells cost than as published, less the energy reused."""
    costs = problem.costs
    # Variables alternate between a run's departure and its arrival. So each difference is the
    # change of a run or dwell, and the odd ones are the runs.
    steps_s = np.diff(shifts, prepend=0)
    # `unchanged_at` is where each run's published time lies in the table of costs.
    runs_kj = costs.change_kj[costs.unchanged_at + steps_s[1::2]].sum(dtype=np.float64)
    return float(
        runs_kj + steps_s @ costs.added_second_kj - allotted_s @ problem.meetings.reused_kw
    )


def least_objective_kj(problem: PricedProblem) -> float:
    """Return a lower bound on the objective, found without a solver."""
    return _least_run_cost_kj(problem) - _most_reused_kj(problem)


def _least_run_cost_kj(problem: PricedProblem) -> float:
    """Return a lower bound on the cost of runs and dwells, under only each trip's own rules."""
    chains, costs = problem.variables.chains, problem.costs
    starts = problem.variables.trip_starts
    # Variable 2r is run r's departure, and 2r + 1 its arrival.
    first_departure, last_arrival = 2 * starts[:-1], 2 * starts[1:] - 1
    # The most that each trip's journey may lengthen.
    _, longest_s = difference_range(problem.system, first_departure, last_arrival)
    trip = np.repeat(np.arange(len(first_departure)), np.diff(starts))
    option_counts = _option_counts(problem.variables)
    change_s = np.arange(option_counts.sum()) - np.repeat(costs.unchanged_at, option_counts)
    options = RunOptions(
        np.arange(len(option_counts)),
        offsets(option_counts),
        change_s,
        costs.change_kj.astype(np.float64),
    )
    trip_goes_on = np.diff(trip, append=-1) == 0
    # `added_second_kj` prices the run or dwell that ends at a variable. So run r's price is at 2r +
    # 1, and that of the dwell after it is at the next departure, 2r + 2.
    return least_cost_kj(
        options,
        trip,
        running_kw=costs.added_second_kj[1::2],
        dwell_s=np.where(trip_goes_on, chains.step_low[1::2], 0),
        standing_kw=np.roll(costs.added_second_kj, -2)[::2],
        longest_s=longest_s,
    )


def _most_reused_kj(problem: PricedProblem) -> float:
    """Return an upper bound on the energy reused, which is the least of three.

    The first lets every meeting overlap as much as it could alone. The second gives the whole of
    every acceleration to its best meeting, and the third does so for every braking.
    """
    meetings = problem.meetings
    bounds_kj = [float(best_overlaps(problem.system) @ meetings.reused_kw)]
    best_kw = np.zeros(len(meetings.length_s))
    for phases in meetings.phases.T:
        np.maximum.at(best_kw, phases, meetings.reused_kw)
        bounds_kj.append(float((best_kw * meetings.length_s)[np.unique(phases)].sum()))
    return min(bounds_kj)

"""The cheapest shifts for one leg while all else stays fixed, found as a shortest path.

Each variable of the leg has up to 64 states, one in each lane of a vector: the shifts from its
`base` upwards. An arc is an allowed change of the run or the dwell between two variables. An
optimiser calls `build_move_graph`, adds its own costs, and then calls `choose_path`.
"""

from typing import NamedTuple

import numpy as np

from regen_model.optimisers.chains.variables import END_OF_GROUP, Chains
from regen_model.runtime.kernels import inline_kernel, kernel
from regen_model.runtime.lanes import (
    LANE_NUMBERS,
    LANES,
    add,
    broadcast,
    lane_max,
    lane_min,
    load,
    store,
)
from regen_model.runtime.tables import Floats, Ints, Singles

# The cost of a state or an arc that the rules forbid.
FORBIDDEN_KJ = np.float32(1e30)
# A move changes a run or a dwell by up to this much either way. Where the rules allow less one
# way, it may go further the other.
_MOST_CHANGE_S = 15
ARCS = 2 * _MOST_CHANGE_S + 1
# The length of a row of lanes with padding on both sides, so that it can be read at any offset.
PADDED_ROW = 3 * LANES

# Zeros, then as many forbidding costs. Read at an offset, it forbids the lanes above a bound.
_UPPER_BOUND_MASK = np.repeat(np.array([0, FORBIDDEN_KJ], dtype=np.float32), LANES)
_UNBOUNDED_S = 10**6
_ANY_LANE = -1
# A linear congruential generator picks each variable's noise, more cheaply than a random draw.
_LCG_MULTIPLIER, _LCG_INCREMENT = 1103515245, 12345


class RunCosts(NamedTuple):
    """What changing the runs of the chains costs, in kJ, apart from how trains meet."""

    # The cost of a change in run time is `change_kj[unchanged_at[run] + change_s]`. It is
    # FORBIDDEN_KJ for a change that the rules forbid.
    unchanged_at: Ints
    change_kj: Singles
    # By variable: the cost of each second added to the run or the dwell that ends in it.
    added_second_kj: Floats
    # The cost of each second of shift or change, which keeps needless ones out.
    shift_kj: float
    # By run: what a move that starts there must save for it to be made.
    threshold_kj: Floats
    # Random numbers, which are scaled by the temperature and added to the costs of the states.
    noise: Singles


class MoveGraph(NamedTuple):
    """The states and arcs of one move. The arrays are reused from move to move.

    Position i is the leg's i-th variable, and its arcs are those that lead to it. All times are
    changes from the present shifts, so that one graph serves every trip of a group.
    """

    # By position: the least and the greatest change of the shift. Lane 0 is the least.
    base: Ints
    high: Ints
    # By position: the least and the greatest change of the run or the dwell before it.
    step_low: Ints
    step_high: Ints
    # By position: the change of the shift along the chosen path.
    change: Ints
    # At `i * LANES`: each state's own cost, which is FORBIDDEN_KJ outside its bounds.
    state_cost: Singles
    # At `(i * ARCS + change - step_low[i]) * LANES`: each arc's cost, by the lane it ends in.
    arc_cost: Singles
    # At `i * PADDED_ROW + LANES`: the cost of the cheapest path to each state.
    path_cost: Singles
    # The least and the greatest change of the time from the first variable to the last.
    span_limits: Ints


@kernel
def allocate_move_graph(longest: int) -> MoveGraph:
    """Return an empty graph with room for a move of up to `longest` departures and arrivals.

    Each of those events gets LANES (64) possible shifts, and the run or dwell before it ARCS (31)
    possible changes. `MoveGraph` describes the arrays.
    """
    integers = np.zeros((5, longest), dtype=np.int64)
    return MoveGraph(
        base=integers[0],
        high=integers[1],
        step_low=integers[2],
        step_high=integers[3],
        change=integers[4],
        state_cost=np.zeros(longest * LANES, dtype=np.float32),
        arc_cost=np.zeros(longest * ARCS * LANES, dtype=np.float32),
        path_cost=np.full(longest * PADDED_ROW, FORBIDDEN_KJ, dtype=np.float32),
        span_limits=np.zeros(2, dtype=np.int64),
    )


@inline_kernel
def build_move_graph(
    chains: Chains,
    costs: RunCosts,
    shifts: Ints,
    first_run: int,
    count: int,
    graph: MoveGraph,
    temperature_kj: float,
) -> None:
    """Fill `graph` with the choices for `count` departures and arrivals, from `first_run` on.

    A state is one change of an event's shift, and an arc one change of the run or dwell between two
    events. The rules bound both, for every trip that moves in a group with these runs. Both get
    their `costs`, and the states also random noise in proportion to `temperature_kj`.
    """
    # Start with no limits, and let each trip of the group narrow them. For the i-th event, `base`
    # and `high` bound the change of its shift, and `step_low` and `step_high` the change of the run
    # or dwell before it. Run r's departure is variable 2r.
    graph.span_limits[0], graph.span_limits[1] = -_UNBOUNDED_S, _UNBOUNDED_S
    for i in range(count):
        graph.base[i], graph.high[i] = -_UNBOUNDED_S, _UNBOUNDED_S
        graph.step_low[i], graph.step_high[i] = -_UNBOUNDED_S, _UNBOUNDED_S
    member, group_size = first_run, 0
    while member != END_OF_GROUP:
        _narrow_to_rules(chains, shifts, 2 * member, count, graph)
        member = chains.next_in_group[member]
        group_size += 1

    noise_count = len(costs.noise) - LANES
    noise_at = np.random.randint(noise_count)
    for i in range(count):
        # Only 64 shifts fit, one in each lane of a vector. They lie around the present shift, and
        # further one way if the other is bounded.
        graph.base[i] = max(graph.base[i], min(-(LANES // 2), graph.high[i] - LANES + 1))
        graph.high[i] = min(graph.high[i], graph.base[i] + LANES - 1)
        # Jump to a pseudo-random place in the table of noise.
        noise_at = (noise_at * _LCG_MULTIPLIER + _LCG_INCREMENT) % noise_count
        noise = load(costs.noise, noise_at) * (temperature_kj * np.sqrt(group_size))
        # The mask adds a forbidding cost to the lanes after `last_lane`.
        last_lane = graph.high[i] - graph.base[i]
        store(graph.state_cost, i * LANES, noise + load(_UPPER_BOUND_MASK, LANES - 1 - last_lane))
        if i > 0:
            # Keep at most ARCS changes, and only those that the two events' bounds can give.
            most_cut_s = ARCS - 1 - min(graph.step_high[i], _MOST_CHANGE_S)
            graph.step_low[i] = max(
                graph.step_low[i], -most_cut_s, graph.base[i] - graph.high[i - 1]
            )
            graph.step_high[i] = min(
                graph.step_high[i], graph.step_low[i] + ARCS - 1, graph.high[i] - graph.base[i - 1]
            )
            for arc in range(graph.step_high[i] - graph.step_low[i] + 1):
                store(graph.arc_cost, (i * ARCS + arc) * LANES, broadcast(0.0))

    member = first_run
    while member != END_OF_GROUP:
        _add_run_costs(costs, shifts, 2 * member, count, graph)
        member = chains.next_in_group[member]


@inline_kernel
def _narrow_to_rules(
    chains: Chains, shifts: Ints, first: int, count: int, graph: MoveGraph
) -> None:
    """Narrow the graph's bounds to what the rules allow the `count` variables from `first`.

    The bounds are on changes from the present `shifts`. A step is the run or dwell between
    neighbouring variables, and a tie is a rule between any other two.
    """
    last = first + count - 1
    for i in range(count):
        variable = first + i
        shift_s = shifts[variable]
        # How much earlier and later the variable may become.
        earlier_s, later_s = shift_s - chains.low[variable], chains.high[variable] - shift_s
        for tie in range(chains.tie_starts[variable], chains.tie_starts[variable + 1]):
            other = chains.tie_other[tie]
            slack_below_s = shift_s - shifts[other] - chains.tie_low[tie]
            slack_above_s = chains.tie_high[tie] - shift_s + shifts[other]
            # A tie between the two ends, such as the journey time, limits the whole span. A tie to
            # a variable that stays put leaves all its slack to this one.
            if variable == last and other == first:
                graph.span_limits[0] = max(graph.span_limits[0], -slack_below_s)
                graph.span_limits[1] = min(graph.span_limits[1], slack_above_s)
            elif not (first <= other <= last or chains.tie_shared[tie]):
                earlier_s = min(earlier_s, slack_below_s)
                later_s = min(later_s, slack_above_s)
            elif variable != first or other != last:
                # Both variables move, so each may use half the slack.
                earlier_s = min(earlier_s, slack_below_s // 2)
                later_s = min(later_s, slack_above_s // 2)
        if variable > 0:
            # The run or dwell that ends in this variable, and how much it may shrink and grow.
            step_s = shift_s - shifts[variable - 1]
            slack_below_s = step_s - chains.step_low[variable - 1]
            slack_above_s = chains.step_high[variable - 1] - step_s
            if chains.rigid[variable]:
                slack_below_s = slack_above_s = 0
            if i == 0:
                # The variable before the leg stays where it is.
                earlier_s = min(earlier_s, slack_below_s)
                later_s = min(later_s, slack_above_s)
            graph.step_low[i] = max(graph.step_low[i], -slack_below_s)
            graph.step_high[i] = min(graph.step_high[i], slack_above_s)
        if variable == last and last + 1 < len(shifts):
            # The variable after the leg stays where it is.
            step_s = shifts[last + 1] - shift_s
            earlier_s = min(earlier_s, chains.step_high[last] - step_s)
            later_s = min(later_s, step_s - chains.step_low[last])
        graph.base[i] = max(graph.base[i], -earlier_s)
        graph.high[i] = min(graph.high[i], later_s)


@inline_kernel
def _add_run_costs(costs: RunCosts, shifts: Ints, first: int, count: int, graph: MoveGraph) -> None:
    """Add to the graph the `costs` of changing the `count` variables from `first`.

    Each possible shift (a state) costs by its size. Each possible change of a run or dwell time (an
    arc) costs by its seconds, and for a run also its entry in `change_kj`.
    """
    for i in range(count):
        variable = first + i
        # A vector of the 64 shifts that this variable could get, from the least upwards.
        shift_s = load(LANE_NUMBERS, 0) + (shifts[variable] + graph.base[i])
        absolute_shift_s = lane_max(shift_s, shift_s * -1.0)
        add(graph.state_cost, i * LANES, absolute_shift_s * costs.shift_kj)
        if i == 0:
            continue
        # Departures and arrivals alternate. The arc into an arrival is a run, and any other a
        # dwell.
        is_arrival = i % 2 == 1
        for arc in range(graph.step_high[i] - graph.step_low[i] + 1):
            change_s = shifts[variable] - shifts[variable - 1] + graph.step_low[i] + arc
            cost = change_s * costs.added_second_kj[variable] + abs(change_s) * costs.shift_kj
            if is_arrival:
                cost += costs.change_kj[costs.unchanged_at[variable // 2] + change_s]
            add(graph.arc_cost, (i * ARCS + arc) * LANES, broadcast(cost))


@inline_kernel
def _find_cheapest_path(graph: MoveGraph, count: int, start: int) -> tuple[float, int]:
    """Return the cost of the cheapest path that starts in lane `start`, and the lane it ends in.

    A path picks one shift for each of `count` variables, and lane j is a variable's j-th possible
    shift. With `start` _ANY_LANE it may start anywhere. `graph.path_cost` is left filled, so that
    the path can be traced back.

    This is dynamic programming, with a row of `path_cost` for each variable. A row's 64 costs start
    at its index LANES, between two paddings of forbidding costs. An arc is one change of the run or
    dwell that leads from one variable to the next.
    """
    if start >= 0:
        store(graph.path_cost, LANES, broadcast(FORBIDDEN_KJ))
        graph.path_cost[LANES + start] = graph.state_cost[start]
    else:
        store(graph.path_cost, LANES, load(graph.state_cost, 0))
    for i in range(1, count):
        best = broadcast(FORBIDDEN_KJ)
        # The index, in the row before, of the state from which the first arc leads to lane 0.
        origin = (i - 1) * PADDED_ROW + LANES + graph.base[i] - graph.base[i - 1]
        origin -= graph.step_low[i]
        for arc in range(graph.step_high[i] - graph.step_low[i] + 1):
            before = load(graph.path_cost, origin - arc)
            best = lane_min(best, before + load(graph.arc_cost, (i * ARCS + arc) * LANES))
        store(graph.path_cost, i * PADDED_ROW + LANES, best + load(graph.state_cost, i * LANES))

    # Pick the cheapest end. From a given start, it must keep the limits on the first-to-last time.
    lowest_lane, highest_lane = 0, LANES - 1
    if start >= 0:
        same_span_lane = graph.base[0] + start - graph.base[count - 1]
        lowest_lane = max(lowest_lane, same_span_lane + graph.span_limits[0])
        highest_lane = min(highest_lane, same_span_lane + graph.span_limits[1])
    last_row = (count - 1) * PADDED_ROW + LANES
    cheapest, end = FORBIDDEN_KJ, -1
    for lane in range(lowest_lane, highest_lane + 1):
        if graph.path_cost[last_row + lane] < cheapest:
            cheapest, end = graph.path_cost[last_row + lane], lane
    return float(cheapest), end


@inline_kernel
def _present_cost(graph: MoveGraph, count: int) -> float:
    """Return the cost in the graph of leaving all `count` variables at their present shifts."""
    cost = 0.0
    for i in range(count):
        # A variable has LANES costs, for the changes of its shift from `base[i]` upwards. So no
        # change is at -base[i]. Likewise the run or dwell before it has ARCS rows of costs, for the
        # changes from `step_low[i]` upwards, and no change is in row -step_low[i].
        cost += graph.state_cost[i * LANES - graph.base[i]]
        if i > 0:
            cost += graph.arc_cost[(i * ARCS - graph.step_low[i]) * LANES - graph.base[i]]
    return cost


@inline_kernel
def _trace_back(graph: MoveGraph, count: int, end: int) -> None:
    """Set `graph.change` to each variable's change of shift along the cheapest path.

    The path ends in lane `end`, which is the last variable's change less its `base`.
    `_find_cheapest_path` must have filled `graph.path_cost`.
    """
    lane = end
    for i in range(count - 1, 0, -1):
        graph.change[i] = graph.base[i] + lane
        # An arc is one change of the run or dwell before variable i. Arc 0 comes from the lane
        # `origin` of the variable before, and each further arc from one lane lower. The path came
        # by the arc that is cheapest together with the path to that lane.
        origin = lane + graph.base[i] - graph.base[i - 1] - graph.step_low[i]
        cheapest, lane_before = FORBIDDEN_KJ, -1
        for arc in range(graph.step_high[i] - graph.step_low[i] + 1):
            cost = graph.path_cost[(i - 1) * PADDED_ROW + LANES + origin - arc]
            cost += graph.arc_cost[(i * ARCS + arc) * LANES + lane]
            if cost < cheapest:
                cheapest, lane_before = cost, origin - arc
        lane = lane_before
    graph.change[0] = graph.base[0] + lane


@inline_kernel
def choose_path(
    chains: Chains, costs: RunCosts, first_run: int, count: int, graph: MoveGraph, tries: int
) -> bool:
    """Set `graph.change` to the cheapest changes of shift, and return whether to make them.

    They are for the `count` variables from `first_run`. The answer is False if they are all zero,
    or if the runs have a threshold and save no more than that, which leaves `graph.change` unset. A
    shortest path cannot express a rule between its two ends, such as the journey time. With such a
    rule, one is found for each of several first departures: the present one, and up to `tries`
    others spread evenly from a random one. With 64 tries, every one is tried.
    """
    # `start` is the first departure's lane, which is its change of shift less `base[0]`. So the
    # present departure is in lane -base[0]. _ANY_LANE is negative.
    start, start_count = _ANY_LANE, graph.high[0] - graph.base[0] + 1
    if graph.span_limits[0] > -_UNBOUNDED_S or graph.span_limits[1] < _UNBOUNDED_S:
        start = -graph.base[0]
    cheapest, end = _find_cheapest_path(graph, count, start)
    if start >= 0 and start_count > 1:
        present, spacing = start, (start_count + tries - 1) // tries
        for lane in range(np.random.randint(spacing), start_count, spacing):
            cost = _find_cheapest_path(graph, count, lane)[0] if lane != present else cheapest
            if cost < cheapest:
                cheapest, start = cost, lane
        # Solve the best start again, as the later tries have overwritten its path costs.
        end = _find_cheapest_path(graph, count, start)[1]

    # Trips that move as a group must save the sum of their thresholds.
    member, threshold_kj = first_run, 0.0
    while member != END_OF_GROUP:
        threshold_kj += costs.threshold_kj[member]
        member = chains.next_in_group[member]
    if threshold_kj > 0 and _present_cost(graph, count) - cheapest <= threshold_kj:
        return False

    _trace_back(graph, count, end)
    changed = False
    for i in range(count):
        changed |= graph.change[i] != 0
    return bool(changed)

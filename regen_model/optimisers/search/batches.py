"""Which legs the search can re-time at the same time, on different cores.

Moves that share neither a rule nor a part of the net power cannot affect each other. So the result
is the same on any number of cores.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from regen_model.optimisers.chains.legs import END_RUN, FIRST_RUN, MoveSet
from regen_model.optimisers.chains.variables import Chains, Variables
from regen_model.optimisers.search.supply_map import SupplyMap
from regen_model.runtime.tables import Flags, Ints, offsets

# A line's day is cut into time slots that are as long as this quantile of its legs.
_SLOT_QUANTILE = 0.9


class Wave(NamedTuple):
    """Batches of legs that may be worked on side by side, the largest first."""

    chains: Chains
    batches: list[Ints]
    # How many runs it re-times, as a measure of its work.
    run_count: int


def plan_waves(
    moves: MoveSet, variables: Variables, supply_map: SupplyMap, padding_s: int
) -> list[Wave]:
    """Return the moves in waves: lists of batches that can be worked on at the same time.

    A batch has the legs (ranges of runs to re-time) of one line and time of day. No two batches of
    a wave share a rule or a part of the net power. A move touches the net power only within
    `padding_s` of its runs.
    """
    legs = moves.legs
    if not len(legs):
        return []
    if moves.grouped:
        # Trips that move as a group are spread over the day, so all these legs make one batch.
        # `legs` lists only each group's first trip, and `next_in_group` links to the others.
        other_members = np.count_nonzero(moves.chains.next_in_group >= 0)
        run_count = other_members * np.diff(legs).mean() + _count_runs(legs)
        return [Wave(moves.chains, [legs], int(run_count))]

    first_run = variables.day_run[legs[:, FIRST_RUN]]
    last_run = variables.day_run[legs[:, END_RUN] - 1]
    line = supply_map.run_line[first_run]
    from_s = supply_map.pulses.departure_s[first_run] - padding_s
    to_s = supply_map.arrival_s[last_run] + padding_s
    # Cut each line's day into time slots. The legs that start in one slot make a batch.
    slot = np.zeros_like(line)
    for each in np.unique(line):
        on_line = line == each
        slot_s = int(np.quantile(to_s[on_line] - from_s[on_line], _SLOT_QUANTILE))
        slot[on_line] = from_s[on_line] // slot_s
    _, batch = np.unique(np.column_stack([line, slot]), axis=0, return_inverse=True)
    members = [np.flatnonzero(batch == number) for number in range(batch.max() + 1)]

    # Batches conflict if they overlap in time on one line, or if a rule joins them.
    lines = np.array([line[rows[0]] for rows in members])
    starts_s = np.array([from_s[rows].min() for rows in members])
    ends_s = np.array([to_s[rows].max() for rows in members])
    at_same_time = (starts_s[:, None] < ends_s) & (ends_s[:, None] > starts_s)
    share_power = (lines[:, None] == lines) & at_same_time
    conflicts = share_power | _batches_sharing_rules(variables, legs, batch)
    wave = _colour_greedily(conflicts, np.argsort(starts_s, kind="stable"))

    waves = []
    for number in range(wave.max() + 1):
        batches = [legs[members[each]] for each in np.flatnonzero(wave == number)]
        batches.sort(key=_count_runs, reverse=True)
        waves.append(Wave(moves.chains, batches, sum(map(_count_runs, batches))))
    return waves


def _count_runs(legs: Ints) -> int:
    """Return how many runs these legs have in all."""
    # Each row of `legs` is a first run and the run after the last.
    return int(np.diff(legs).sum())


def _colour_greedily(conflicts: Flags, order: Ints) -> Ints:
    """Return a wave number for each batch, such that no two batches in conflict have the same.

    The batches are taken in this `order`, and each gets the lowest number that is free.
    """
    # -1 marks a batch that has no wave yet.
    wave = np.full(len(order), -1)
    for batch in order:
        taken = set(wave[conflicts[batch]].tolist())
        wave[batch] = min(set(range(wave.max() + 2)) - taken)
    return wave


def _batches_sharing_rules(variables: Variables, legs: Ints, batch: Ints) -> Flags:
    """Return a matrix of the pairs of batches that move the same variable, or two under one rule.

    Each row of `legs` is a range of runs that one move re-times, and `batch` is the batch of each.
    The matrix is square, and True for such a pair.
    """
    chains = variables.chains
    count = len(chains.low)
    # List the variables of every leg. Run r has two, 2r and 2r + 1: its departure and its arrival.
    sizes = 2 * (legs[:, END_RUN] - legs[:, FIRST_RUN])
    leg_variables = np.arange(sizes.sum()) + np.repeat(
        2 * legs[:, FIRST_RUN] - offsets(sizes)[:-1], sizes
    )
    # A matrix of which batch (row) moves which variable (column).
    batch_moves = csr_array(
        (np.ones(len(leg_variables)), (np.repeat(batch, sizes), leg_variables)),
        (batch.max() + 1, count),
    )
    # Matrices of the variables that a rule joins. A step joins two neighbours, and a tie any other
    # two. A step counts only if its variables' own bounds do not already keep it.
    ties = csr_array(
        (np.ones(len(chains.tie_other)), chains.tie_other, chains.tie_starts), (count, count)
    )
    low_can_bind = chains.step_low[:-1] > chains.low[1:] - chains.high[:-1]
    high_can_bind = chains.step_high[:-1] < chains.high[1:] - chains.low[:-1]
    steps = csr_array(
        ((low_can_bind | high_can_bind).astype(float), (np.arange(count - 1), np.arange(1, count))),
        (count, count),
    )
    related = ties + steps + steps.T + eye_array(count)
    return np.asarray((batch_moves @ related @ batch_moves.T).toarray() > 0)

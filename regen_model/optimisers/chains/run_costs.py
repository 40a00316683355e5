"""What a move costs apart from how trains meet."""

import numpy as np
import polars as pl

from regen_model.optimisers.chains.shortest_path import FORBIDDEN_KJ, RunCosts
from regen_model.optimisers.chains.variables import Variables
from regen_model.rules.table import Rules
from regen_model.runtime.lanes import LANES
from regen_model.runtime.tables import Floats, Ints, Singles, ints, offsets
from regen_model.train.runs import TrainRuns

_SHIFT_COST_KJ = 1.0
# The places that a vector of noise can be read from. It is a prime.
_NOISE_COUNT = 8191


def build_run_costs(
    rules: Rules, variables: Variables, auxiliary_kw: Floats, rng: np.random.Generator
) -> RunCosts:
    """Return what shifts and added seconds cost, given the `auxiliary_kw` of each run.

    A change of run time costs nothing yet, unless the rules forbid it. Each optimiser adds its own
    price for that.
    """
    unchanged_at, change_kj = _forbid_unlisted_changes(rules, variables)
    # Each run has two entries: one for the dwell before it, and one for the run itself.
    added_second_kj = np.repeat(auxiliary_kw, 2)
    # The time before a trip's first departure is no part of the trip.
    added_second_kj[2 * variables.trip_starts[:-1]] = 0
    return RunCosts(
        unchanged_at=unchanged_at,
        change_kj=change_kj,
        added_second_kj=added_second_kj,
        shift_kj=_SHIFT_COST_KJ,
        threshold_kj=np.zeros(len(unchanged_at)),
        # With Gumbel noise, taking the cheapest option is a random draw that favours low costs.
        noise=-rng.gumbel(size=_NOISE_COUNT + LANES).astype(np.float32),
    )


def _forbid_unlisted_changes(rules: Rules, variables: Variables) -> tuple[Ints, Singles]:
    """Return where each run's unchanged time lies in a flat table of costs, and that table.

    The table has an entry for each run and each change of time in its window. All are 0, except
    that where the rules list the only changes that a run may make, every other costs FORBIDDEN_KJ.
    """
    chains = variables.chains
    # Variables 2r and 2r + 1 are run r's departure and arrival, so the even steps are the runs.
    least_s, most_s = chains.step_low[::2], chains.step_high[::2]
    starts = offsets(most_s - least_s + 1)
    unchanged_at = starts[:-1] - least_s

    variable = variables.of_event[ints(rules.run_choices["to_event"])]
    # An event that cannot move has the variable -1.
    is_arrival = (variable >= 0) & (variable % 2 == 1)
    choices = rules.run_choices.with_columns(run=variable // 2).filter(pl.Series(is_arrival))
    # Runs that move as one must all allow a change.
    choices = choices.filter(
        pl.len().over("run", "change_s") == pl.col("to_event").n_unique().over("run")
    )
    run, change_s = ints(choices["run"]), ints(choices["change_s"])
    # Forbid every change of a run that has a list, and then allow the listed ones again.
    has_list = np.bincount(run, minlength=len(unchanged_at)) > 0
    change_kj = np.zeros(starts[-1], dtype=np.float32)
    change_kj[np.repeat(has_list, np.diff(starts))] = FORBIDDEN_KJ
    within = (least_s[run] <= change_s) & (change_s <= most_s[run])
    change_kj[(unchanged_at[run] + change_s)[within]] = 0
    return unchanged_at, change_kj


def trains_per_run(runs: TrainRuns, variables: Variables) -> Floats:
    """Return for each run of the day how many trains' power it stands for.

    Coupled runs move as one, so their `leader` stands for them all, and each of the others gets 0.
    A run that is not `counted` only repeats another's listing, and adds no train.
    """
    counted = runs.runs["counted"].to_numpy()
    return np.bincount(variables.leader, counted, len(counted)).astype(np.float64)

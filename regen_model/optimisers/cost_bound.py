"""A lower bound on what the runs and dwells of trips cost, when each journey's time is limited."""

from typing import NamedTuple

import numpy as np

from regen_model.runtime.tables import Floats, Ints

# The prices of a second of journey time that are tried.
_MULTIPLIERS_KW = (0.0, *np.geomspace(10, 30_000, 60))


class RunOptions(NamedTuple):
    """What each run costs at each change of its time. Run r's options start at starts[kind[r]]."""

    kind: Ints
    starts: Ints
    # By option.
    change_s: Ints
    cost_kj: Floats


def least_cost_kj(
    options: RunOptions,
    trip: Ints,
    running_kw: Floats,
    dwell_s: Ints,
    standing_kw: Floats,
    longest_s: Ints,
) -> float:
    """Return a lower bound on the cost of any re-timing in which no trip grows by over `longest_s`.

    `longest_s` is by trip, and the other arrays are by run. `trip` is the run's trip, and
    `running_kw` the cost of each second added to the run. `dwell_s` is the least change of the
    dwell after it, and `standing_kw` the cost of each second added to that dwell.

    This is a Lagrangian bound. With a price on each second of the journey in place of its limit,
    every run can take its cheapest option alone. Any price gives a bound, and each trip takes the
    highest.
    """
    best_kj = np.full(len(longest_s), -np.inf)
    # Runs of one kind have the same options. So the cheapest option is found once for each kind and
    # each distinct value of `running_kw`, and then looked up for each run.
    rates_kw, rate_of_run = np.unique(running_kw, return_inverse=True)
    for price_kw in _MULTIPLIERS_KW:
        by_rate_and_kind_kj = [
            np.minimum.reduceat(
                options.cost_kj + (rate_kw + price_kw) * options.change_s, options.starts[:-1]
            )
            for rate_kw in rates_kw
        ]
        runs_kj = np.array(by_rate_and_kind_kj)[rate_of_run, options.kind]
        dwells_kj = (standing_kw + price_kw) * dwell_s
        trips_kj = np.bincount(trip, runs_kj + dwells_kj, len(longest_s))
        best_kj = np.maximum(best_kj, trips_kj - price_kw * longest_s)
    return float(best_kj.sum())

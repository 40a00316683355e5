"""What a run costs and how much energy a second of overlap reuses, fitted to the power flow."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.priced.meetings import list_priced_meetings, no_meetings
from regen_model.optimisers.run_energy import run_energy
from regen_model.rules.table import Rules
from regen_model.runtime.tables import Floats, ints
from regen_model.supply.layout import Supply
from regen_model.supply.power_flow import EnergyBalance
from regen_model.supply.simulator import Simulator
from regen_model.train.runs import TrainRuns

# Losses are measured on a few spans of the day, with each trip moved at random by up to this much,
# so that trains meet only by chance.
_JITTER_S = 30
_SAMPLED_SPANS = 3


@dataclass(frozen=True)
class Prices:
    """The coefficients of the priced model's objective."""

    # The `kind` of each run.
    runs: pl.DataFrame
    # For each `kind` and `change_s` of its run time: the `cost_kj`, which is convex in the change.
    costs: pl.DataFrame
    # PRICED_MEETINGS.
    meetings: pl.DataFrame


def fit_prices(
    day: Day, runs: TrainRuns, rules: Rules, supply: Supply, delay_sd_s: float | None
) -> Prices:
    """Return what each run costs at each run time, and what each meeting's overlap is worth.

    A run costs its traction and losses, less any credit for exporting its braking energy.
    `delay_sd_s` is the standard deviation of delays, which blur the meetings. With None there are
    no meetings, which leaves a linear programme in the run times.
    """
    loss, credit = _loss_and_credit_shares(day, runs, supply)
    energy = run_energy(day, runs, rules, ease_impossible=False)
    cost_kj = (1 + loss[energy.line]) * energy.traction_kj - credit[energy.line] * energy.offered_kj
    # Runs that are driven alike are of one kind, whose costs are rows `first` up to `end`. The
    # model needs each kind's cost to be convex in the run time.
    for first, end in pairwise(energy.starts.tolist()):
        cost_kj[first:end] = _lower_convex_hull(cost_kj[first:end])
    kinds = np.repeat(np.arange(len(energy.starts) - 1), np.diff(energy.starts))
    if delay_sd_s is None:
        meetings = no_meetings()
    else:
        meetings = list_priced_meetings(day, runs, rules, supply, delay_sd_s)
    return Prices(
        pl.DataFrame({"kind": energy.kind}),
        pl.DataFrame({"kind": kinds, "change_s": energy.change_s, "cost_kj": cost_kj}),
        meetings,
    )


def _loss_and_credit_shares(day: Day, runs: TrainRuns, supply: Supply) -> tuple[Floats, Floats]:
    """Return two arrays by line: its share of losses, and the share of braking energy credited.

    Losses are a share of what the trains draw. Braking earns a credit only on a line that returns
    energy to the grid and is paid for it. All its braking then counts at that rate, less losses,
    since what another train takes instead is saved too.
    """
    trips = ints(runs.runs["trip"])
    # Move each trip at random, so that trains meet only by chance in the spans that are simulated.
    jitter_s = np.random.default_rng(0).integers(-_JITTER_S, _JITTER_S + 1, trips.max() + 1)[trips]
    simulator = Simulator(runs, supply, event_times_s(day.calls), ease_impossible=False)
    balances = [EnergyBalance() for _ in supply.electrics]
    for span in simulator.spans(jitter_s, _SAMPLED_SPANS):
        balances[span.line] += span.balance
    loss = np.array(
        [each.losses_kwh / max(each.traction_kwh + each.auxiliary_kwh, 1) for each in balances]
    )
    is_credited = np.array([each.returned_kwh > each.uncredited_kwh for each in balances])
    export_credit = np.array([each.export_credit for each in supply.electrics])
    return loss, np.where(is_credited, export_credit * (1 - loss), 0)


def _lower_convex_hull(costs: Floats) -> Floats:
    """Return the greatest convex function that is nowhere above the costs."""
    if (np.diff(costs, 2) >= 0).all():
        return costs
    # From each corner, the next is the later point that the lowest slope leads to.
    corners = [0]
    while (last := corners[-1]) < len(costs) - 1:
        slopes = (costs[last + 1 :] - costs[last]) / np.arange(1, len(costs) - last)
        corners.append(last + 1 + int(slopes.argmin()))
    return np.asarray(np.interp(np.arange(len(costs)), corners, costs[corners]))

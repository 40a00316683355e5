"""Two savings to compare a result with: that of run times alone, and a ceiling.

Both are for a day on which every train is on time.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.cost_bound import RunOptions, least_cost_kj
from regen_model.optimisers.figures import SavingLimits
from regen_model.optimisers.priced.annealing import anneal_priced
from regen_model.optimisers.priced.prices import fit_prices
from regen_model.optimisers.priced.problem import KJ_PER_KWH, build_priced_problem
from regen_model.optimisers.run_energy import auxiliary_kw, run_energy
from regen_model.rules.table import Rules, shift_difference_limits
from regen_model.runtime.tables import Ints, flags, ints
from regen_model.supply.layout import Supply
from regen_model.supply.power_flow import EnergyBalance
from regen_model.supply.simulator import Simulator
from regen_model.train.runs import TrainRuns


@dataclass(frozen=True)
class ReferenceSavings:
    figures: SavingLimits


def find_reference_savings(
    day: Day, runs: TrainRuns, rules: Rules, supply: Supply, published: EnergyBalance
) -> ReferenceSavings:
    """Return what run times alone save (`floor_pct`), and what no timetable can beat."""

    def saving_pct(kwh: float) -> float:
        return 100 * (1 - kwh / published.substation_kwh) if published.substation_kwh > 0 else 0.0

    times_s = event_times_s(day.calls) + least_traction_shifts(day, runs, rules, supply)
    floor_kwh = Simulator(runs, supply, times_s, ease_impossible=False).balance().substation_kwh
    least_kwh = least_energy_kwh(day, runs, rules, supply)
    return ReferenceSavings(
        SavingLimits(floor_pct=saving_pct(floor_kwh), ceiling_pct=saving_pct(least_kwh))
    )


def least_traction_shifts(day: Day, runs: TrainRuns, rules: Rules, supply: Supply) -> Ints:
    """Return the shift of each event that saves most by run times alone.

    It uses the priced model, the optimiser that puts a price in energy on each change. With
    `delay_sd_s=None` that gives no credit for one train braking while another accelerates, so it is
    a linear programme. Re-timing one trip at a time solves it nearly, with no solver.
    """
    rng = np.random.default_rng(0)
    prices = fit_prices(day, runs, rules, supply, delay_sd_s=None)
    problem = build_priced_problem(day, runs, rules, prices, rng)
    # There is no problem to solve if nothing can move.
    if problem is None:
        return np.zeros_like(event_times_s(day.calls))
    return problem.variables.event_shifts(anneal_priced(problem, rng, has_time=lambda: True).shifts)


def least_energy_kwh(day: Day, runs: TrainRuns, rules: Rules, supply: Supply) -> float:
    """Return an energy that no timetable within the rules draws less than.

    It is a bound on traction and auxiliaries less all the braking energy, with no losses, under
    only the rules within each trip.
    """
    energy = run_energy(day, runs, rules, ease_impossible=True)
    # By run: whether its line has a supply.
    powered = np.isin(ints(runs.paths["line"])[ints(runs.runs["path"])], ints(supply.edges["line"]))
    counted = flags(runs.runs["counted"]) & powered
    # Runs that are driven alike are of one kind. Each kind gets a copy with the same changes and
    # no cost, for the runs that draw nothing.
    kind_count = len(energy.starts) - 1
    net_kj = energy.traction_kj - energy.offered_kj
    options = RunOptions(
        kind=np.where(counted, energy.kind, energy.kind + kind_count),
        starts=np.append(energy.starts[:-1], energy.starts + len(net_kj)),
        change_s=np.tile(energy.change_s, 2),
        cost_kj=np.append(net_kj, np.zeros_like(net_kj)),
    )

    from_call, to_call = ints(runs.runs["from_call"]), ints(runs.runs["to_call"])
    ends_trip = flags(day.calls["last"])[to_call]
    # Each run's trip, numbered by how many trips have ended before it.
    trip: Ints = np.cumsum(ends_trip) - ends_trip
    # Call c has the events 2c (its arrival) and 2c + 1 (its departure).
    arrival, next_departure = 2 * to_call, 2 * to_call + 1
    least_dwell_change_s, _ = _allowed_changes_s(rules, "dwell", next_departure)
    least_dwell_change_s = np.where(ends_trip, 0, least_dwell_change_s)
    _, longest_s = _allowed_changes_s(rules, "journey", arrival[ends_trip])

    # The auxiliaries draw from each departure to the next, or to the trip's last arrival.
    times_s = event_times_s(day.calls)
    drawing_s = times_s[np.where(ends_trip, arrival, next_departure)] - times_s[2 * from_call + 1]
    auxiliaries_kw = np.where(powered, auxiliary_kw(runs), 0.0)
    published_auxiliaries_kj = float(auxiliaries_kw @ drawing_s)
    least_kj = least_cost_kj(
        options, trip, auxiliaries_kw, least_dwell_change_s, auxiliaries_kw, longest_s
    )
    return (published_auxiliaries_kj + least_kj) / KJ_PER_KWH


def _allowed_changes_s(rules: Rules, family: str, to_events: Ints) -> tuple[Ints, Ints]:
    """Return how much the time between two events may change: (least, most) by event.

    The limits are those of the window of this `family` that ends at each of `to_events`. Both are 0
    where there is none.
    """
    found = pl.DataFrame({"to_event": to_events}).join(
        rules.windows.filter(family=family), on="to_event", how="left", maintain_order="left"
    )
    _, _, least_s, most_s = shift_difference_limits(found.fill_null(0))
    return least_s, most_s

"""The energy search: the shifts that lower the energy drawn, within the rules."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.network.day import Day, event_times_s
from regen_model.optimisers.chains.change_thresholds import (
    ChangeThresholds,
    split_moves_by_threshold,
)
from regen_model.optimisers.chains.legs import MoveSet, list_moves
from regen_model.optimisers.chains.run_costs import build_run_costs, trains_per_run
from regen_model.optimisers.chains.variables import Variables, choose_variables
from regen_model.optimisers.search.annealing import anneal, descend
from regen_model.optimisers.search.batches import Wave, plan_waves
from regen_model.optimisers.search.calibration import CostFit, fit_costs, priced_net_power
from regen_model.optimisers.search.moves import CostModel
from regen_model.optimisers.search.pulse_costs import timing_errors
from regen_model.optimisers.search.pulses import build_pulses
from regen_model.optimisers.search.supply_map import SupplyMap
from regen_model.optimisers.shifted_copies import shift_day
from regen_model.rules.table import Rules, shift_table
from regen_model.runtime.kernels import clock_without_compiling
from regen_model.runtime.lanes import LANES
from regen_model.runtime.tables import Ints
from regen_model.supply.layout import Supply
from regen_model.train.runs import TrainRuns

# What a kJ of auxiliaries adds at the substations, part of it being met by spare regeneration.
_AUXILIARY_COST = 0.9
# Keeps the search's random numbers apart from others that are drawn from the same seed.
_RANDOM_STREAM = 1 << 31


@dataclass(frozen=True)
class SearchSolution:
    """The shift of each event. A `converged` search gives the same shifts for the same seed."""

    shifts: pl.DataFrame
    status: Literal["converged", "time_limit"]
    iterations: int
    seconds: float
    findings: tuple[Finding, ...] = ()


def search_energy(
    day: Day,
    runs: TrainRuns,
    rules: Rules,
    supply: Supply,
    delay_sd_s: float,
    time_limit_s: float,
    seed: int,
    usual_lateness_s: Ints | None = None,
    thresholds: ChangeThresholds | None = None,
    effort: float = 1.0,
    fit: CostFit | None = None,
) -> SearchSolution:
    """Return shifts within the rules that lower the energy expected when trains are off time.

    Each event is taken to be off by `delay_sd_s` about its `usual_lateness_s`. Trips that have
    `thresholds` move last, and only if they save that much. An `effort` below 1 plans that share of
    the work that the time limit would bring. At 0 there is no annealing, only a quick descent.
    The costs are fitted here unless a `fit` is given.
    """
    with clock_without_compiling() as elapsed_s:
        variables = choose_variables(day, runs, rules)
        shifts = np.zeros(len(variables.chains.low), dtype=np.int64)
        iterations, converged = 0, True
        if len(shifts):
            rng = np.random.default_rng([seed, _RANDOM_STREAM])
            # The moves of trips that are free to change are annealed. Those of trips with a
            # threshold are made afterwards, without noise.
            free = list_moves(day, runs, variables)
            with_threshold: list[MoveSet] = []
            threshold_kj = np.zeros(len(variables.day_run))
            if thresholds:
                threshold_kj = thresholds.by_run_kj(runs, variables)
                free, with_threshold = split_moves_by_threshold(
                    free, threshold_kj, variables.trip_starts
                )
            as_run = day if usual_lateness_s is None else shift_day(day, usual_lateness_s)
            model, waves = prepare_search(
                as_run, runs, rules, supply, variables, free, delay_sd_s, rng, fit
            )
            model.run_costs.threshold_kj[:] = threshold_kj
            if waves:
                iterations, converged = anneal(
                    model, waves, shifts, rng, elapsed_s, time_limit_s, effort
                )
            descend(model, with_threshold, shifts)
        seconds = elapsed_s()
    return SearchSolution(
        shifts=shift_table(variables.event_shifts(shifts)),
        status="converged" if converged else "time_limit",
        iterations=iterations,
        seconds=seconds,
    )


def prepare_search(
    day: Day,
    runs: TrainRuns,
    rules: Rules,
    supply: Supply,
    variables: Variables,
    move_sets: list[MoveSet],
    delay_sd_s: float,
    rng: np.random.Generator,
    fit: CostFit | None = None,
) -> tuple[CostModel, list[Wave]]:
    """Return the cost model, fitted to the day's power flow, and the moves arranged in waves.

    A wave holds batches of moves that can be made at the same time on different cores. The costs
    are fitted here unless a `fit` is given.
    """
    chains, times_s = variables.chains, event_times_s(day.calls)
    trains = trains_per_run(runs, variables)
    pulses, centres = build_pulses(day, runs, rules, trains)
    # The trains' net power is kept second by second, with `padding_s` to spare at both ends of the
    # day. No move reads or writes it further than that from its runs' present times.
    farthest_shift_s = int(max(-chains.low.min(), chains.high.max()))
    padding_s = 3 * farthest_shift_s + 2 * LANES
    supply_map = SupplyMap(runs, supply, pulses, centres, times_s, padding_s)
    auxiliary_kw = (supply_map.auxiliary_kw * trains)[variables.day_run]
    fit = fit or fit_costs(day, runs, supply, int(rng.integers(1 << 31)))
    model = CostModel(
        run_costs=build_run_costs(rules, variables, _AUXILIARY_COST * auxiliary_kw, rng),
        pulses=pulses,
        net_power=priced_net_power(supply_map, fit),
        day_run=variables.day_run,
        errors=timing_errors(delay_sd_s),
    )
    waves = [
        wave for moves in move_sets for wave in plan_waves(moves, variables, supply_map, padding_s)
    ]
    return model, waves

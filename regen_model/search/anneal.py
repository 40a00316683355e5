"""The energy search: simulated annealing whose every step is a trip's best re-timing.

Random noise is added to the cost of each shift, and fades from round to round. Every move keeps
every rule, so the search can stop at any moment.
"""

import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from regen_model.compiled import core_count
from regen_model.energy.simulator import Simulator
from regen_model.energy.supply import Supply
from regen_model.network.day import Day, event_times_s
from regen_model.physics.runs import Runs
from regen_model.rules.table import Rules, shift_table
from regen_model.search.batches import Wave, plan_waves
from regen_model.search.calibration import JITTER_S, calibrate
from regen_model.search.ground import Ground
from regen_model.search.lanes import LANES
from regen_model.search.moves import Heat, Landscape, make_moves
from regen_model.search.pulses import REGENERATION, cut_pulses
from regen_model.search.variables import Variables, choose_variables
from regen_model.tables import Ints, Singles, ints

logger = logging.getLogger(__name__)

# The schedule is counted in work, not in time, so that it is the same on every machine. This is
# what two ordinary cores get through, with room to spare.
_RUNS_PER_SECOND = 250_000
_MOST_SWEEPS = 300
_SWEEPS_PER_ROUND = 3
_SETTLING_SWEEPS = 4
_STARTS_TRIED = 6
# The first temperature, as a share of what a braking train offers.
_HOTTEST = 0.1
_RELUCTANCE_KJ = 1.0
# What a kJ of auxiliaries adds at the substations, part of it being met by spare regeneration.
_AUXILIARY_COST = 0.9


@dataclass(frozen=True)
class SearchSolution:
    """A shift for each event. A `converged` search gives the same shifts for the same seed."""

    shifts: pl.DataFrame
    status: Literal["converged", "time_limit"]
    sweeps: int
    seconds: float


def search_energy(
    day: Day,
    runs: Runs,
    rules: Rules,
    supply: Supply,
    delay_sd_s: float,
    time_limit_s: float,
    seed: int,
) -> SearchSolution:
    """Shifts within the rules that lower the energy expected under departure errors."""
    started = time.perf_counter()
    variables = choose_variables(day, runs, rules)
    shifts = np.zeros(len(variables.chains.low), dtype=np.int64)
    sweeps, converged = 0, True
    if len(shifts):
        rng = np.random.default_rng([seed, 1 << 31])
        land, waves = _survey(day, runs, rules, supply, variables, delay_sd_s, rng)
        sweeps, converged = _anneal(land, waves, shifts, rng, started, time_limit_s)
    return SearchSolution(
        shifts=shift_table(np.append(shifts, 0)[variables.of_event]),
        status="converged" if converged else "time_limit",
        sweeps=sweeps,
        seconds=time.perf_counter() - started,
    )


def _survey(
    day: Day,
    runs: Runs,
    rules: Rules,
    supply: Supply,
    variables: Variables,
    delay_sd_s: float,
    rng: np.random.Generator,
) -> tuple[Landscape, list[Wave]]:
    chains, times_s = variables.chains, event_times_s(day.calls)
    pulses, spots = cut_pulses(day, runs, rules)
    farthest_s = int(max(-chains.low.min(), chains.high.max(), JITTER_S))
    margin_s = 3 * farthest_s + 2 * LANES
    ground = Ground(runs, supply, pulses, spots, times_s, margin_s)
    second_cost = np.repeat(_AUXILIARY_COST * ground.auxiliary_kw[variables.day_run], 2)
    second_cost[2 * variables.trip_starts[:-1]] = 0
    land = Landscape(
        chains=chains,
        pulses=pulses,
        field=calibrate(ground, Simulator(runs, supply, times_s), ints(runs.runs["trip"]), rng),
        day_run=variables.day_run,
        second_cost=second_cost,
        reluctance=_RELUCTANCE_KJ,
        blur=error_weights(delay_sd_s),
        noise=-rng.gumbel(size=8191 + LANES).astype(np.float32),
    )
    return land, plan_waves(variables, ground, margin_s)


def error_weights(delay_sd_s: float) -> Singles:
    """The chance of each error between two trains, each off by `delay_sd_s`, in whole seconds."""
    sd_s = max(math.sqrt(2) * delay_sd_s, 1e-3)
    radius_s = min(round(2.5 * sd_s), LANES // 2)
    weights = np.exp(-0.5 * (np.arange(-radius_s, radius_s + 1) / sd_s) ** 2)
    return np.asarray(weights / weights.sum(), dtype=np.float32)


def _anneal(
    land: Landscape,
    waves: list[Wave],
    shifts: Ints,
    rng: np.random.Generator,
    started: float,
    time_limit_s: float,
) -> tuple[int, bool]:
    """Cool down, then settle. Returns the sweeps made, and whether the clock had no say."""
    blur = len(land.blur) // 2
    work = sum(int(np.diff(batch).sum()) for wave in waves for batch in wave) * (1 + blur / 12)
    planned = min(int(_RUNS_PER_SECOND * time_limit_s / work), _MOST_SWEEPS)
    repeats = _SWEEPS_PER_ROUND if planned > 60 else 1
    offered_kj = land.pulses.energy_kj[land.pulses.option_zero[land.pulses.kind], REGENERATION]
    hottest_kj = _HOTTEST * float(offered_kj.mean()) / (1 + blur / 6)
    deadline = started + time_limit_s - min(0.5, 0.02 * time_limit_s)

    with ThreadPoolExecutor(core_count()) as pool:

        def sweep(temperature_kj: float, tries: int, repeats: int) -> tuple[int, bool]:
            def move(batch: Ints, seed: int) -> int:
                if time.perf_counter() > deadline:
                    return -1
                return make_moves(land, shifts, batch, Heat(seed, temperature_kj, tries, repeats))

            changed = [
                count
                for wave in waves
                for count in pool.map(move, wave, rng.integers(1 << 31, size=len(wave)).tolist())
            ]
            return sum(changed), min(changed) >= 0

        # The first sweep, without noise, makes even the shortest search worth its time.
        _, on_time = sweep(0.0, _STARTS_TRIED, 1)
        cooling_from = told = time.perf_counter()
        sweeps, heat, pace_s = 1, 1.0, 0.0
        step = repeats / max(planned, 1)
        while heat > step / 2 and planned:
            sweep(heat * hottest_kj, _STARTS_TRIED, repeats)
            sweeps += repeats
            now = time.perf_counter()
            pace_s = (now - cooling_from) / (sweeps - 1)
            rounds_left = ((deadline - now) / pace_s - 1.5 * _SETTLING_SWEEPS) / repeats
            hurried = heat / max(rounds_left + 1, 1)
            on_time &= hurried <= step or sweeps < planned / 5 and rounds_left > 1
            heat -= step if on_time else max(hurried, step)
            if now - told > 3:
                told = now
                logger.info(
                    "Energy search: %d sweeps", sweeps, extra={"progress": 1 - max(heat, 0)}
                )
        for settling in range(_SETTLING_SWEEPS):
            changed, finished = sweep(0.0, LANES if settling else _STARTS_TRIED, 1)
            sweeps, on_time = sweeps + finished, on_time and finished
            if not finished or (settling and not changed):
                break
    return sweeps, on_time

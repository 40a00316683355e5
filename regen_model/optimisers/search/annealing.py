"""Simulated annealing in which every step is a leg's best re-timing.

Random noise is added to the cost of each shift, and fades from round to round. Every move keeps
every rule, so the search can stop at any moment. The schedule is counted in work, so that it is
the same on every machine. The clock changes it only where the time limit would be passed.
"""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from regen_model.optimisers.chains.legs import MoveSet
from regen_model.optimisers.chains.variables import Chains
from regen_model.optimisers.search.batches import Wave
from regen_model.optimisers.search.moves import CostModel, MoveSettings, make_moves
from regen_model.optimisers.search.pulses import REGENERATION
from regen_model.runtime.child_process import raise_if_interrupted
from regen_model.runtime.kernels import core_count
from regen_model.runtime.lanes import LANES
from regen_model.runtime.tables import Ints

logger = logging.getLogger(__name__)

# The runs re-timed for each second of the time limit: what two cores do, with room to spare.
_RUNS_PER_SECOND = 330_000
# The usual work is at most this many runs re-timed, and this many iterations. Twice as much saves
# a hundredth more. It is done once for each `_USUAL_S` of the time limit, up to so many times.
_USUAL_RUNS = 5_000_000
_USUAL_ITERATIONS = 170
_USUAL_S = 30
_MOST_TIMES_USUAL = 20
# A time limit shorter than this takes away from the work only what would not fit in it.
_USUAL_LIMIT_S = 60
# Timing errors that reach this far double the work of a move.
_ERROR_DOUBLING_WORK_S = 10
# A batch is gone through this often while it is in the processor's cache, unless the schedule has
# only few iterations.
_ITERATIONS_PER_ROUND = 3
_FEW_ITERATIONS = 60
# The search ends with up to this many iterations without noise. They are slower than the others,
# so time is kept for half as many again.
_DESCENT_ITERATIONS = 4
# After a short schedule, further ones gain nothing that can be measured.
_FEWEST_DESCENTS = 2
_RESERVED_ITERATIONS = 1.5 * _DESCENT_ITERATIONS
# How many first departures a leg tries: usually, and in a descent.
_USUAL_STARTS = 6
_ALL_STARTS = LANES
# The first temperature, as a share of the energy that a braking train offers.
_FIRST_TEMPERATURE_SHARE = 0.15
# It is this many times higher where trips slide, as a slide carries all a trip's runs at once.
_SLIDE_TEMPERATURE_FACTOR = 2.5
# Timing errors that reach this far halve it, as they make the costs smoother.
_ERROR_HALVING_TEMPERATURE_S = 6
# The search stops this share of the time limit early, but no more than so many seconds.
_SPARE_TIME_SHARE, _MOST_SPARE_TIME_S = 0.02, 0.5
_LOG_EVERY_S = 3


def anneal(
    model: CostModel,
    waves: list[Wave],
    shifts: Ints,
    rng: np.random.Generator,
    elapsed_s: Callable[[], float],
    time_limit_s: float,
    effort: float,
) -> tuple[int, bool]:
    """Improve `shifts` in place. Return the iterations made, and whether they were as planned.

    An iteration makes every move in `waves` once, under noise that fades as the temperature falls.
    `effort` scales the planned work. If time is short, the cooling is hurried or cut off.
    """
    planned, first_temperature_kj = _plan_schedule(model, waves, time_limit_s, effort)
    per_round = _ITERATIONS_PER_ROUND if planned > _FEW_ITERATIONS else 1
    deadline_s = time_limit_s - min(_MOST_SPARE_TIME_S, _SPARE_TIME_SHARE * time_limit_s)

    with ThreadPoolExecutor(core_count()) as pool:

        def iterate(
            temperature_kj: float, starts_tried: int, repeats: int = 1, until_s: float = deadline_s
        ) -> int | None:
            """Make every move. Return how many changed a time, or None if the time ran out.

            `temperature_kj` scales the noise. `starts_tried` is how many first departures a move
            tries, and `repeats` how often each batch of moves is gone through.
            """
            raise_if_interrupted()

            def move_batch(chains: Chains, batch: Ints, seed: int) -> int | None:
                """Make a batch's moves. Return how many changed a time, or None if out of time."""
                if elapsed_s() > until_s:
                    return None
                legs = np.random.default_rng(seed).permutation(batch)
                settings = MoveSettings(seed, temperature_kj, starts_tried, repeats)
                return make_moves(model, chains, shifts, legs, settings)

            counts: list[int | None] = []
            for wave in waves:
                seeds = rng.integers(1 << 31, size=len(wave.batches)).tolist()
                counts.extend(pool.map(partial(move_batch, wave.chains), wave.batches, seeds))
            return None if None in counts else sum(filter(None, counts))

        # A first iteration without noise finds most of the saving, in far less time than the
        # calibration has taken. So it is made even if that has used up the limit.
        began_s = logged_s = elapsed_s()
        iterate(0.0, _USUAL_STARTS, until_s=np.inf)
        iterations, on_schedule = 1, True

        # The temperature falls in even steps. This is the share of it that is left.
        left_to_cool = 1.0
        step = per_round / max(planned, 1)
        while planned and left_to_cool > step / 2:
            now_s = elapsed_s()
            spent_s = max(now_s - began_s, 1e-6)
            # How many more iterations fit before the deadline, at the pace so far.
            iterations_left = (deadline_s - now_s) * iterations / spent_s - _RESERVED_ITERATIONS
            if iterations_left < per_round:
                on_schedule = False
                break
            hurried_step = left_to_cool * per_round / iterations_left
            # Early on the pace is uncertain, and there is still time to catch up.
            if hurried_step > step and now_s >= deadline_s / 4:
                on_schedule = False
            iterate(left_to_cool * first_temperature_kj, _USUAL_STARTS, per_round)
            iterations += per_round
            left_to_cool -= step if on_schedule else max(step, hurried_step)
            if now_s - logged_s > _LOG_EVERY_S:
                logged_s = now_s
                logger.info(
                    "Energy search: %d iterations",
                    iterations,
                    extra={"progress": 1 - max(left_to_cool, 0)},
                )

        # Finish with a few iterations without noise, which settle each trip at its best times.
        descents = _DESCENT_ITERATIONS if planned > _FEW_ITERATIONS // 2 else _FEWEST_DESCENTS
        for number in range(descents):
            starts_tried = _USUAL_STARTS if number == 0 else _ALL_STARTS
            changed = iterate(0.0, starts_tried)
            if changed is None:
                return iterations, False
            iterations += 1
            if changed == 0 and starts_tried == _ALL_STARTS:
                break
    return iterations, on_schedule


def descend(model: CostModel, move_sets: list[MoveSet], shifts: Ints) -> None:
    """Improve `shifts` in place by making every move, without noise, a few times over.

    Each move gives a range of runs its best times. It stops early once nothing changes.
    """
    settings = MoveSettings(seed=0, temperature_kj=0.0, starts_tried=_ALL_STARTS, repeats=1)
    for _ in range(_DESCENT_ITERATIONS):
        changed = sum(
            make_moves(model, moves.chains, shifts, moves.legs, settings)
            for moves in move_sets
            if len(moves.legs)
        )
        if changed == 0:
            break


def _plan_schedule(
    model: CostModel, waves: list[Wave], time_limit_s: float, effort: float
) -> tuple[int, float]:
    """Return the number of iterations with noise, and the first temperature in kJ.

    Work is counted in runs re-timed, and grows with `effort` and the time limit. Wider timing
    errors between trains make each move slower and the costs smoother, so they lower both results.
    """
    if effort == 0:
        return 0, 0.0
    largest_error_s = model.errors.largest_s
    work_per_run = 1 + largest_error_s / _ERROR_DOUBLING_WORK_S
    # `times_usual` is the planned work as a multiple of the usual work. It grows with the time
    # limit. A short limit does not lower it, but `work` is then capped by what fits in the time.
    least_times = min(effort * _USUAL_LIMIT_S / _USUAL_S, 1)
    times_usual = min(max(effort * time_limit_s / _USUAL_S, least_times), _MOST_TIMES_USUAL)
    work = min(_RUNS_PER_SECOND * time_limit_s, _USUAL_RUNS * times_usual)
    affordable = int(work / (sum(wave.run_count for wave in waves) * work_per_run))
    iterations = min(affordable, int(_USUAL_ITERATIONS * max(times_usual, 1) / work_per_run))

    # The temperature is a share of the mean run's braking energy.
    pulses = model.pulses
    offered_kj = float(pulses.energy_kj[pulses.unchanged_option[pulses.kind], REGENERATION].mean())
    smoothing = 1 + largest_error_s / _ERROR_HALVING_TEMPERATURE_S
    temperature_kj = _FIRST_TEMPERATURE_SHARE * offered_kj / smoothing
    # Chains have `rigid` parts where trips must keep a pattern of run and dwell times.
    if any(wave.chains.rigid.any() for wave in waves):
        # A pattern's move takes twice as long as a trip's, so fewer iterations fit.
        return iterations * 2 // 3, _SLIDE_TEMPERATURE_FACTOR * temperature_kj
    return iterations, temperature_kj

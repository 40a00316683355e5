"""Energy: what each timetable draws, and which is delivered."""

from typing import Any

from prefect import get_run_logger

from regen_model.pipeline.stage import Ref
from regen_model.pipeline.stages.expect import add_expected_saving, search_working_day
from regen_model.pipeline.stages.pairs import PairedDay
from regen_model.pipeline.stages.simulate import (
    Candidate,
    PlannedDay,
    SimulatedCandidate,
    add_other_delays,
    choose_candidate,
    simulate,
    simulate_solution,
)
from regen_tasks.parts import task_for


@task_for(simulate, "Simulate")
def energy(candidate: Candidate) -> SimulatedCandidate:
    """Run the power flow of a timetable, on time and under delays."""
    return _logged(simulate(candidate))


@task_for(simulate_solution, "Simulate")
def energy_of_solution(
    day: PairedDay, name: str, parts: tuple[Ref[Any], ...]
) -> SimulatedCandidate:
    """Run the power flow of an optimiser's timetable, on time and under delays."""
    return _logged(simulate_solution(day, name, parts))


def _logged(simulated: SimulatedCandidate) -> SimulatedCandidate:
    get_run_logger().info("%.0f kWh on time", simulated.energy.load().balance.substation_kwh)
    return simulated


working_day = task_for(search_working_day, "Search working timetable")(search_working_day)
other_delays = task_for(add_other_delays, "Simulate larger delays")(add_other_delays)


@task_for(choose_candidate, "Choose timetable")
def choose(simulated: list[SimulatedCandidate]) -> PlannedDay:
    """Take the timetable that is expected to draw least, or that of the method asked for."""
    planned = choose_candidate(simulated)
    get_run_logger().info("Chosen: %s", planned.chosen)
    return planned


@task_for(add_expected_saving, "Estimate saving")
def expected(planned: PlannedDay, vary_inputs: bool = True) -> PlannedDay:
    """Simulate days as they are really run, and again with each assumed input varied."""
    return add_expected_saving(planned, vary_inputs)

"""Putting a day's timetable through the power flow, line by line and on all cores."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from regen_model.runtime.kernels import core_count, kernel
from regen_model.runtime.tables import Flags, Floats, Ints, flags, ints
from regen_model.supply.circuit import Circuit, build_circuit
from regen_model.supply.layout import Supply
from regen_model.supply.power_flow import (
    EnergyBalance,
    PowerFlow,
    compute_balance,
    drawn_w,
    solve_power_flow,
)
from regen_model.supply.traffic import (
    Traffic,
    build_conductor_paths,
    place_profiles,
    trains_by_second,
)
from regen_model.train.profiles import drive_profiles
from regen_model.train.runs import TrainRuns, credited_run_times_s, moving_s, timetabled_run_times_s

# The day is solved in spans of this length, so the result does not depend on the number of cores.
_SPAN_S = 1800
# The line of a run that draws no power, because another trip lists the same train.
_NO_LINE = -1


@dataclass(frozen=True)
class Span:
    """The power flow of one line in the half hour from `from_s` on."""

    line: int
    from_s: int
    circuit: Circuit
    flow: PowerFlow
    balance: EnergyBalance

    @property
    def drawn_w(self) -> Floats:
        """The power billed in each second."""
        return drawn_w(self.circuit, self.flow)


class Simulator:
    """Simulates one timetable, given as the time of every event, on one supply.

    Some runs are published faster than the train can do. Unless `ease_impossible` is true, these
    are driven in their published time, so that lengthening them saves nothing.
    """

    def __init__(
        self, runs: TrainRuns, supply: Supply, times_s: Ints, ease_impossible: bool = True
    ) -> None:
        """Work out when each run starts and how long it moves, and build each line's circuit.

        `times_s` has the time of every event: call c arrives at index 2c and departs at 2c + 1.
        Unless `ease_impossible` is true, a run that is published faster than the train can do is
        driven in its published time.
        """
        self._run_s = timetabled_run_times_s(runs, times_s)
        self._start_s = times_s[2 * ints(runs.runs["from_call"]) + 1]
        driven_s = self._run_s if ease_impossible else credited_run_times_s(runs, self._run_s)
        self._moving_s = moving_s(runs, driven_s)
        self._runs, self._paths = runs, build_conductor_paths(runs, supply)
        lines = ints(runs.paths["line"])[ints(runs.runs["path"])]
        # By run: its line, and whether the next run belongs to the same trip.
        self._line = np.where(flags(runs.runs["counted"]), lines, _NO_LINE)
        self._trip_continues = np.append(np.diff(ints(runs.runs["trip"])) == 0, False)
        lines_with_trains = np.intersect1d(self._line, ints(supply.edges["line"])).tolist()
        self._circuits = {line: build_circuit(supply, line) for line in lines_with_trains}

    def spans(
        self, errors_s: Ints | int = 0, spans_per_line: int | None = None, every: int = 1
    ) -> Iterator[Span]:
        """Yield the power flow of each half hour, line after line, with each run `errors_s` late.

        Two arguments take a sample, to save time. With `spans_per_line`, each line has about that
        many spans, spread over its day. With `every=3`, only every third half hour is solved, and
        the lines take turns.
        """
        start_s = _wait_for_arrival(self._start_s + errors_s, self._moving_s, self._trip_continues)
        # A train stands with its auxiliaries on until its next run, or until its trip ends.
        until_s = np.where(self._trip_continues, np.roll(start_s, -1), start_s + self._run_s)
        end_s = np.maximum(until_s, start_s + self._moving_s)

        # Each wanted span is a line, a start time and the runs under way in it. Only those runs are
        # driven: the others keep a moving time of 0 s.
        wanted: list[tuple[int, int, Ints]] = []
        driven_s = np.zeros_like(self._moving_s)
        for line in self._circuits:
            runs = np.flatnonzero(self._line == line)
            starts_s, ends_s = start_s[runs], end_s[runs]
            span_starts_s = range(
                int(starts_s.min()) // _SPAN_S * _SPAN_S, int(ends_s.max()), _SPAN_S
            )
            if spans_per_line:
                span_starts_s = span_starts_s[:: max(len(span_starts_s) // spans_per_line, 1)]
            for from_s in span_starts_s:
                if (from_s // _SPAN_S + line) % every == 0:
                    in_span = runs[(starts_s < from_s + _SPAN_S) & (ends_s > from_s)]
                    driven_s[in_span] = self._moving_s[in_span]
                    wanted.append((line, from_s, in_span))
        profiles, profile = drive_profiles(self._runs, driven_s)
        loads = place_profiles(self._paths, profiles)

        def solve_span(line: int, from_s: int, runs: Ints) -> Span:
            """Solve the power flow of one line's `runs` in the half hour from `from_s` on."""
            traffic = Traffic(profile[runs], start_s[runs], until_s[runs])
            starts, trains = trains_by_second(traffic, loads, from_s, from_s + _SPAN_S)
            circuit = self._circuits[line]
            flow = solve_power_flow(circuit, starts, trains, in_lanes=True)
            return Span(line, from_s, circuit, flow, compute_balance(circuit, trains, flow))

        with ThreadPoolExecutor(core_count()) as pool:
            yield from pool.map(lambda span: solve_span(*span), wanted)

    def balance(self, errors_s: Ints | int = 0, every: int = 1) -> EnergyBalance:
        """Return the day's energy balance, summed over all lines and half hours.

        Each run starts `errors_s` late. With `every=3`, only every third half hour is solved and
        summed.
        """
        return sum((span.balance for span in self.spans(errors_s, every=every)), EnergyBalance())


@kernel
def _wait_for_arrival(start_s: Ints, moving_s: Ints, trip_continues: Flags) -> Ints:
    """Put off each run's start, in place, until its train has ended the run before."""
    for run in range(1, len(start_s)):
        if trip_continues[run - 1]:
            start_s[run] = max(start_s[run], start_s[run - 1] + moving_s[run - 1])
    return start_s

"""Trips that are to keep the times they have, unless other times save enough."""

from dataclasses import dataclass

import numpy as np

from regen_model.network.day import Day
from regen_model.optimisers.chains.legs import MoveSet
from regen_model.optimisers.chains.variables import END_OF_GROUP, Variables
from regen_model.optimisers.shifted_copies import hold_calls
from regen_model.rules.table import Rules
from regen_model.runtime.tables import Floats, Ints, ints
from regen_model.train.runs import TrainRuns

_KJ_PER_KWH = 3600


@dataclass(frozen=True)
class ChangeThresholds:
    """What each trip of the network must save for its times to change."""

    # 0 for a trip that is free to change, and infinite for one that never may.
    threshold_kwh: Floats

    def by_run_kj(self, runs: TrainRuns, variables: Variables) -> Floats:
        """Return the saving that each run's trip needs before it may change, by run of the chains.

        Where other trips are coupled to that trip, the greatest of their thresholds counts.
        """
        # Pass each run's threshold to the run that it moves with, its `leader`. Then take the
        # greatest in each trip, and give that to all the trip's runs.
        own_kj = _KJ_PER_KWH * self.threshold_kwh[ints(runs.runs["trip"])]
        by_leader_kj = np.zeros(len(own_kj))
        np.maximum.at(by_leader_kj, variables.leader, own_kj)
        starts = variables.trip_starts
        by_trip_kj = np.maximum.reduceat(by_leader_kj[variables.day_run], starts[:-1])
        return np.repeat(by_trip_kj, np.diff(starts))


def split_moves_by_threshold(
    move_sets: list[MoveSet], threshold_kj: Floats, trip_starts: Ints
) -> tuple[list[MoveSet], list[MoveSet]]:
    """Return the moves of free trips, and the moves of trips that have a threshold.

    A threshold is the saving that a trip needs before it may change, given by run, and a free
    trip's is 0. A leg (the runs that one move re-times) is in neither list if its threshold is
    infinite, or if it has one and spans several trips.
    """
    free, with_threshold = [], []
    for moves in move_sets:
        legs = moves.legs
        greatest_kj = np.array(
            [_greatest_threshold_kj(moves, threshold_kj, *leg) for leg in legs.tolist()]
        )
        first_run, end_run = legs.T
        first_trip = np.searchsorted(trip_starts, first_run, "right")
        last_trip = np.searchsorted(trip_starts, end_run - 1, "right")
        may_change = (greatest_kj > 0) & np.isfinite(greatest_kj) & (first_trip == last_trip)
        free.append(moves._replace(legs=legs[greatest_kj == 0]))
        with_threshold.append(moves._replace(legs=legs[may_change]))
    return free, with_threshold


def _greatest_threshold_kj(moves: MoveSet, threshold_kj: Floats, first_run: int, end: int) -> float:
    """Return the greatest threshold of the runs from `first_run` up to, but not including, `end`.

    The matching runs of the trips that move in one group with these count too.
    """
    greatest_kj, run_count = 0.0, end - first_run
    # `next_in_group` leads from one trip's first run to that of the next trip in the group.
    member = first_run
    while member != END_OF_GROUP:
        greatest_kj = max(greatest_kj, threshold_kj[member : member + run_count].max())
        member = moves.chains.next_in_group[member]
    return greatest_kj


def hold_kept_trips(rules: Rules, day: Day, thresholds: ChangeThresholds) -> Rules:
    """Return the rules with every trip that has a threshold held at its present times.

    This is for the MIPs, which cannot weigh a trip's saving against a threshold.
    """
    return hold_calls(rules, thresholds.threshold_kwh[ints(day.calls["trip"])] > 0)

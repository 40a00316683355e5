"""Bring wanted shifts within the rules, while changing as few trips as this can manage.

A trip that cannot stay is placed among the others. If there is no room it takes the best place, and
those in its way are placed next. If that keeps failing it goes back to its published times, where
it can clash with no other trip that has. So the repair always ends.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable

import numpy as np

from regen_model.network.day import Day
from regen_model.rules.table import FIXED, NO_LIMIT_S, Rules, shift_difference_limits
from regen_model.runtime.kernels import kernel
from regen_model.runtime.tables import Flags, Floats, Ints, flags

# The cost of breaking a rule with another trip, where a second from the wanted time costs 1. It
# grows by this factor with each failure of that trip, so that such trips are pushed aside last.
_CLASH_COST = 1e4
_CLASH_COST_GROWTH = 4.0
# A trip that has found no room this often goes back to its published times.
_MOST_FAILURES = 6
_FARTHEST_SHIFT_S = 300


class _Repair:
    """The state of a repair. A trip is either placed at its shifts, or waits in the queue.

    Trips are numbered in the order of the day's calls. Arrays by event and by trip have one more
    entry at the end, which FIXED picks.
    """

    def __init__(self, day: Day, rules: Rules, wanted: Ints) -> None:
        """Start with every trip placed at its `wanted` shifts, which are by event."""
        self.wanted = wanted
        self.shifts = np.append(wanted, 0)
        first = flags(day.calls["first"])
        # Each call has two events, so a trip's first event is twice the number of its first call.
        self.first_event = 2 * np.append(np.flatnonzero(first), len(first))
        self.trip_of = np.append(np.repeat(first.cumsum() - 1, 2), FIXED)

        # Each window gives a row from both its ends: least <= shift[event] - shift[other] <= most.
        source, target, low, high = shift_difference_limits(rules.windows)
        rows = np.concatenate([[target, source, low, high], [source, target, -high, -low]], axis=1)
        event = rows[0]
        # Sort the rows by event, and drop those of FIXED, which stands for events that cannot move.
        by_event = np.argsort(event, kind="stable")
        self.event, self.other, self.least, self.most = rows[:, by_event[event[by_event] != FIXED]]
        # By arrival: the only changes that its run may make.
        self.run_choices: dict[int, list[int]] = dict(
            rules.run_choices.group_by("to_event").agg("change_s").iter_rows()
        )

        number = {trip: index for index, trip in enumerate(day.calls["trip"].filter(first))}
        self.pattern_of = {number[trip]: pattern for trip, pattern, _ in rules.groups.iter_rows()}
        self.pattern_trips = defaultdict(list)
        for trip, pattern in self.pattern_of.items():
            self.pattern_trips[pattern].append(trip)
        # By kept pattern: the changes of runs and dwells that all its trips must make.
        self.pattern_changes: dict[int, tuple[int, ...]] = {}

        self.placed = np.ones(len(self.first_event), dtype=np.bool_)
        self.failures = np.zeros(len(self.first_event), dtype=np.int64)
        self.queue: deque[int] = deque()

    def enqueue(self, trips: Iterable[int]) -> None:
        """Take these trips out of the timetable, to be placed again."""
        for trip in trips:
            if self.placed[trip]:
                self.placed[trip] = False
                self.queue.append(int(trip))

    def enqueue_rule_breakers(self, amended: Flags) -> None:
        """Queue the trips that break a rule by themselves, and one of any two that clash.

        A queued trip is no longer `placed`: it is out of the timetable until it gets new shifts.
        `amended` marks the trips whose published times have changed since the previous timetable.
        Of two that clash, the amended one is queued, or else the one with more clashes.
        """
        broken = self._broken_rows(slice(None))
        own, other = self.trip_of[self.event[broken]], self.trip_of[self.other[broken]]
        self.enqueue(own[(other == own) | (other == FIXED)])
        # Some runs may only make listed changes. A run starts at the event before its arrival.
        for arrival, choices in self.run_choices.items():
            if self.shifts[arrival] - self.shifts[arrival - 1] not in choices:
                self.enqueue([self.trip_of[arrival]])
        # The trips of a pattern must change alike, so the pattern takes their commonest changes.
        # Setting those queues each trip that differs.
        for pattern, trips in self.pattern_trips.items():
            changes = [self._changes(trip) for trip in trips if self.placed[trip]]
            if changes:
                self._set_pattern_changes(pattern, Counter(changes).most_common(1)[0][0])

        # A trip that clashes with a FIXED event was queued above, so its pair is passed over.
        clash_count = Counter(own.tolist())
        for pair in zip(own.tolist(), other.tolist(), strict=True):
            if self.placed[list(pair)].all():
                self.enqueue([max(pair, key=lambda trip: (amended[trip], clash_count[trip]))])

    def place(self, trip: int) -> None:
        """Give a trip its best shifts, and queue the trips that must then make way for it.

        If it still breaks a rule, that counts as a failure. After too many, or if nothing can make
        way, it goes back to its published times.
        """
        events = self._events(trip)
        # The rows of the rules are sorted by event, so this trip's are one range.
        rows = slice(*np.searchsorted(self.event, [events.start, events.stop]))
        self.shifts[events] = self._best_shifts(trip, rows)
        in_the_way = self._clashing_trips(rows)
        pattern = self.pattern_of.get(trip)
        # Trips that share a pattern must all change their runs and dwells alike.
        leaves_pattern = (
            pattern in self.pattern_changes and self._changes(trip) != self.pattern_changes[pattern]
        )
        if len(in_the_way) or leaves_pattern:
            self.failures[trip] += 1
            nothing_can_make_way = (
                leaves_pattern
                or trip in in_the_way
                or FIXED in in_the_way
                or (self.failures[in_the_way] >= _MOST_FAILURES).any()
            )
            if nothing_can_make_way:
                self.failures[trip] = _MOST_FAILURES
            if self.failures[trip] >= _MOST_FAILURES:
                self.shifts[events] = 0
            self.enqueue(self._clashing_trips(rows))
        if pattern is not None and self.pattern_changes.get(pattern) != self._changes(trip):
            self._set_pattern_changes(pattern, self._changes(trip))
        self.placed[trip] = True

    def _events(self, trip: int) -> slice:
        """Return the range of a trip's events."""
        return slice(self.first_event[trip], self.first_event[trip + 1])

    def _changes(self, trip: int) -> tuple[int, ...]:
        """Return how each run and each intermediate dwell of a trip changes."""
        # The first arrival and the last departure are left out, and with them the terminal dwells.
        return tuple(np.diff(self.shifts[self._events(trip)][1:-1]).tolist())

    def _set_pattern_changes(self, pattern: int, changes: tuple[int, ...]) -> None:
        """Make these the changes of a whole pattern, and queue its trips that differ."""
        self.pattern_changes[pattern] = changes
        self.enqueue(trip for trip in self.pattern_trips[pattern] if self._changes(trip) != changes)

    def _broken_rows(self, rows: slice) -> Ints:
        """Return the numbers of those of these rule rows that the present shifts break.

        A rule with a trip that waits in the queue is ignored, as that trip has no times yet.
        """
        event, other = self.event[rows], self.other[rows]
        # A row says: least <= shifts[event] - shifts[other] <= most.
        apart_s = self.shifts[event] - self.shifts[other]
        applies = self.placed[self.trip_of[other]] | (self.trip_of[other] == self.trip_of[event])
        broken = applies & ((apart_s < self.least[rows]) | (apart_s > self.most[rows]))
        return np.asarray(np.flatnonzero(broken) + (rows.start or 0))

    def _clashing_trips(self, rows: slice) -> Ints:
        """Return the other trip of each of these rule rows that is broken."""
        return np.unique(self.trip_of[self.other[self._broken_rows(rows)]])

    def _best_shifts(self, trip: int, rows: slice) -> Ints:
        """Return the shifts of a trip's events with the least cost by `_shift_costs`.

        They avoid breaking rules with other trips first, and then stay near the wanted shifts.
        `rows` is the trip's range of rule rows.
        """
        least, most = self.least[rows], self.most[rows]
        # A rule against a FIXED event, with both limits, bounds a shift. The widest such bound sets
        # how far either way to look.
        is_bound = (self.other[rows] == FIXED) & (most < NO_LIMIT_S) & (least > -NO_LIMIT_S)
        largest_s = np.abs([least[is_bound], most[is_bound]]).max(initial=0)
        reach_s = int(min(largest_s, _FARTHEST_SHIFT_S))
        costs = self._shift_costs(trip, rows, reach_s)
        # The path gives column numbers, and column 0 is the shift -reach_s.
        return _cheapest_path(costs, self._allowed_changes(trip, rows, reach_s)) - reach_s

    def _shift_costs(self, trip: int, rows: slice, reach_s: int) -> Floats:
        """Return for each event of a trip the cost of each shift from `-reach_s` to `reach_s`.

        A shift costs its distance from the wanted one, and much more for each rule that it breaks
        with a placed trip or a fixed event. `rows` is the trip's range of rule rows.
        """
        events = self._events(trip)
        shifts_s = np.arange(-reach_s, reach_s + 1)
        costs = np.abs(shifts_s - self.wanted[events, None]).astype(np.float64)

        event, other = self.event[rows] - events.start, self.other[rows]
        least, most, other_trip = self.least[rows], self.most[rows], self.trip_of[other]
        # The rules with other trips that are placed. Each limits this event's shift less the
        # other's.
        external = (other_trip != trip) & self.placed[other_trip]
        apart_s = shifts_s - self.shifts[other[external], None]
        clashes = (apart_s < least[external, None]) | (apart_s > most[external, None])
        # A fixed event can never make way, so a clash with one costs far the most.
        failures = np.where(other == FIXED, 2 * _MOST_FAILURES, self.failures[other_trip])
        clash_cost = _CLASH_COST * _CLASH_COST_GROWTH ** failures[external]
        np.add.at(costs, event[external], np.where(clashes, clash_cost[:, None], 0.0))
        return np.asarray(costs)

    def _allowed_changes(self, trip: int, rows: slice, reach_s: int) -> Flags:
        """Return which changes, up to `2 * reach_s` either way, the rules within a trip allow.

        There is a row for the run or dwell that ends in each event, and a last one for the journey.
        Column j is a change of `j - 2 * reach_s` seconds. `rows` is the trip's range of rule rows.
        """
        events = self._events(trip)
        count = events.stop - events.start
        changes_s = np.arange(-2 * reach_s, 2 * reach_s + 1)
        allowed = np.ones((count + 1, len(changes_s)), dtype=np.bool_)

        # Events now count from the trip's first arrival: even ones arrive, and odd ones depart.
        event, other = self.event[rows] - events.start, self.other[rows] - events.start
        least, most = self.least[rows], self.most[rows]
        internal = self.trip_of[self.other[rows]] == trip
        is_step = internal & (other == event - 1)
        first_departure, last_arrival = 1, count - 2
        is_journey = internal & (other == first_departure) & (event == last_arrival)
        for chosen, row in ((is_step, event), (is_journey, np.full_like(event, count))):
            within = (least[chosen, None] <= changes_s) & (changes_s <= most[chosen, None])
            np.logical_and.at(allowed, row[chosen], within)
        for arrival in range(2, count, 2):
            if choices := self.run_choices.get(events.start + arrival):
                allowed[arrival] &= np.isin(changes_s, choices)
        # A trip of a pattern must copy its changes. The first is of the run that ends in event 2.
        pattern = self.pattern_of.get(trip)
        if pattern in self.pattern_changes:
            for end, change_s in enumerate(self.pattern_changes[pattern], start=2):
                allowed[end] &= changes_s == change_s
        return allowed


def repair_shifts(
    day: Day, rules: Rules, wanted: Ints, new: Flags, amended: Flags
) -> tuple[Ints, Flags]:
    """Return shifts by event that keep the rules, and a flag by trip for those placed afresh.

    The shifts are near the `wanted` ones. A trip is flagged if it is `new`, or if its wanted shifts
    break a rule. New trips have no times to keep, so they give way to all others. `amended` ones
    give way to those that are unchanged.
    """
    repair = _Repair(day, rules, wanted)
    repair.enqueue(np.flatnonzero(new))
    repair.enqueue_rule_breakers(amended)
    # The repair's arrays end in an extra entry for the events that cannot move, which is dropped.
    cannot_stay = ~repair.placed[:-1]
    while repair.queue:
        repair.place(repair.queue.popleft())
    return repair.shifts[:-1], cannot_stay


def compile_kernels() -> None:
    """Have Numba compile `_cheapest_path` ahead of use, by calling it on a tiny dummy trip."""
    _cheapest_path(np.zeros((4, 1)), np.ones((5, 1), dtype=np.bool_))


@kernel
def _cheapest_path(costs: Floats, allowed: Flags) -> Ints:
    """Return the cheapest shift of each event of a trip, as a column of `costs`.

    `costs` is from `_shift_costs`, and `allowed` from `_allowed_changes`. If they allow no path,
    each event gets the middle column, which is no shift.

    The journey rule is met by trying each first departure, the cheapest first. The search's
    `choose_path` cannot serve here, as it looks only 32 s either way and a repair may need more.
    """
    count, column_count = costs.shape
    # `costs` has a row for each event, from the trip's first arrival to its last departure.
    # `allowed` has a row for the run or dwell before each event, and a last one for the journey.
    # Its middle column, `no_change`, is a change of 0 s.
    first_departure, last_arrival, journey = 1, count - 2, count
    no_change = column_count - 1
    best_cost, path = np.inf, np.full(count, column_count // 2)
    column_before = np.zeros((count, column_count), dtype=np.int64)
    for start in np.argsort(costs[first_departure]):
        if costs[first_departure, start] >= best_cost:
            break
        # By column: the cost of the cheapest shifts up to this event that end in that column.
        # `column_before` records where each came from, so that the path can be traced back.
        path_cost = costs[0].copy()
        for event in range(1, count):
            cost_before = path_cost
            path_cost = np.full(column_count, np.inf)
            for change in np.flatnonzero(allowed[event]) - no_change:
                for column in range(max(change, 0), min(column_count + change, column_count)):
                    if cost_before[column - change] < path_cost[column]:
                        path_cost[column] = cost_before[column - change]
                        column_before[event, column] = column - change
            for column in range(column_count):
                forbidden = (event == first_departure and column != start) or (
                    event == last_arrival and not allowed[journey, no_change + column - start]
                )
                path_cost[column] += np.inf if forbidden else costs[event, column]
        if path_cost.min() < best_cost:
            best_cost = path_cost.min()
            path[-1] = path_cost.argmin()
            for event in range(count - 1, 0, -1):
                path[event - 1] = column_before[event, path[event]]
    return path

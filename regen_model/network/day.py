"""One service day's calls, which of them may move, and the shifts that move them.

A day numbers its own calls from 0. An optimiser's shifts are an array with one for each event of
the day, and count from the day's times. A `Retiming` holds them by the network's call numbers,
and counts from the published times, so that it can pass from one day type to another.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regen_model.findings import Finding
from regen_model.formats.feed import NEW_TIMES
from regen_model.network.duplicate_trips import same_second_findings
from regen_model.network.name_lookup import NameLookup
from regen_model.network.railway import CALLS, Network
from regen_model.network.rounded_times import (
    rounding_step_s,
    rounding_warnings,
)
from regen_model.network.selectors import in_time_window
from regen_model.runtime.tables import Ints, Schema, conform, ints
from regen_model.settings.section import TimeWindow

# The times include the shifts that an earlier day type or a previous timetable gave the call.
# Those shifts are in the last two columns, and `network_call` is the call's number in the network.
DAY_CALLS: Schema = {
    **CALLS,
    "network_call": pl.Int64,
    "movable": pl.Boolean,
    "arrival_shift_s": pl.Int64,
    "departure_shift_s": pl.Int64,
}

CALL_SHIFTS: Schema = {
    "network_call": pl.Int64,
    "arrival_shift_s": pl.Int64,
    "departure_shift_s": pl.Int64,
}


class TripSelection(TimeWindow):
    """The services that run on a day, and which of their trips to re-time.

    A trip is re-timed if its first departure is in the time window, and it is on one of `routes`
    or those are empty.
    """

    services: tuple[str, ...]
    routes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Retiming:
    """CALL_SHIFTS from the published times, for every call that an optimiser was free to move."""

    shifts: pl.DataFrame


@dataclass(frozen=True)
class Day:
    """One service day, with its calls as DAY_CALLS."""

    calls: pl.DataFrame
    # The CALL_SHIFTS that earlier day types or a previous timetable gave to calls on any date.
    settled: pl.DataFrame
    findings: tuple[Finding, ...] = ()
    # The step that its published times are rounded to, or 0.
    rounding_s: int = 0


def select_day(
    network: Network,
    selection: TripSelection,
    earlier: tuple[Retiming, ...] = (),
    carried: Retiming | None = None,
) -> Day:
    """Return the day on which the selection's services run.

    `earlier` holds the retimings of the day types that are already done. A trip that they re-timed
    keeps those times, and may not move. Any other trip starts from its times in `carried`, the
    retiming taken over from a previous timetable, or else from its published times.
    """
    existing_shifts = merge_retimings((carried, *earlier) if carried else earlier)
    already_retimed = pl.col("network_call").is_in(
        merge_retimings(earlier)["network_call"].implode()
    )
    selected = in_time_window(selection, pl.col("departure_s").first().over("trip"))
    if selection.routes:
        names = NameLookup(network.stations, network.stops, network.routes)
        routes = [route for name in selection.routes for route in names.routes(name, "--route")]
        selected &= pl.col("route_id").is_in(routes)
    trips = network.trips.filter(pl.col("service_id").is_in(selection.services))
    calls = (
        network.calls.rename({"call": "network_call"})
        .join(trips.select("trip", "defect"), on="trip", maintain_order="left")
        .join(existing_shifts, on="network_call", how="left", maintain_order="left")
        .with_columns(
            pl.col("arrival_shift_s", "departure_shift_s").fill_null(0),
            movable=selected & pl.col("defect").is_null() & ~already_retimed,
        )
        .with_columns(
            pl.col("arrival_s") + pl.col("arrival_shift_s"),
            pl.col("departure_s") + pl.col("departure_shift_s"),
        )
        .with_row_index("call")
    )
    published = network.calls.join(trips, on="trip", how="semi", maintain_order="left")
    step_s = 0 if network.exact_times else rounding_step_s(published)
    findings = (
        *rounding_warnings(network, published, step_s),
        *same_second_findings(network, calls),
    )
    return Day(conform(calls, DAY_CALLS), existing_shifts, findings, step_s)


def new_times(network: Network, retimings: tuple[Retiming, ...]) -> pl.DataFrame:
    """Return the re-timed arrival and departure of each call that the retimings cover.

    The columns are NEW_TIMES. Calls whose times the feed leaves blank are left out.
    """
    calls = network.calls.filter("timed").join(
        merge_retimings(retimings), left_on="call", right_on="network_call", maintain_order="left"
    )
    shifted = calls.with_columns(
        pl.col("arrival_s") + pl.col("arrival_shift_s"),
        pl.col("departure_s") + pl.col("departure_shift_s"),
    )
    return conform(shifted, NEW_TIMES)


def merge_retimings(retimings: tuple[Retiming, ...]) -> pl.DataFrame:
    """Return the CALL_SHIFTS of several retimings. Where two cover a call, the later one wins.

    That is a row for each call, with how far its arrival and departure move from the published
    times.
    """
    empty = pl.DataFrame(schema=dict(CALL_SHIFTS))
    shifts = pl.concat([empty, *(retiming.shifts for retiming in retimings)])
    return shifts.filter(pl.col("network_call").is_last_distinct())


def event_times_s(calls: pl.DataFrame) -> Ints:
    """Return the time of each event: the first call's arrival and departure, then the next's."""
    return _by_event(calls["arrival_s"], calls["departure_s"])


def shifts_to_published(day: Day) -> Ints:
    """Return the shift that would take each event of the day back to its published time.

    The day's times may already include shifts from an earlier day type or a previous timetable. The
    result has two values for each call: its arrival's, and then its departure's.
    """
    return -_by_event(day.calls["arrival_shift_s"], day.calls["departure_shift_s"])


def retiming_from_shifts(day: Day, shifts: Ints) -> Retiming:
    """Return an optimiser's shifts, one for each event of the day, as a `Retiming`.

    `shifts` count from the day's times, which may have been shifted before, whereas a `Retiming`
    counts from the published times. The even places of `shifts` are arrivals, and the odd places
    departures.
    """
    shifts = shifts - shifts_to_published(day)
    calls = day.calls.with_columns(arrival_shift_s=shifts[::2], departure_shift_s=shifts[1::2])
    return Retiming(conform(calls.filter("movable"), CALL_SHIFTS))


def shifts_from_retiming(day: Day, retiming: Retiming) -> Ints:
    """Return the shift that takes each event of the day to its time in a retiming.

    The shift is 0 for an event that the retiming does not cover.

    A retiming counts from the published times, so the shifts that the day's times already include
    are taken off. The result has each call's arrival, and then its departure.
    """
    calls = day.calls.select("network_call").join(
        retiming.shifts, on="network_call", how="left", maintain_order="left"
    )
    at_arrival = calls["arrival_shift_s"] - day.calls["arrival_shift_s"]
    at_departure = calls["departure_shift_s"] - day.calls["departure_shift_s"]
    return _by_event(at_arrival.fill_null(0), at_departure.fill_null(0))


def _by_event(at_arrival: pl.Series, at_departure: pl.Series) -> Ints:
    """Interleave two columns of the calls into one array with a value for each event."""
    return np.column_stack([ints(at_arrival), ints(at_departure)]).ravel()

"""When each train is on each stretch. A "passage" is one run over one stretch.

The feed has no time for a station that a train passes without a call. That time is only known to
lie between two bounds, and it moves with the departure before it and the arrival after it, in some
unknown proportion. So it gets a row for each of those two events, and a rule that holds for both
rows holds for the passing train.
"""

from collections.abc import Sequence

import polars as pl

from regen_model.network.assumptions import (
    GREATEST_ACCELERATION_M_S2,
    GREATEST_MULTIPLE_OF_MEAN_SPEED,
    GREATEST_SPEED_M_S,
)
from regen_model.rules.context import DEPARTURE, GAP_S, NEXT_ARRIVAL, RuleContext

_TRAIN_COLUMNS = ("service", "movable", "trip", "call", "track")


def min_time_from_rest_s(length_m: pl.Expr) -> pl.Expr:
    """Return the least time in which any train covers a distance from rest, or to rest.

    The train accelerates as hard as any can until it reaches the top speed, and then holds that.
    """
    to_top_speed_m = GREATEST_SPEED_M_S**2 / (2 * GREATEST_ACCELERATION_M_S2)
    return (
        pl.when(length_m < to_top_speed_m)
        .then((2 * length_m / GREATEST_ACCELERATION_M_S2).sqrt())
        .otherwise((length_m + to_top_speed_m) / GREATEST_SPEED_M_S)
    )


def list_passages(context: RuleContext) -> pl.DataFrame:
    """Return a row for each run on each stretch between neighbouring stations, in order.

    Each has some columns of the call that the run leaves from. The train enters the stretch between
    earliest_entry_s and latest_entry_s, and leaves it between earliest_exit_s and latest_exit_s. At
    a call, both bounds are the published time.
    """
    has_dwell = pl.col("departure_s") != pl.col("arrival_s")
    passages = context.calls.select(
        *_TRAIN_COLUMNS,
        "line",
        "departure_s",
        "min_headway_s",
        "min_clearance_s",
        run_m="length_m",
        next_arrival_s=pl.col("arrival_s").shift(-1),
        hides_dwell=~(has_dwell | pl.col("last") | pl.col("passing")).shift(-1),
        reliable=pl.col("timed") & pl.col("timed").shift(-1) & pl.col("defect").is_null(),
    ).join(context.network.stretches, on="track", maintain_order="left_right")
    run_s = (pl.col("next_arrival_s") - pl.col("departure_s")).clip(0)

    def min_time_s(share: pl.Expr) -> pl.Expr:
        """Return the least time for this share of the run, at its start or at its end."""
        by_pace_s = share * run_s / GREATEST_MULTIPLE_OF_MEAN_SPEED
        by_distance_s = min_time_from_rest_s(share * pl.col("run_m"))
        return pl.min_horizontal(by_pace_s, by_distance_s).cast(pl.Int64)

    # `from_share` and `to_share` say how far along the run the stretch begins and ends: 0 is at the
    # call that the train leaves, and 1 is at its next call.
    bounds = {}
    for end, share in (("entry", pl.col("from_share")), ("exit", pl.col("to_share"))):
        earliest_s = pl.col("departure_s") + min_time_s(share)
        latest_s = pl.col("next_arrival_s") - min_time_s(1 - share)
        bounds[f"earliest_{end}_s"] = (
            pl.when(share == 1).then("next_arrival_s").otherwise(earliest_s)
        )
        bounds[f"latest_{end}_s"] = pl.when(share == 0).then("departure_s").otherwise(latest_s)
    return passages.with_columns(**bounds)


def passage_events(passages: pl.DataFrame, end: str, *columns: str | pl.Expr) -> pl.DataFrame:
    """Return each passage's "entry" or "exit", in the form that `possible_successors` takes.

    It happens at `time_s`, or up to `uncertainty_s` later. One that is `at_call` has one row, with
    that call's event. Any other has two, with the run's departure and with its arrival.

    A passage is one train on one stretch between neighbouring stations. `end` chooses its entry to
    the stretch or its exit, and `columns` are further columns to keep.
    """
    # How far along the run this end lies: 0 at the call that it leaves, and 1 at the next call.
    share = pl.col("from_share" if end == "entry" else "to_share")
    earliest_s, latest_s = pl.col(f"earliest_{end}_s"), pl.col(f"latest_{end}_s")
    at_departure, at_arrival = share == 0, share == 1
    return pl.concat(
        passages.filter(moves_with_event).select(
            *_TRAIN_COLUMNS,
            *columns,
            event=event,
            time_s=earliest_s,
            uncertainty_s=(latest_s - earliest_s).clip(0),
            at_call=at_call,
        )
        for event, moves_with_event, at_call in (
            (DEPARTURE, ~at_arrival, at_departure),
            (NEXT_ARRIVAL, ~at_departure, at_arrival),
        )
    )


def possible_successors(
    context: RuleContext,
    events: pl.DataFrame,
    later: pl.DataFrame,
    on: Sequence[str],
    between_s: tuple[pl.Expr, int],
) -> pl.DataFrame:
    """Pair each event with every event of `later` that may follow it at the same place.

    The columns `on` make the place, and `between_s` is the least and the greatest gap of interest.
    A train that passes without calling has no exact time: it passes at `time_s`, or up to
    `uncertainty_s` later. So two events are paired if their gap could lie in that range, and the
    pair's `gap_s` is the least that it could be.

    If either of two events could be the first, they are paired both ways round, each time with a
    negative gap. A rule then keeps both gaps, so that neither train may gain on the other.
    """
    from_s, until_s = between_s
    uncertainty_s, to_uncertainty_s = pl.col("uncertainty_s"), pl.col("to_uncertainty_s")
    most_uncertain = later.group_by(on).agg(max_uncertainty_s=uncertainty_s.max())
    pairs = context.nearby.pairs(
        events.join(most_uncertain, on=on).with_columns(from_s=from_s),
        later,
        on,
        (pl.col("from_s") - pl.col("max_uncertainty_s"), uncertainty_s + until_s),
    ).filter((pl.col("call") != pl.col("to_call")) | (pl.col("offset_s") != 0))

    # Two trains on the same non-stop run pass a station at the same point of that run, so both are
    # early or both are late within their ranges. Only the difference of their uncertainties counts,
    # with a second for rounding, and only like events need comparing: both departures, or both
    # arrivals.
    same_point = ~pl.col("at_call") & ~pl.col("to_at_call")
    same_point &= pl.col("track") == pl.col("to_track")
    difference_s = to_uncertainty_s - uncertainty_s
    min_gap_s = GAP_S + (
        pl.when(same_point).then(difference_s.clip(None, 0) - 1).otherwise(-uncertainty_s)
    )
    max_gap_s = GAP_S + (
        pl.when(same_point).then(difference_s.clip(0) + 1).otherwise(to_uncertainty_s)
    )
    # Arrivals have even event numbers, and departures odd ones.
    arrival_with_departure = (pl.col("event") - pl.col("to_event")) % 2 == 1
    pairs = pairs.filter(max_gap_s >= pl.col("from_s"), ~(same_point & arrival_with_departure))
    return pairs.with_columns(gap_s=min_gap_s)

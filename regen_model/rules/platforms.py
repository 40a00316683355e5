"""What the published timetable shows of the platforms: which are separate, and how many."""

from dataclasses import dataclass

import polars as pl

from regen_model.rules.context import DWELL_S, GAP_S, RuleContext, call_events
from regen_model.rules.single_track import ON_KNOWN_STRETCH

# Whether a call is neither the first nor the last of its trip.
INTERMEDIATE = ~pl.col("first") & ~pl.col("last")
PLATFORM_PAIR = ["platform", "to_platform"]


@dataclass(frozen=True)
class Platforms:
    """The evidence that platforms are separate.

    Without it, any two platforms of a station may be one, or lie in each other's path.
    """

    # The PLATFORM_PAIRs of one stop, in both orders, at which two trains in mid-trip stand at once.
    separate: pl.DataFrame
    # The stop_id and platform_code of each stop that has one, unless trains turn there. Stop ids
    # alone show nothing, since some feeds give one platform an id for each direction.
    codes: pl.DataFrame
    # Each `to_call` at which the stop could come to hold more trains than it does as published, if
    # trains at `separate` platforms moved freely. `any_platform` is true if trains turn or overtake
    # there, and so may take the platform of the other direction.
    crowded_calls: pl.DataFrame
    # The stations on single track. None of the above holds there: trains take any platform.
    loop_stations: pl.Series


def infer_platforms(
    context: RuleContext, single_track: pl.DataFrame, hidden_dwell_s: int
) -> Platforms:
    """Infer the platforms from the trains that stand at one stop at about the same time.

    `single_track` is the result of `single_track_passages`.
    """
    calls = context.calls.filter(pl.col("platform").n_unique().over("stop_id") > 1)
    # Each call with those that arrive soon after it (`to_`). GAP_S is between the two arrivals.
    pairs = _close_calls(context, calls, max(context.max_closing_s, hidden_dwell_s))
    evidence = pairs.filter("reliable", "to_reliable", offset_s=0)

    # A train with no published dwell may have arrived a hidden dwell earlier.
    hidden_s = pl.when(pl.col("to_dwell_s") == 0).then(hidden_dwell_s).otherwise(0)
    stand_together = (GAP_S == 0) | (pl.col("dwell_s") + hidden_s > GAP_S)
    loop_stations = single_track.filter(ON_KNOWN_STRETCH)["from_station"].unique()
    in_loop = pl.col("station").is_in(loop_stations.implode())
    separate = evidence.filter("intermediate", "to_intermediate", stand_together, ~in_loop)
    separate = _in_both_orders(separate.select(PLATFORM_PAIR), "platform")
    separate = separate.filter(pl.col("platform") != pl.col("to_platform"))

    # Between two trips, a train may stand for any time and at any platform.
    # Trains are taken to turn at a stop where some trips end and some start.
    turning_stops = context.calls.filter(pl.col("first").any().over("stop_id"), "last")["stop_id"]
    trains_turn = pl.col("stop_id").is_in(turning_stops.unique().implode())
    overlapping = evidence.filter((GAP_S == 0) | (pl.col("dwell_s") > GAP_S))
    crowded_calls = (
        _possible_occupancy(calls, pairs)
        .join(_published_occupancy(overlapping), on="stop_id", how="left")
        .filter((pl.col("possible_trains") > pl.col("trains").fill_null(1)) | trains_turn)
        .select(to_call="call", any_platform=pl.col("trains_overtake") | trains_turn)
    )
    codes = context.feed.stops.filter(~trains_turn).select("stop_id", "platform_code").drop_nulls()
    return Platforms(separate.unique(), codes, crowded_calls, loop_stations)


def list_shared_stops(context: RuleContext, platforms: Platforms) -> pl.DataFrame:
    """Return the `stop_id` and `station` of each stop where trains may share a platform.

    Only movable trains that come in by different ways (`entry_side`) count, and a train that starts
    there has no way in. Two trains in mid-trip may share unless their platforms are known to be
    separate. A train that starts or ends there always may, since it can stand at any platform.
    """
    approaches = (
        context.calls.filter("movable")
        .select("stop_id", "station", "platform", "entry_side", intermediate=INTERMEDIATE)
        .unique()
    )
    others = approaches.select(
        "stop_id", pl.col("platform", "entry_side", "intermediate").name.prefix("to_")
    )
    pairs = approaches.join(others, on="stop_id").filter(
        pl.col("entry_side").ne_missing(pl.col("to_entry_side"))
    )
    starting_or_ending = pairs.filter(~(pl.col("intermediate") & pl.col("to_intermediate")))
    not_separate = pairs.join(platforms.separate, on=PLATFORM_PAIR, how="anti")
    return pl.concat([starting_or_ending, not_separate]).select("stop_id", "station").unique()


def _close_calls(context: RuleContext, calls: pl.DataFrame, after_s: int) -> pl.DataFrame:
    """Pair each call with those that arrive at its stop during its dwell, or soon after.

    Soon is up to `after_s` after its departure. The later call's columns start with `to_`, and
    `gap_s` is the time between the two arrivals.
    """
    arrivals = call_events(
        calls,
        "arrival",
        *("station", "stop_id", "platform", "call"),
        DWELL_S.clip(0).alias("dwell_s"),
        INTERMEDIATE.alias("intermediate"),
        (pl.col("timed") & pl.col("defect").is_null()).alias("reliable"),
    )
    between_s = pl.lit(0), pl.col("dwell_s") + after_s
    pairs = context.nearby.pairs(arrivals, arrivals, ["stop_id"], between_s, include_fixed=True)
    return pairs.filter(pl.col("call") != pl.col("to_call"))


def _possible_occupancy(calls: pl.DataFrame, close_calls: pl.DataFrame) -> pl.DataFrame:
    """Return for each call the most trains, `possible_trains`, that its stop could hold at once.

    That is a sum over the platforms in use around that time, each with the most trains that it ever
    has at once. `trains_overtake` is true if any of those platforms ever has several.

    `close_calls` pairs each call with those (`to_call`) that arrive at its stop during its dwell or
    soon after. Its `gap_s` is the time between the two arrivals.
    """
    overlapping = close_calls.filter(
        pl.col("dwell_s") >= GAP_S, pl.col("platform") == pl.col("to_platform")
    )
    # The most trains at each platform that ever has several: those standing, plus the one arriving.
    multiply_occupied = (
        overlapping.group_by("to_platform", "to_call")
        .len()
        .group_by("to_platform")
        .agg(trains=pl.col("len").max() + 1)
    )
    own = calls.select("stop_id", "call", to_platform="platform")
    others = _in_both_orders(
        close_calls.select("stop_id", "call", "to_call", *PLATFORM_PAIR), "call", "platform"
    )
    return (
        pl.concat([own, others.select(own.columns)])
        .unique(["call", "to_platform"])
        .join(multiply_occupied, on="to_platform", how="left")
        .group_by("stop_id", "call")
        .agg(
            possible_trains=pl.col("trains").fill_null(1).sum(),
            trains_overtake=pl.col("trains").count() > 0,
        )
    )


def _published_occupancy(overlapping: pl.DataFrame) -> pl.DataFrame:
    """Return the most `trains` that each stop is sure to hold at once on some date.

    That counts an arriving train, those standing there of its own service, and those of one other
    service. Two other services might never run on the same date. `overlapping` pairs each call with
    those (`to_call`) that arrive while its train stands.
    """
    same_service = pl.col("service") == pl.col("to_service")
    of_own_service = pl.when(same_service).then("len").otherwise(0).max()
    of_another_service = pl.when(same_service).then(0).otherwise("len").max()
    at_each_arrival = (
        overlapping.group_by("stop_id", "to_call", "service", "to_service")
        .len()
        .group_by("stop_id", "to_call")
        .agg(trains=1 + of_own_service + of_another_service)
    )
    return at_each_arrival.group_by("stop_id").agg(pl.col("trains").max())


def _in_both_orders(pairs: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Return the pairs, and a copy in which each of `columns` is swapped with its `to_` column."""
    swaps = {name: f"to_{name}" for name in columns} | {f"to_{name}": name for name in columns}
    return pl.concat([pairs, pairs.rename(swaps).select(pairs.columns)])

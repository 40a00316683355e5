"""The rules for trains that may use one platform: clearance, and how many trains a stop holds."""

import polars as pl

from regen_model.rules.context import DWELL_S, GAP_S, RuleContext, call_events, make_windows
from regen_model.rules.nearby_events import in_batches
from regen_model.rules.passages import passage_events, possible_successors
from regen_model.rules.platforms import INTERMEDIATE, PLATFORM_PAIR, Platforms

# How long a train is taken to stand before its first departure, or after its last arrival, where
# the feed gives it no dwell there.
_TERMINAL_STAND_S = 60

# The columns that a train has at a station, whether it calls there or passes.
_STATION_COLUMNS = ("station", "line", "entry_side", "exit_side", "min_clearance_s")

_BOTH_AT_CALLS = pl.col("at_call") & pl.col("to_at_call")
_BOTH_INTERMEDIATE = pl.col("intermediate") & pl.col("to_intermediate")


def clearance_windows(
    context: RuleContext, passages: pl.DataFrame, platforms: Platforms, hidden_dwell_s: int
) -> pl.DataFrame:
    """Keep min_clearance_s from a departure to any later arrival that may use the same platform.

    Trains at separate platforms are free of each other. Where that could overfill a stop, they get
    an `occupancy` window, which keeps at least their order. `passages` is from `list_passages`, and
    `hidden_dwell_s` is the dwell assumed where the feed gives a call only one time.
    """
    departures, arrivals = _station_events(context, passages, hidden_dwell_s)
    windows = []
    for batch in in_batches(departures, "station"):
        nearby = arrivals.filter(pl.col("station").is_in(batch["station"].unique().implode()))
        pairs = _departures_with_later_arrivals(context, batch, nearby, hidden_dwell_s)
        windows.append(_pair_windows(pairs, platforms))
    return pl.concat(windows)


def _pair_windows(pairs: pl.DataFrame, platforms: Platforms) -> pl.DataFrame:
    """Return a window for each pair of a departure and a later arrival that needs one.

    Trains that may use one platform, or cross each other's path, get a `clearance` window. Others
    get an `occupancy` window if the stop could come to hold more trains than it does as published.
    In `pairs`, the arriving train's columns start with `to_`.
    """
    pairs = (
        pairs.join(platforms.separate.with_columns(separate=True), on=PLATFORM_PAIR, how="left")
        .join(platforms.codes, on="stop_id", how="left")
        .join(platforms.codes.select(pl.all().name.prefix("to_")), on="to_stop_id", how="left")
        .join(platforms.crowded_calls, on="to_call", how="left")
    )
    may_conflict = _may_conflict(platforms)
    # `any_platform` is null unless the arrival is one that could overfill its stop. It is true
    # where trains turn or overtake, and so may take either platform.
    may_overfill = _same("stop_id") & pl.col("any_platform").is_not_null()

    # From the end of one trip to the start of another, the turn-around rule covers the stand.
    # A train has no `exit_side` where its trip ends, and no `entry_side` where it starts.
    end_to_start = pl.col("exit_side").is_null() & pl.col("to_entry_side").is_null()
    # How long the two trains may hold their platforms beyond what the feed shows.
    stands_s = pl.col("hidden_stand_s") + pl.col("to_hidden_stand_s")
    clearance_s = pl.max_horizontal("min_clearance_s", "to_min_clearance_s", 1)
    clearance_s += pl.when(end_to_start).then(0).otherwise(stands_s)
    occupancy_s = pl.when("any_platform").then(clearance_s).otherwise(1)
    return pl.concat(
        [
            make_windows("clearance", pairs.filter(may_conflict), clearance_s),
            make_windows("occupancy", pairs.filter(~may_conflict, may_overfill), occupancy_s),
        ]
    )


def _departures_with_later_arrivals(
    context: RuleContext, departures: pl.DataFrame, arrivals: pl.DataFrame, hidden_dwell_s: int
) -> pl.DataFrame:
    """Pair each departure with the arrivals at its station that shifts could bring too close.

    The arrival's columns start with `to_`. A train is not paired with its own next or previous
    trip, unless the two use the same way into the station (`entry_side`).
    """
    reach_s = context.largest_limit("min_clearance_s") + context.max_closing_s
    # Both trains may hold their platforms for longer than the feed shows.
    reach_s += _TERMINAL_STAND_S + max(_TERMINAL_STAND_S, hidden_dwell_s)
    pairs = possible_successors(
        context, departures, arrivals, ["station"], (-pl.col("dwell_s"), reach_s)
    )
    # A side is a way into or out of the station. A call is `intermediate` if it is in mid-trip, and
    # an `offset_s` of 0 puts both trips on one service day.
    follows = _same("entry_side") | (_same("exit_side") & _BOTH_INTERMEDIATE)
    same_train = ~pl.col("intermediate") & ~pl.col("to_intermediate") & (pl.col("offset_s") == 0)
    same_train &= _same("next_trip", "trip") | _same("trip", "next_trip")
    # Calls that overlap as published are at two platforms, unless one train follows the other.
    return pairs.filter((GAP_S >= 0) | follows | ~_BOTH_AT_CALLS, ~same_train | follows)


def _may_conflict(platforms: Platforms) -> pl.Expr:
    """Return whether a pair of trains may use one platform, or cross each other's path.

    Only two kinds of pair are free: trains that pass each other in opposite directions, and trains
    of lines that merely cross at the station. Even those need platforms of their own. A train that
    turns, or takes a branch, may cross the path of any other. `entry_side` and `exit_side` are a
    train's ways into and out of the station.
    """
    # A train that starts or ends at a platform with a code of its own is taken to run straight on.
    codes_differ = (pl.col("platform_code") != pl.col("to_platform_code")).fill_null(False)
    pass_each_other = pl.all_horizontal(
        (pl.col("entry_side") == pl.col("to_exit_side")).fill_null(codes_differ),
        (pl.col("exit_side") == pl.col("to_entry_side")).fill_null(codes_differ),
    )
    opposing = _same("exit_side", "entry_side") | _same("entry_side", "exit_side")
    may_turn = ~_BOTH_INTERMEDIATE & ~codes_differ
    tracks_may_join = _same("line") | opposing | ~_BOTH_AT_CALLS | may_turn
    in_loop = pl.col("station").is_in(platforms.loop_stations.implode())
    paths_may_cross = (tracks_may_join & ~pass_each_other) | in_loop

    known_separate = pl.col("separate").fill_null(False) & _BOTH_INTERMEDIATE
    may_share_platform = _same("stop_id") & ~known_separate
    return _same("entry_side") | _same("exit_side") | paths_may_cross | may_share_platform


def _same(column: str, other: str | None = None) -> pl.Expr:
    """Return whether a pair's two trains agree in `column`.

    With `other`, the first train's `column` is compared with the second train's `other`.

    In a table of pairs, the second train's columns start with `to_`. A null agrees with nothing.
    """
    return (pl.col(column) == pl.col(f"to_{other or column}")).fill_null(False)


def _station_events(
    context: RuleContext, passages: pl.DataFrame, hidden_dwell_s: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return all departures from stations, and all arrivals. A train that passes counts as both.

    `hidden_stand_s` is how long the train may hold its platform after that departure, or before
    that arrival, although the feed does not show it.
    """
    # A passage is one train on one stretch. If it begins part of the way along a run, the train has
    # just passed the stretch's first station without calling.
    after_passing = passages.with_columns(
        station="from_station", entry_side=pl.col("to_side").shift(1), exit_side="from_side"
    ).filter(pl.col("from_share") > 0)
    passings = passage_events(after_passing, "entry", *_STATION_COLUMNS).with_columns(
        dwell_s=0, hidden_stand_s=0, intermediate=True
    )
    calls = context.calls.with_columns(
        dwell_s=DWELL_S, intermediate=INTERMEDIATE, uncertainty_s=0, at_call=True
    )

    def events_with_passings(kind: str, hidden_stand_s: pl.Expr) -> pl.DataFrame:
        events = call_events(
            calls,
            kind,
            *_STATION_COLUMNS,
            *("call", "track", "stop_id", "platform", "next_trip"),
            *("dwell_s", "intermediate", "uncertainty_s", "at_call"),
            hidden_stand_s.alias("hidden_stand_s"),
        )
        return pl.concat([events, passings], how="diagonal_relaxed")

    no_dwell = DWELL_S == 0
    after_departure_s = pl.when(no_dwell & pl.col("last")).then(_TERMINAL_STAND_S).otherwise(0)
    before_arrival_s = (
        pl.when(no_dwell & pl.col("first"))
        .then(_TERMINAL_STAND_S)
        .when(no_dwell & INTERMEDIATE & ~pl.col("passing"))
        .then(hidden_dwell_s)
        .otherwise(0)
    )
    return (
        events_with_passings("departure", after_departure_s),
        events_with_passings("arrival", before_arrival_s),
    )

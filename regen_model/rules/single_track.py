"""The rule for opposing trains on a single track, and which stretches may be single."""

import polars as pl

from regen_model.network.assumptions import ROUNDING_STEPS_S
from regen_model.network.rule_tables import listed_single_and_double_track
from regen_model.rules.context import RuleContext, make_windows
from regen_model.rules.passages import min_time_from_rest_s, passage_events, possible_successors

# The columns that name a stretch, whichever way it is run.
STRETCH = ("low_station", "high_station")
# As a precaution, a non-stop run (`whole_run`) is taken to have a single track of its own past the
# stations between. This is False if the run uses only other trains' stretches. Nothing then shows
# that such a track exists, so it is neither reported nor taken to have loops.
ON_KNOWN_STRETCH = ~pl.col("whole_run") | pl.col("private")

_PART_OF_RUN = (pl.col("from_share") > 0) | (pl.col("to_share") < 1)


def single_track_passages(context: RuleContext, passages: pl.DataFrame) -> pl.DataFrame:
    """Return the passages that may be on single track, with STRETCH, `direction` and `margin_s`.

    A passage is one train on one stretch between neighbouring stations. A stretch is single if the
    operator lists it so. An unlisted one is `inferred` to be single if it is run both ways and
    opposing trains are never seen to meet on it. A non-stop run may have a track of its own past
    the stations between, so it also gets a row as one `whole_run`.
    """
    listed = listed_single_and_double_track(context.network, context.settings).with_columns(
        inferred=False
    )
    passages = _with_stretch(passages).join(listed, on=STRETCH, how="left", maintain_order="left")
    passages = passages.with_columns(whole_run=False)
    listed_single = passages.drop_nulls("margin_s")
    if not context.settings.infer_single_track:
        return listed_single

    unlisted = passages.filter(pl.col("inferred").is_null())
    candidates = pl.concat([unlisted.filter(~pl.col("private")), _whole_runs(passages, unlisted)])
    # Look within each service first: that finds most of the meetings, among far fewer pairs.
    meetings = []
    for same in (["service"], []):
        found = _stretches_where_trains_meet(context, candidates, same)
        candidates = candidates.join(found, on=[*STRETCH, "line"], how="anti")
        meetings.append(found)
    # Trains that meet on another line do not show that this line is double, as each line may have
    # its own track. But a part of a non-stop run is then dropped: if that run has a track of its
    # own, its `whole_run` row covers it.
    double = pl.concat(meetings).select(*STRETCH, double=True).unique()
    candidates = candidates.join(double, on=STRETCH, how="left").filter(
        pl.col("double").is_null() | ~_PART_OF_RUN
    )
    inferred = candidates.filter(pl.col("direction").n_unique().over(STRETCH) > 1).with_columns(
        margin_s=pl.lit(context.settings.single_track_margin_s, pl.Int64), inferred=True
    )
    return pl.concat([listed_single, inferred.drop("double")])


def single_track_windows(context: RuleContext, passages: pl.DataFrame) -> pl.DataFrame:
    """Keep `margin_s` from a train's exit from a single track to the next opposing train's entry.

    `passages` is the result of `single_track_passages`.
    """
    # An opposing train counts from the time that this one entered, which is before its exit.
    entry_gap_s = (pl.col("earliest_entry_s") - pl.col("earliest_exit_s")).alias("entry_gap_s")
    # `direction` is 1 or -1. Negating it on the exits pairs them with opposing trains' entries.
    opposite_direction = -pl.col("direction")
    largest_margin_s = passages.select(pl.col("margin_s").max()).item() or 0
    pairs = possible_successors(
        context,
        passage_events(passages, "exit", *STRETCH, opposite_direction, "margin_s", entry_gap_s),
        passage_events(passages, "entry", *STRETCH, "direction"),
        [*STRETCH, "direction"],
        (pl.col("entry_gap_s"), largest_margin_s + context.max_closing_s),
    )
    pairs = pairs.filter(pl.col("trip") != pl.col("to_trip"))
    return make_windows("single_track", pairs, pl.col("margin_s"))


def _with_stretch(passages: pl.DataFrame) -> pl.DataFrame:
    """Add the STRETCH, and a `direction` that is 1 from its low station and -1 from its high.

    A stretch is named by its two station numbers, the lower first, so that trains in both
    directions give it the same name.
    """
    return passages.with_columns(
        low_station=pl.min_horizontal("from_station", "to_station"),
        high_station=pl.max_horizontal("from_station", "to_station"),
        direction=(pl.col("to_station") - pl.col("from_station")).sign(),
    )


def _whole_runs(passages: pl.DataFrame, unlisted: pl.DataFrame) -> pl.DataFrame:
    """Return one passage from call to call for each run that passes stations without calling.

    Only runs with a passage in `unlisted` count: one on a stretch that the operator lists as
    neither single nor double track.
    """
    parts = passages.filter(_PART_OF_RUN)
    parts = parts.join(unlisted, on="call", how="semi", maintain_order="left")
    parts = parts.with_columns(pl.col("private").any().over("call"))
    # A share is how far along the run a point lies. So the run's first passage has a `from_share`
    # of 0, and its last a `to_share` of 1. The whole run is the first, given the exit of the last.
    exits = parts.filter(to_share=1).select(
        "to_station", "to_share", "to_side", "earliest_exit_s", "latest_exit_s"
    )
    whole_runs = parts.filter(from_share=0).with_columns(exits)
    return _with_stretch(whole_runs).with_columns(whole_run=True)


def _stretches_where_trains_meet(
    context: RuleContext, passages: pl.DataFrame, same: list[str]
) -> pl.DataFrame:
    """Return each STRETCH and line on which two opposing trains are surely under way at once.

    Only trains that agree in the columns `same` are compared. Two kinds of overlap prove nothing,
    and are left out. A run that hides a dwell may spend its spare time waiting in a loop. And where
    times are rounded, an overlap shorter than the rounding may be a near miss.
    """
    departure_s, arrival_s = pl.col("departure_s"), pl.col("next_arrival_s")
    # Half the distance accelerating from rest, and half braking to rest.
    fastest_run_s = (2 * min_time_from_rest_s(pl.col("run_m") / 2)).cast(pl.Int64)
    moving_until_s = pl.min_horizontal(
        "earliest_exit_s", pl.when("hides_dwell").then(departure_s + fastest_run_s)
    )
    # The coarsest step of which both the run's times are multiples, or 0 if there is none.
    rounding_s = pl.coalesce(
        *(
            pl.when(departure_s % step_s == 0, arrival_s % step_s == 0).then(step_s)
            for step_s in ROUNDING_STEPS_S
        ),
        0,
    )
    place = [*STRETCH, "line"]
    under_way = passages.select(
        *place,
        "direction",
        "service",
        "reliable",
        time_s="latest_entry_s",
        duration_s=moving_until_s - pl.col("latest_entry_s"),
        rounding_s=rounding_s,
    ).filter("reliable", pl.col("duration_s") > 0)
    # Pair each train with those that enter while it is under way. `direction` is 1 or -1, so
    # negating it on one side matches opposing trains.
    pairs = context.nearby.pairs(
        under_way.with_columns(-pl.col("direction")),
        under_way.select(*place, "direction", "service", "time_s"),
        [*place, "direction", *same],
        (pl.lit(0), (pl.col("duration_s") - pl.col("rounding_s") - 1).clip(0)),
        same_day=True,
        include_fixed=True,
    )
    return pairs.select(place).unique()

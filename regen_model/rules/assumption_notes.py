"""Tells the user what the rules assume where the feed does not say."""

import polars as pl

from regen_model.findings import Finding
from regen_model.rules.context import RuleContext
from regen_model.rules.single_track import ON_KNOWN_STRETCH, STRETCH
from regen_model.rules.table import AssumedPlaces
from regen_model.settings.rules import RuleSettings
from regen_model.text.wording import format_count, format_list


def name_assumed_places(
    context: RuleContext,
    single_track: pl.DataFrame,
    shared_stops: pl.DataFrame,
    changes: pl.DataFrame,
) -> AssumedPlaces:
    """Return the names of the places at which an inferred rule restricts a movable trip.

    The tables are those of `single_track_passages`, `list_shared_stops` and `list_changes`.

    Those are the stretches taken as single track, the stops where trains are taken to share a
    platform, and the stations where passengers are taken to change. A movable trip is one that may
    be re-timed.
    """
    names = context.network.stations["name"]
    stretches = single_track.filter("movable", "inferred", ON_KNOWN_STRETCH)
    stretch_names = [
        f"{names[one]} - {names[other]}" for one, other in stretches.select(STRETCH).unique().rows()
    ]
    # A stop's id is only shown where its station has several stops.
    ambiguous = context.network.stops.filter(pl.len().over("station") > 1)["stop_id"]
    stop_names = [
        f"{names[station]} ({stop_id})" if stop_id in ambiguous else names[station]
        for stop_id, station in shared_stops.iter_rows()
    ]
    interchanges = changes.filter("inferred")["station"].unique()
    return AssumedPlaces(
        single_track=tuple(sorted(stretch_names)),
        shared_platforms=tuple(sorted(stop_names)),
        changes=tuple(sorted(names.gather(interchanges))),
    )


def assumption_findings(
    context: RuleContext, assumed: AssumedPlaces, last_arrivals: pl.DataFrame
) -> list[Finding]:
    """Return a finding for each kind of assumption that the rules make.

    `last_arrivals` are those of the trips for which the operator lists no turn-around.
    """
    settings = context.settings
    messages = {}
    if settings == RuleSettings():
        messages["default_rules"] = (
            "The operating rules are regen's defaults, not the operator's (rules)"
        )
    # In a block that links other trips, the last trip just leaves service and is not counted.
    block_links_trips = pl.col("linked").any().over("block_id")
    if unlinked := len(last_arrivals.filter(~block_links_trips).filter("movable")):
        messages["inferred_turnarounds"] = (
            f"No block shows what the train does after {format_count(unlinked, 'trip')}, so "
            "turn-arounds are inferred at their terminals (rules.turnarounds)"
        )
    if not settings.infer_single_track:
        messages["double_track"] = (
            "Every stretch not listed as single is taken as double track, whether or not opposing "
            "trains are seen to meet on it (rules.infer_single_track)"
        )
    if assumed.single_track:
        messages["inferred_single_track"] = (
            "Taken as single track, since opposing trains are never seen to meet there: "
            f"{format_list(assumed.single_track)} (rules.double_track)"
        )
    if assumed.shared_platforms:
        messages["shared_platforms"] = (
            "Trains that come by different ways, or start or end there, are taken to share a "
            f"platform at {format_list(assumed.shared_platforms)} (rules.min_clearance_s)"
        )
    if assumed.changes:
        messages["inferred_changes"] = (
            f"Changes that no row lists keep their time, up to {settings.min_transfer_s} s, at "
            f"{format_list(assumed.changes)} (rules.connections)"
        )
    return [Finding("assumption", code, message) for code, message in messages.items()]

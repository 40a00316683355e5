"""Trips that run together to the second: one train listed twice, or coupled portions.

Trips that part for different places need a unit each, so each draws power. Trips that agree in
every call need not, and counting them twice would double the saving.
"""

import polars as pl

from regen_model.findings import Finding
from regen_model.network.railway import Network
from regen_model.text.wording import format_count, format_list

# True for a call unless an earlier call in the same table lists the same train.
IS_FIRST_LISTING = pl.col("original").is_first_distinct()

# Two runs that agree in these columns are made together, to the second.
_RUN_KEY = ("station", "departure_s", "next_station", "next_arrival_s")
_NEXT_ARRIVAL_S = pl.when(~pl.col("last")).then(pl.col("arrival_s").shift(-1))


def original_calls(calls: pl.DataFrame, same_second_trips: str) -> pl.Series:
    """Return for each call the number of the call that it duplicates, or else its own number.

    `same_second_trips` is the setting that says what trips with equal times are. With "coupled"
    each is a train of its own. With "duplicates", runs that agree to the second are one train. With
    "infer", only trips that agree in every run are.
    """
    if same_second_trips == "coupled":
        return calls["call"]
    calls = calls.with_columns(next_arrival_s=_NEXT_ARRIVAL_S)
    if same_second_trips == "duplicates":
        original = pl.when("last").then("call").otherwise(pl.col("call").min().over(_RUN_KEY))
        return calls.select(original).to_series()
    runs = pl.col(_RUN_KEY).filter(~pl.col("last"))
    trips = calls.group_by("trip").agg(runs, first_call=pl.col("call").first())
    # How many calls after its original a trip is listed.
    offset = pl.col("first_call") - pl.col("first_call").min().over(_RUN_KEY)
    calls = calls.join(trips.select("trip", offset=offset), on="trip", maintain_order="left")
    return calls["call"] - calls["offset"]


def distinct_trips(calls: pl.DataFrame) -> pl.DataFrame:
    """Return the first call of each trip, leaving out trips that only repeat runs of others.

    Such a trip is a train that the feed lists twice: each of its runs is already listed by an
    earlier trip.
    """
    own_runs = calls.filter(IS_FIRST_LISTING & ~pl.col("last"))
    return calls.filter("first").join(own_runs, on="trip", how="semi", maintain_order="left")


def same_second_findings(network: Network, calls: pl.DataFrame) -> list[Finding]:
    """Return findings on which of a day's trips are taken as duplicates, and which as coupled.

    Both kinds run together to the second. Duplicates are one train listed twice, and their calls
    have the same `original`. Coupled portions are separate units that run joined.
    """
    runs = calls.with_columns(
        next_arrival_s=_NEXT_ARRIVAL_S,
        counted=IS_FIRST_LISTING,
        trip_id=network.trips["trip_id"].gather(calls["trip"]),
    ).filter(~pl.col("last"))
    findings = []
    if duplicates := _describe_pairs(runs, "original"):
        message = (
            f"{format_count(len(duplicates), 'trip')} repeat the times of another, and are "
            f"counted once as one train listed twice: {format_list(duplicates)} "
            "(network.same_second_trips)"
        )
        findings.append(Finding("warning", "duplicate_trips", message))
    if coupled := _describe_pairs(runs.filter("counted"), *_RUN_KEY):
        message = (
            f"{format_count(len(coupled), 'pair')} of trips run together to the second. They are "
            "taken as coupled portions, which stay together and each draw power: "
            f"{format_list(coupled, 3)} (network.same_second_trips)"
        )
        findings.append(Finding("assumption", "coupled_portions", message))
    return findings


def _describe_pairs(runs: pl.DataFrame, *key: str) -> list[str]:
    """Return "B with A" for each trip B that has a run equal in `key` to an earlier trip A's."""
    pairs = runs.select("trip_id", other=pl.col("trip_id").first().over(key))
    pairs = pairs.filter(pl.col("trip_id") != pl.col("other")).unique(maintain_order=True)
    return [f"{trip_id} with {other}" for trip_id, other in pairs.iter_rows()]

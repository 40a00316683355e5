"""The rule for coupled portions at the station where they divide or join.

On the way between such stations, `headway_windows` keeps them together.
"""

import polars as pl

from regen_model.rules.context import (
    ARRIVAL,
    DEPARTURE,
    DWELL_S,
    GAP_S,
    RuleContext,
    call_events,
    make_windows,
)


def coupling_windows(context: RuleContext, links: pl.DataFrame) -> pl.DataFrame:
    """Keep the whole dwell where a train divides or is joined, and the order of its portions.

    The portions also keep min_headway_s as they leave, or arrive, one after the other. `links` is
    from `list_trip_links`.
    """
    # Portions that arrive together and divide are kept apart as they depart, which is the next
    # event. Portions that join and depart together are kept apart as they arrive, the event before.
    dividing = _coupled_pairs(context, "arrival", "entry_side", "exit_side").with_columns(
        pl.col("event", "to_event") + 1, gap_s=pl.col("to_dwell_s") - pl.col("dwell_s")
    )
    joining = _coupled_pairs(context, "departure", "exit_side", "entry_side").with_columns(
        pl.col("event", "to_event") - 1, gap_s=pl.col("dwell_s") - pl.col("to_dwell_s")
    )
    headway_s = pl.max_horizontal("min_headway_s", "to_min_headway_s")
    # `way` is the side by which a portion leaves after dividing, or comes in before joining. It is
    # null if its trip ends or starts there.
    headways = [
        make_windows("coupling", pairs.drop_nulls(["way", "to_way"]).filter(GAP_S > 0), headway_s)
        for pairs in (dividing, joining)
    ]

    portions = links.filter("portion")
    calls = pl.concat([portions["call"], portions["to_call"], dividing["call"], joining["call"]])
    dwells = context.calls.filter("movable", pl.col("call").is_in(calls.implode()))
    dwells = dwells.with_columns(event=ARRIVAL, to_event=DEPARTURE, gap_s=DWELL_S)
    return pl.concat([*headways, make_windows("coupling", dwells, GAP_S)])


def _coupled_pairs(
    context: RuleContext, kind: str, coupled_side: str, other_side: str
) -> pl.DataFrame:
    """Return the pairs of calls whose trains arrive coupled and part, or join and leave coupled.

    `kind` is the event that they share to the second: "arrival" or "departure". `coupled_side`
    names the column of the way into or out of the station that they share. They differ in their
    dwell or in the column `other_side`, which is returned as `way`.
    """
    events = call_events(
        context.calls,
        kind,
        coupled_side,
        "call",
        "min_headway_s",
        pl.col(other_side).alias("way"),
        DWELL_S.alias("dwell_s"),
    )
    return context.nearby.pairs(events, events, [coupled_side], (pl.lit(0), pl.lit(0))).filter(
        pl.col("way").ne_missing(pl.col("to_way")) | (pl.col("dwell_s") != pl.col("to_dwell_s"))
    )

"""The rule between trains that follow each other."""

import polars as pl

from regen_model.rules.context import GAP_S, RuleContext, make_windows
from regen_model.rules.nearby_events import in_batches
from regen_model.rules.passages import passage_events, possible_successors


def headway_windows(context: RuleContext, passages: pl.DataFrame) -> pl.DataFrame:
    """Keep the order of trains, and min_headway_s, as they enter a stretch and leave it.

    This is the paper's constraint (35), and holds whether or not the trains call there. Two trains
    published for the same second may be coupled, so they get a `coupling` window each way round,
    and neither can pass the other. `passages` has a row for each train on each stretch between
    neighbouring stations.
    """
    # Trains further apart than this cannot be shifted to within the headway.
    reach_s = context.largest_limit("min_headway_s") + context.max_closing_s
    coupled = (GAP_S == 0) & pl.col("at_call") & pl.col("to_at_call")
    headway_s = pl.max_horizontal("min_headway_s", "to_min_headway_s", 1)
    windows = []
    # A side numbers the rails by which a stretch leaves or meets a station.
    for end, side in (("entry", "from_side"), ("exit", "to_side")):
        for events in in_batches(passage_events(passages, end, side, "min_headway_s"), side):
            pairs = possible_successors(context, events, events, [side], (pl.lit(0), reach_s))
            windows.append(make_windows("headway", pairs.filter(~coupled), headway_s))
            windows.append(make_windows("coupling", pairs.filter(coupled), GAP_S))
    return pl.concat(windows)

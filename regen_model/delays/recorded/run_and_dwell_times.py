"""How much longer than scheduled each recorded run and dwell needed."""

import numpy as np
import polars as pl

from regen_model.runtime.tables import Ints, floats, ints

# Fewer visits than this cannot show that a dwell could be shorter still.
_LEAST_VISITS = 10


def add_excess(
    visits: pl.DataFrame, waits: bool, longest_dwell_s: float, hidden_dwell_s: int
) -> pl.DataFrame:
    """Return the visits with two more columns, `run_excess_s` and `dwell_excess_s`.

    The first is how much longer than scheduled the run to the visit took. The second is how much
    longer than scheduled passengers needed there. At a trip's first visit it is how late the train
    left, and where only departures are recorded it includes the run.

    A scheduled dwell counts only up to `longest_dwell_s`, as the rest is a wait. Where the schedule
    gives none, the train is due `hidden_dwell_s` before its time. `waits` says whether early trains
    wait for their time.
    """
    left_late_before_s = pl.when("follows").then(pl.col("departure_late_s").shift())
    # A dwell is hidden in the run before it at a stop that shows none, and does not end a trip.
    hidden_in_run_s = pl.when(pl.col("dwell_s") == 0, ~pl.col("first").shift(-1)).then(
        hidden_dwell_s
    )
    # How late the train stopped. With no arrival recorded, it is as late as it left the stop
    # before.
    stopped_late_s = pl.coalesce(
        pl.col("arrival_late_s") + hidden_in_run_s.fill_null(0), left_late_before_s
    )
    wait_s = (pl.col("dwell_s") - round(longest_dwell_s)).clip(0).fill_null(0)
    stood_excess_s = pl.col("departure_late_s") - stopped_late_s + wait_s
    # A train that left on time after a scheduled wait shows no need for any longer dwell.
    sat_out_its_wait = (wait_s > 0) & (pl.col("departure_late_s") <= 0) & waits
    visits = visits.with_columns(
        run_excess_s=stopped_late_s - left_late_before_s,
        dwell_excess_s=pl.when("first")
        .then("departure_late_s")
        .when(sat_out_its_wait)
        .then(stood_excess_s.clip(upper_bound=0))
        .otherwise(stood_excess_s),
    )
    return _without_waiting_time(visits) if waits else visits


def _without_waiting_time(visits: pl.DataFrame) -> pl.DataFrame:
    """Return the visits with `dwell_excess_s` lowered where a train only waited for its time.

    A train that left on time may have been ready sooner, so the dwell that it needed is estimated.
    """
    excess_s = floats(visits["dwell_excess_s"])
    rng = np.random.default_rng(0)
    dwells = visits.with_row_index().filter(
        ~pl.col("first"), pl.col("dwell_excess_s").is_not_null()
    )
    at_stops = dwells.group_by("stop", maintain_order=True).agg(
        "index", waited=pl.col("departure_late_s") <= 0
    )
    for rows, waited in zip(at_stops["index"], at_stops["waited"], strict=True):
        stop_rows = ints(rows)
        excess_s[stop_rows] = _draw_needed_dwells_s(
            excess_s[stop_rows].astype(np.int64), ints(waited), rng
        )
    return visits.with_columns(dwell_excess_s=pl.Series(excess_s).fill_nan(None).cast(pl.Int32))


def _draw_needed_dwells_s(stood_s: Ints, waited: Ints, rng: np.random.Generator) -> Ints:
    """Return the time that passengers needed at each visit to one stop, given how long it stood.

    A late train needed all of that. One that `waited` for its time may have needed less. Its need
    is drawn at random from the stop's distribution of needs, up to the time that it stood. That
    distribution is the Kaplan-Meier estimate, which allows for values known only as upper limits.
    """
    values, value_index = np.unique(stood_s, return_inverse=True)
    count_no_longer = np.bincount(value_index).cumsum()
    # The chance that the need is exactly each value, given that it is no more.
    hazard = np.bincount(value_index, 1 - waited) / count_no_longer
    hazard[count_no_longer < _LEAST_VISITS] = 1
    hazard[0] = 1
    # The logarithm of the chance that the need is no more than each value. That chance is the
    # product of 1 - hazard over all the larger values.
    log_at_most = np.append(np.log(np.maximum(1 - hazard[:0:-1], 1e-12)).cumsum()[::-1], 0)
    # Draw a chance evenly up to that of the time stood, and look up the value that has it.
    log_chance = log_at_most[value_index] + np.log(1 - rng.random(len(value_index)))
    drawn = np.searchsorted(log_at_most, log_chance)
    return np.asarray(np.where(waited, values[np.minimum(drawn, value_index)], stood_s))

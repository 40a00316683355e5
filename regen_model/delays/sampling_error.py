"""How many days to simulate, and how far chance may have moved the saving that they show."""

import math

import numpy as np

from regen_model.delays.as_run import SimulatedDays
from regen_model.delays.model import DelayModel
from regen_model.runtime.tables import Floats

# Days are added until the saving's standard error is this many points. It is then within twice
# that, 19 times in 20.
_WANTED_ERROR_PCT = 0.1
_MOST_DAYS = 40
_MOST_GROWTH = 3
# A network with this many calls in a day begins with one day, and a smaller one with two.
_MANY_CALLS = 20_000
# The spread between days can be told from this many.
_ENOUGH_TO_COMPARE = 3


def first_day_count(model: DelayModel) -> int:
    """Return how many days with delays to simulate at first, before their error is known.

    On a large network chance evens out within one day. With records, one whole day may be worse
    than another, which only several days can show.
    """
    if model.recorded:
        return _ENOUGH_TO_COMPARE
    return 1 if len(model.calls) >= _MANY_CALLS else 2


def days_needed(before: SimulatedDays, after: SimulatedDays) -> int:
    """Return how many days in all to simulate next. It is those so far, if they are enough.

    A few days give only a rough estimate of the error, so their number is at most trebled at once.
    """
    days = len(after.balances)
    # The standard error falls with the square root of the number of days.
    needed = math.ceil(days * (standard_error_pct(before, after) / _WANTED_ERROR_PCT) ** 2)
    return max(days, min(needed, _MOST_GROWTH * days, _MOST_DAYS))


def standard_error_pct(before: SimulatedDays, after: SimulatedDays) -> float:
    """Return the standard error of the saving, in percentage points.

    `before` is the published timetable and `after` the re-timed one. Only the days that both were
    simulated on count.
    """
    days = min(len(before.balances), len(after.balances))
    drawn_kwh = np.array(before.hours_kwh[:days])
    saved_kwh = drawn_kwh - np.array(after.hours_kwh[:days])
    if drawn_kwh.sum() <= 0:
        return 0.0
    # By day and hour: what is saved beyond the overall percentage of what that hour draws.
    unexplained_kwh = saved_kwh - drawn_kwh * (saved_kwh.sum() / drawn_kwh.sum())
    variance = _variance_from_hours(unexplained_kwh)
    if after.from_records and days >= _ENOUGH_TO_COMPARE:
        # Only the totals can show that whole days differ.
        variance = max(variance, unexplained_kwh.sum(axis=1).var(ddof=1))
    return float(100 * math.sqrt(days * variance) / drawn_kwh.sum())


def _variance_from_hours(kwh: Floats) -> float:
    """Return the variance of a day's total, given some kWh by day and hour.

    Two or three totals say little about their variance, so it is built up from the hours instead.
    """
    days = len(kwh)
    if days == 1:
        # Each hour is compared with the next. That errs high, as hours truly differ.
        return float((np.diff(kwh) ** 2).sum() / 2)
    deviations = kwh - kwh.mean(axis=0)
    # A trip's delay lasts into the next hour, so neighbouring hours vary together.
    with_next_hour = max((deviations[:, :-1] * deviations[:, 1:]).sum(), 0)
    return float(((deviations**2).sum() + 2 * with_next_hour) / (days - 1))

"""How far from the timetable trains really leave."""

import math

import numpy as np

from regen_model.compiled import kernel
from regen_model.tables import Floats, Ints

# Between the errors of a trip's successive departures.
CORRELATION = 0.8


def departure_errors(trips: Ints, seed: int, sample: int) -> Floats:
    """A standard normal error for each run, given the trip that each belongs to."""
    return _correlate(np.random.default_rng([seed, sample]).standard_normal(len(trips)), trips)


@kernel
def _correlate(errors: Floats, trips: Ints) -> Floats:
    for run in range(1, len(errors)):
        if trips[run] == trips[run - 1]:
            errors[run] = (
                CORRELATION * errors[run - 1] + math.sqrt(1 - CORRELATION**2) * errors[run]
            )
    return errors

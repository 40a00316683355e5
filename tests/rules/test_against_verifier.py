"""The rules table is never looser than the verifier, which shares no code with it."""

import numpy as np
import pytest

from regen_model.rules.table import broken
from regen_model.search.variables import choose_variables
from tests.feeds import random_case


def wander(case, seed):
    """Push random stretches of events as far as the rules table lets them go."""
    chance = np.random.default_rng(seed)
    of_event = choose_variables(case.day, case.runs, case.rules).of_event
    shifts = np.zeros(len(of_event), dtype=np.int64)
    for _ in range(300):
        first = chance.integers(of_event.max() + 1)
        moved = (of_event >= first) & (of_event <= first + chance.integers(9))
        step = moved * chance.choice([-1, 1])
        for size in (16, 8, 4, 2, 1):
            if not broken(case.rules.windows, shifts + size * step).any():
                shifts += size * step
    return shifts


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_table_allows_the_verifier_accepts(seed):
    case = random_case(seed)
    assert not broken(case.rules.windows, 0 * case.times_s).any()
    shifts = wander(case, seed)
    assert shifts.any()
    assert case.verify(shifts).examples == []

"""The rules table is never looser than the verifier, which never sees it."""

import numpy as np
import pytest

from regen_model.rules.table import broken_windows
from tests.feeds import Case, random_case
from tests.railways import Railway
from tests.rules.extremes import random_extreme_shifts
from tests.slow import slow_after


def invented_case(seed):
    return Case(Railway(seed).files())


@pytest.mark.parametrize("make", [random_case, invented_case])
@pytest.mark.parametrize("seed", slow_after(3, range(10)))
def test_whatever_the_table_allows_the_verifier_accepts(make, seed):
    case = make(seed)
    assert not broken_windows(case.rules.windows, np.zeros_like(case.times_s)).any()
    shifts = random_extreme_shifts(case, seed)
    assert shifts.any()
    assert not broken_windows(case.rules.windows, shifts).any()
    assert case.verify(shifts).examples == []

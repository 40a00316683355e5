"""Leaving most of a test's cases to `make test-all`."""

import pytest


def slow_after(count, cases):
    """Return the cases of one parameter, with all but the first `count` marked as slow."""
    return [
        case if index < count else pytest.param(case, marks=pytest.mark.slow)
        for index, case in enumerate(cases)
    ]

"""Add a named family of constraints to a Pyomo model."""

from typing import Any

import pyomo.environ as pyo


def add_family(model: Any, name: str, rows: list[Any]) -> None:
    """Add `rows`, a list of Pyomo constraints, to the model under `name`, which exports show.

    A constraint between events that cannot move has no variable, so Python has already evaluated it
    to True. It is left out.
    """
    family = pyo.Constraint(range(len(rows)))
    model.add_component(name, family)
    for index, row in enumerate(rows):
        if row is not True:
            family[index] = row

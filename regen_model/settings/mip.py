"""Settings for the overlap model."""

from typing import Literal

from regen_model.settings.section import Section


class MipSettings(Section):
    """How the paper's model is solved."""

    form: Literal["strong", "literal"] = "strong"
    """`literal` is the paper's own form, the baseline; `strong` has the same optimum."""
    solver: str = "highs"
    """Any MIP solver that Pyomo drives."""

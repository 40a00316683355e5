"""The rules that a sweep tries."""

from collections.abc import Sequence
from dataclasses import dataclass

from regen_model.settings.rules import RuleSettings

USUAL_SHIFTS_S = (10, 30, 60)
JOURNEY_GROWTH_S = 30

AS_SET = "Rules as set"
DWELL_FROZEN = "Dwell frozen"
RUNS_FROZEN = "Run times frozen"
JOURNEYS_GROW = f"Journeys +{JOURNEY_GROWTH_S} s"

# Each freedom, after those whose timetables all keep its rules too.
_INCLUDES = {
    DWELL_FROZEN: (),
    RUNS_FROZEN: (),
    AS_SET: (DWELL_FROZEN, RUNS_FROZEN),
    JOURNEYS_GROW: (DWELL_FROZEN, RUNS_FROZEN, AS_SET),
}
_FROZEN_LIMITS = {
    DWELL_FROZEN: ("dwell_shorter_s", "dwell_longer_s"),
    RUNS_FROZEN: ("run_shorter_s", "run_longer_s"),
}


@dataclass(frozen=True)
class Variant:
    """One freedom at one allowed shift."""

    freedom: str
    max_shift_s: int

    def __str__(self) -> str:
        return f"{self.freedom.lower()}, shift {self.max_shift_s} s"

    def includes(self, other: "Variant") -> bool:
        """Whether every timetable within the other's rules is within these."""
        freedoms = (self.freedom, *_INCLUDES[self.freedom])
        return other.freedom in freedoms and other.max_shift_s <= self.max_shift_s


def list_variants(rules: RuleSettings, shifts_s: Sequence[int] = ()) -> list[Variant]:
    """Each after all that it includes. By default, the usual shifts and the operator's own."""
    tried_s = sorted(set(shifts_s) or {*USUAL_SHIFTS_S, rules.max_shift_s} - {0})
    return [Variant(freedom, shift_s) for shift_s in tried_s for freedom in _INCLUDES]


def varied_rules(rules: RuleSettings, variant: Variant) -> RuleSettings:
    """The general limits are replaced. A row of local bounds may be tightened, never loosened."""
    most = dict.fromkeys(_FROZEN_LIMITS.get(variant.freedom, ()), 0)
    most["max_shift_s"] = variant.max_shift_s
    bounds = tuple(
        row.model_copy(
            update={
                name: limit for name, limit in most.items() if (getattr(row, name) or 0) > limit
            }
        )
        for row in rules.bounds
    )
    growth_s = JOURNEY_GROWTH_S if variant.freedom == JOURNEYS_GROW else 0
    journey = {"journey_longer_s": rules.journey_longer_s + growth_s}
    return rules.model_copy(update=most | journey | {"bounds": bounds})

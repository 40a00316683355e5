"""The inputs that were only assumed, and what else each could plausibly be."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from regen_model.delays.model import DelayModel
from regen_model.settings.delays import DelaySettings
from regen_model.settings.physics import PhysicsSettings, Train
from regen_model.settings.schema import Settings
from regen_model.settings.supply import ElectricalValues, LineSupply, SupplySettings
from regen_model.supply.layout import Supply

# The name of the case in which the supply takes all braking energy back.
RECEPTIVE = "reversible substations"

# What the default rules may take from a dwell. Passengers may need that much less than is assumed.
_USUAL_DWELL_CUT_S = 3

# By the words for a train's weight and for its pace.
_OTHER_TRAINS = {
    ("light", "lively"): {
        "mass_t": 180.0,
        "power_kw": 2700.0,
        "acceleration_m_s2": 1.2,
        "braking_m_s2": 1.1,
    },
    ("heavy", "slow"): {
        "mass_t": 320.0,
        "power_kw": 3400.0,
        "acceleration_m_s2": 0.9,
        "braking_m_s2": 0.8,
    },
}
_OTHER_SUPPLIES: dict[str, dict[str, object]] = {
    RECEPTIVE: {"reversible": True},
    "25 kV AC": {"preset": "25kV"},
    "1500 V DC": {"preset": "1500V"},
}


@dataclass(frozen=True)
class Variation:
    """An assumed input with another value, which `case` describes. What is None stays as it was."""

    input: str
    case: str
    physics: PhysicsSettings | None = None
    supply: SupplySettings | None = None
    # Other values for some keys of `[delays]`.
    delays: dict[str, float] = field(default_factory=dict)


def list_variations(
    settings: Settings, supply: Supply, model: DelayModel, resized: bool = False
) -> tuple[Variation, ...]:
    """Return other plausible values for each input that is still only assumed.

    Simulating them gives the range of the saving. An input is varied even after calibration to
    meters, as those show neither how the energy divides nor how much is reused. `resized` says that
    calibration scaled the train. Each varied train is later scaled alike, so the cases for
    auxiliaries are named "half" and "twice", and not in kW.
    """
    return (
        *_train_variations(settings.physics, resized),
        *_supply_variations(settings.supply, supply),
        *_delay_variations(model),
    )


def _delay_variations(model: DelayModel) -> Iterator[Variation]:
    """Yield variations of the assumed delays. There are none if records cover every call.

    Only settings at their defaults are varied. The spare dwell is the part of a published dwell
    that passengers do not need.
    """
    if model.calls["recorded"].all():
        return
    assumed, usual = model.assumed, DelaySettings()
    if (assumed.run_sd_s, assumed.dwell_sd_s) == (usual.run_sd_s, usual.dwell_sd_s):
        for case, factor in (("half the delays", 0.5), ("three times the delays", 3)):
            yield Variation("delays", case, delays=assumed.scaled(factor).model_dump())
    if assumed.spare_dwell_s == usual.spare_dwell_s:
        # The second case adds as much spare dwell as re-timing may cut by default.
        for case, spare_s in (
            ("half the spare dwell", usual.spare_dwell_s / 2),
            ("all the dwell removed is spare", usual.spare_dwell_s + _USUAL_DWELL_CUT_S),
        ):
            yield Variation("spare dwell", case, delays={"spare_dwell_s": spare_s})
    if assumed.run_excess_s == usual.run_excess_s:
        # Passengers are taken to need the seconds that the runs no longer do, which leaves less
        # spare dwell. Trains are then about as late as before.
        spare_s = max(assumed.spare_dwell_s - assumed.run_excess_s, 0)
        as_planned = {"run_excess_s": 0, "spare_dwell_s": spare_s}
        yield Variation("driving", "runs take their planned time", delays=as_planned)
    if assumed.run_recovery == usual.run_recovery:
        yield Variation("driving", "late trains hurry", delays={"run_recovery": 0.05})


def _train_variations(physics: PhysicsSettings, resized: bool) -> Iterator[Variation]:
    """Yield a lighter and a heavier train, and other auxiliaries, as far as those are assumed."""
    trains = (physics.train, *physics.stock)
    assumed = {name for train in trains for name in physics.assumed_values(train)}
    for (weight, pace), values in _OTHER_TRAINS.items():
        # Name the case only by what is varied: the weight, the pace, or both.
        words = []
        if "mass_t" in assumed:
            words.append(weight)
        if assumed - {"mass_t", "auxiliary_kw"}:
            words.append(pace)
        if words:
            case = f"a {', '.join(words)} train"
            yield Variation("train", case, physics=_with_train_values(physics, values))
    if "auxiliary_kw" in assumed:
        for power_kw, share in ((50.0, "half"), (200.0, "twice")):
            varied = _with_train_values(physics, {"auxiliary_kw": power_kw})
            case = f"{share} the auxiliaries" if resized else f"{power_kw:.0f} kW a train"
            yield Variation("auxiliaries", case, physics=varied)


def _with_train_values(physics: PhysicsSettings, values: dict[str, float]) -> PhysicsSettings:
    """Return the settings with these values in place of those that each train only assumes.

    A train with a mass or a power of its own takes the other from the values' power per tonne.
    """

    def vary(train: Train) -> Train:
        """Return one train with `values` in place of its assumed ones, keeping power per tonne."""
        assumed = physics.assumed_values(train)
        update = {name: value for name, value in values.items() if name in assumed}
        if "power_kw" in update and "mass_t" not in assumed:
            update["power_kw"] *= train.mass_t / values["mass_t"]
        if "mass_t" in update and train.power_kw != Train().power_kw:
            update["mass_t"] *= train.power_kw / values["power_kw"]
        return train.model_copy(update=update)

    stock = tuple(vary(row) for row in physics.stock)
    return physics.model_copy(update={"train": vary(physics.train), "stock": stock})


def _supply_variations(settings: SupplySettings, supply: Supply) -> Iterator[Variation]:
    """Yield variations of the supply's kind, sites and export credit, where each is assumed."""
    codes = {finding.code for finding in supply.findings}
    if supply.assumed_lines:
        for case, values in _OTHER_SUPPLIES.items():
            yield Variation("supply", case, supply=_with_other_supply(settings, values))
    if "inferred_substations" in codes and len(supply.assumed_lines) < len(supply.electrics):
        for case, factor in (("closer", 0.6), ("further apart", 1.6)):
            yield Variation("substation sites", case, supply=_with_spacing(settings, factor))
    if "export_credit" in codes:
        no_credit = {"export_credit": 0.0}
        lines = tuple(line.model_copy(update=no_credit) for line in settings.lines)
        varied = settings.model_copy(update=no_credit | {"lines": lines})
        yield Variation("export credit", "no credit", supply=varied)


def _with_other_supply(settings: SupplySettings, values: dict[str, object]) -> SupplySettings:
    """Return the settings with the supply that `values` describe on each line that states none."""
    lines = tuple(
        line
        if line.is_stated
        else LineSupply.model_validate(
            line.model_dump(include={"routes", "export_credit"}) | values
        )
        for line in settings.lines
    )
    kept = settings.model_dump(include={"export_credit", "substations", "section_gaps"})
    return SupplySettings.model_validate(kept | values).model_copy(update={"lines": lines})


def _with_spacing(settings: SupplySettings, factor: float) -> SupplySettings:
    """Return the settings with each stated supply's substation spacing multiplied by `factor`."""

    def spacing_update(section: ElectricalValues) -> dict[str, object]:
        """Return the new spacing as an update, which is empty if the supply is only assumed."""
        if not (settings.is_stated or section.is_stated):
            return {}
        return {"substation_spacing_m": factor * section.substation_spacing_m}

    lines = tuple(line.model_copy(update=spacing_update(line)) for line in settings.lines)
    return settings.model_copy(update=spacing_update(settings) | {"lines": lines})

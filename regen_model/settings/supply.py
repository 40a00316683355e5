"""Settings for the traction supply."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from regen_model.settings.section import NonNegative, Positive, Section

# The 750 V preset is the defaults of `ElectricalValues`. Each of the others gives the same keys.
_PRESETS = {
    "1500V": {
        "no_load_v": 1620.0,
        "substation_ohm": 0.030,
        "substation_spacing_m": 3000.0,
        "line_ohm_per_km": 0.025,
        "cutback_from_v": 1720.0,
        "cutback_to_v": 1800.0,
        "min_v": 1000.0,
        "reversible": False,
    },
    "15kV": {
        "no_load_v": 15_750.0,
        "substation_ohm": 0.2,
        "substation_spacing_m": 40_000.0,
        "line_ohm_per_km": 0.07,
        "cutback_from_v": 17_250.0,
        "cutback_to_v": 18_000.0,
        "min_v": 11_000.0,
        "reversible": True,
    },
    "25kV": {
        "no_load_v": 26_250.0,
        "substation_ohm": 0.3,
        "substation_spacing_m": 20_000.0,
        "line_ohm_per_km": 0.1,
        "cutback_from_v": 27_500.0,
        "cutback_to_v": 29_000.0,
        "min_v": 17_500.0,
        "reversible": True,
    },
}
_PRESET_KEYS = tuple(_PRESETS["1500V"])


class ElectricalValues(Section):
    """A supply's electrical values. The defaults are those of the 750 V preset."""

    preset: Literal["750V", "1500V", "15kV", "25kV"] = "750V"
    """The kind of supply, which gives any electrical values that are left out. `750V` and `1500V`
    are DC, and `15kV` and `25kV` are AC. Name it even if it is `750V`. Until you name a preset or
    change an electrical value, regen treats the supply as unknown."""
    no_load_v: Positive = 790.0
    """A substation's voltage with no load."""
    substation_ohm: Positive = 0.015
    """A substation's internal resistance."""
    substation_spacing_m: NonNegative = 1500.0
    """On a line with no substations listed, regen places them at stations that are at least this
    far apart. On AC, a line gets one feeder station for each such length of track, rounded up."""
    line_ohm_per_km: Positive = 0.020
    """The resistance of the conductor and the return rails together, with both tracks bonded."""
    cutback_from_v: Positive = 850.0
    """Above this line voltage, a braking train reduces the power that it regenerates. The reduction
    is linear up to `cutback_to_v`."""
    cutback_to_v: Positive = 900.0
    """At this line voltage, a braking train regenerates nothing."""
    min_v: Positive = 500.0
    """Below this line voltage, a train cannot draw its full power, and the supply is reported as
    too weak."""
    reversible: bool = False
    """Whether substations can return power to the grid. Those of the AC presets can."""
    export_credit: Annotated[NonNegative, Field(le=1)] = 1.0
    """The share of the energy returned to the grid that the operator is credited for. Give it even
    if it is 1. Until you do, regen treats it as unknown."""

    @property
    def is_ac(self) -> bool:
        return self.preset.endswith("kV")

    @property
    def is_stated(self) -> bool:
        """Whether the supply is known: a preset is named, or a value differs from its default."""
        fields = ElectricalValues.model_fields
        differs = (getattr(self, name) != fields[name].default for name in _PRESET_KEYS)
        return "preset" in self.model_fields_set or any(differs)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, data: object) -> object:
        if isinstance(data, dict) and str(data.get("preset")) in _PRESETS:
            return _PRESETS[data["preset"]] | data
        return data

    @model_validator(mode="after")
    def _voltages_rise(self) -> Self:
        if not self.min_v < self.no_load_v <= self.cutback_from_v < self.cutback_to_v:
            raise ValueError("min_v, no_load_v, cutback_from_v and cutback_to_v must rise in turn")
        return self


class LineSupply(ElectricalValues):
    """A different supply for some routes, and for any that share track with them."""

    routes: Annotated[tuple[str, ...], Field(min_length=1)]
    """The routes that this supply feeds. Values left out come from the row's own `preset` if it has
    one, and otherwise from `[supply]`."""


class Substation(Section):
    """A substation. If any are listed for a line, regen places no others on that line."""

    station: str
    """The station at which the substation stands, or one next to it."""
    route: str | None = None
    """A route that it feeds. If blank, it feeds every line through the station."""
    towards: str | None = None
    """For a substation between two stations, the station on its other side."""
    distance_m: NonNegative = 0.0
    """How far the substation is from `station`, in the direction of `towards`."""
    resistance_ohm: Positive | None = None
    """Its internal resistance. If blank, the line's `substation_ohm`."""
    reversible: bool | None = None
    """Whether it can return power to the grid. If blank, the line's `reversible`."""

    @model_validator(mode="after")
    def _has_direction(self) -> Self:
        if self.distance_m > 0 and self.towards is None:
            raise ValueError("distance_m needs towards, the next station")
        return self


class SectionGap(Section):
    """An insulated gap or a neutral section, which no current crosses."""

    from_station: str
    """The station on one side of the gap."""
    to_station: str
    """The neighbouring station on its other side."""
    distance_m: Positive | None = None
    """How far the gap is from `from_station`. If blank, half way."""


class SupplySettings(ElectricalValues):
    """The traction supply. Routes that share track share a supply."""

    lines: tuple[LineSupply, ...] = ()
    substations: tuple[Substation, ...] = ()
    section_gaps: tuple[SectionGap, ...] = ()

    @property
    def states_credit(self) -> bool:
        """Whether `export_credit` is given, for the whole supply or for any line."""
        return any("export_credit" in each.model_fields_set for each in (self, *self.lines))

    def stated(self) -> tuple[bool, ...]:
        return self.is_stated, self.states_credit, *(line.is_stated for line in self.lines)

    @model_validator(mode="before")
    @classmethod
    def _lines_inherit(cls, data: object) -> object:
        """Fill in each row of `lines` from `[supply]`. One with a preset takes only the credit."""
        if not isinstance(data, dict) or not isinstance(data.get("lines"), list | tuple):
            return data
        shared = {key: value for key, value in data.items() if key in ElectricalValues.model_fields}
        credit = {key: value for key, value in shared.items() if key == "export_credit"}
        lines = []
        for line in data["lines"]:
            if isinstance(line, dict):
                inherited = credit if "preset" in line else shared
                lines.append(inherited | line)
            else:
                lines.append(line)
        return data | {"lines": lines}

"""Settings for the DC supply."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from regen_model.settings.section import NonNegative, Positive, Section

_PRESET_1500_V = {
    "no_load_v": 1620.0,
    "substation_ohm": 0.030,
    "substation_spacing_m": 3000.0,
    "line_ohm_per_km": 0.025,
    "cutback_from_v": 1720.0,
    "cutback_to_v": 1800.0,
    "min_v": 1000.0,
}


class Electrics(Section):
    """A supply's electrical values. The defaults are those of the 750 V preset."""

    preset: Literal["750V", "1500V"] = "750V"
    """Fills the values left out. 1500V: 1620 V, 0.030 ohm, 3000 m, 0.025 ohm/km, 1720-1800 V."""
    no_load_v: Positive = 790.0
    """A substation's voltage with no load."""
    substation_ohm: Positive = 0.015
    """A substation's internal resistance."""
    substation_spacing_m: NonNegative = 1500.0
    """Where none are listed, substations are put at stations at least this far apart."""
    line_ohm_per_km: Positive = 0.020
    """Loop resistance, with both tracks bonded."""
    cutback_from_v: Positive = 850.0
    """Regeneration is cut back linearly from this voltage."""
    cutback_to_v: Positive = 900.0
    """No regeneration is left at this voltage."""
    min_v: Positive = 500.0
    """Below this a train cannot draw its power, and the supply is reported as too weak."""
    reversible: bool = False
    """Whether substations return power to the grid."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("preset") == "1500V":
            return _PRESET_1500_V | data
        return data

    @model_validator(mode="after")
    def _voltages_rise(self) -> Self:
        if not self.min_v < self.no_load_v <= self.cutback_from_v < self.cutback_to_v:
            raise ValueError("min_v, no_load_v, cutback_from_v and cutback_to_v must rise in turn")
        return self


class LineSupply(Electrics):
    """The supply of some routes, and of those that share track with them."""

    routes: Annotated[tuple[str, ...], Field(min_length=1)]
    """The routes it feeds. Values left out come from its own `preset`, else from `supply`."""


class Substation(Section):
    """A substation. A line with any listed has only those."""

    station: str
    """The station at or next to it."""
    route: str | None = None
    """A route it feeds; blank for every line through the station."""
    towards: str | None = None
    """For one between stations: the next station."""
    distance_m: NonNegative = 0.0
    """How far from `station` towards the next."""
    resistance_ohm: Positive | None = None
    """Blank for the line's `substation_ohm`."""
    reversible: bool | None = None
    """Blank for the line's `reversible`."""

    @model_validator(mode="after")
    def _has_direction(self) -> Self:
        if self.distance_m > 0 and self.towards is None:
            raise ValueError("distance_m needs towards, the next station")
        return self


class SectionGap(Section):
    """An insulated gap between two supply sections, which no current crosses."""

    from_station: str
    """The station on one side."""
    to_station: str
    """The neighbouring station on the other."""
    distance_m: Positive | None = None
    """How far from `from_station`; blank for half way."""


class SupplySettings(Electrics):
    """The traction supply. Routes that share track share a supply."""

    lines: tuple[LineSupply, ...] = ()
    substations: tuple[Substation, ...] = ()
    section_gaps: tuple[SectionGap, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _lines_inherit(cls, data: object) -> object:
        if not isinstance(data, dict) or not isinstance(data.get("lines"), list | tuple):
            return data
        shared = {key: value for key, value in data.items() if key in Electrics.model_fields}
        lines = [
            shared | line if isinstance(line, dict) and "preset" not in line else line
            for line in data["lines"]
        ]
        return data | {"lines": lines}

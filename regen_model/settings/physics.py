"""Settings for the trains and the track they run on."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from regen_model.settings.section import (
    Fraction,
    NonNegative,
    Positive,
    Seconds,
    Section,
    TimeWindow,
)

# While one of these is only assumed, it is varied to give the range of the saving.
_MAIN_TRAIN_VALUES = ("mass_t", "power_kw", "acceleration_m_s2", "braking_m_s2", "auxiliary_kw")


class Train(Section):
    """The train. The defaults are those of a generic metro train, and not any operator's.

    A value that equals its default counts as assumed, whether or not it is written out.
    """

    mass_t: Positive = 250.0
    """The train's mass in tonnes. Any load from `physics.loads` is added to it."""
    rotating_factor: Annotated[float, Field(ge=1, le=2)] = 1.08
    """The train's inertia as a multiple of its mass, which allows for wheels and motors that
    rotate."""
    length_m: NonNegative = 0.0
    """The train's length. A speed limit holds until its tail has cleared the limit."""
    max_speed_kmh: Annotated[Positive, Field(ge=5, le=600)] = 80.0
    """The train's top speed."""
    acceleration_m_s2: Annotated[Positive, Field(le=5)] = 1.0
    """The train's greatest acceleration."""
    power_kw: Positive = 3000.0
    """The greatest traction power, at the wheel."""
    effort_kn: tuple[tuple[NonNegative, Positive], ...] = ()
    """The greatest tractive effort at each speed, as [km/h, kN] points with rising speeds. The
    limits on power and acceleration still apply."""
    braking_m_s2: Annotated[Positive, Field(le=5)] = 0.9
    """The deceleration in service braking."""
    electric_brake_kw: NonNegative = 3900.0
    """The greatest power of the electric brake, at the wheel."""
    electric_brake_kn: Positive | None = None
    """The greatest force of the electric brake. If left out, only its power limits it."""
    electric_brake_above_kmh: NonNegative = 8.0
    """The train regenerates only above this speed. Below it, the friction brake stops the train."""
    friction_brake: bool = True
    """Whether the friction brake makes up what the electric brake cannot give. Set it to false for
    a train that is driven with its electric brake alone."""
    resistance_n: tuple[NonNegative, NonNegative, NonNegative] = (3500.0, 50.0, 7.0)
    """The coefficients [A, B, C] of the running resistance A + B v + C v^2, in newtons with v in
    m/s."""
    traction_efficiency: Fraction = 0.85
    """The share of the power drawn for traction that reaches the wheel."""
    regeneration_efficiency: Fraction = 0.85
    """The share of the electric brake's power at the wheel that reaches the line."""
    auxiliary_kw: NonNegative = 100.0
    """The power of lighting, air conditioning and the like. It is drawn from a trip's first
    departure to its last arrival."""

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if any(a[0] >= b[0] for a, b in pairwise(self.effort_kn)):
            raise ValueError("the speeds of effort_kn must rise")
        if not self.friction_brake and self.electric_brake_kw == 0:
            raise ValueError("with no friction_brake, electric_brake_kw cannot be 0")
        return self


class Stock(Train):
    """A different train for some routes. Any value left out is taken from `physics.train`."""

    routes: Annotated[tuple[str, ...], Field(min_length=1)]
    """The routes that this train works."""


class Load(TimeWindow):
    """The mass of the passengers on trips that start in a time window. If rows overlap, the later
    wins.

    Where the load changes at a window's edge, the heavier load lasts 30 s past the edge, and then
    changes to the lighter one over 120 s. Otherwise, moving a trip across the edge would seem to
    save energy.
    """

    route: str | None = None
    """The route that carries this load. If blank, every route."""
    load_t: NonNegative
    """The passengers' mass in tonnes, which is added to the train's."""


class TrackPart(Section):
    """A part of the track between two neighbouring stations, in the direction of travel."""

    from_station: str
    """The station that the train leaves."""
    to_station: str
    """The next station."""
    start_m: NonNegative = 0.0
    """Where this part of the track starts, measured from `from_station`."""
    end_m: Positive | None = None
    """Where it ends, measured from `from_station`. If blank, at `to_station`."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_m is not None and self.end_m <= self.start_m:
            raise ValueError(f"end_m {self.end_m:g} is not beyond start_m {self.start_m:g}")
        return self


class SpeedLimit(TrackPart):
    """A speed limit on a part of the track between two neighbouring stations.

    If only one direction has rows, the other has the same limits at the same places.
    """

    limit_kmh: Annotated[Positive, Field(ge=5)] | None = None
    """The speed limit. If blank, the row sets none."""


class Gradient(TrackPart):
    """A gradient on a part of the track between two neighbouring stations.

    If only one direction has rows, the other has the opposite gradients at the same places.
    """

    gradient_permille: Annotated[float, Field(ge=-150, le=150)] | None = None
    """The rise in metres per kilometre, which is negative downhill. Leave it blank if it is not
    known."""


class PhysicsSettings(Section):
    """The trains, the track, and how the trains are driven."""

    hidden_dwell_s: Seconds = 20
    """The dwell to assume at a call whose arrival and departure times are equal. It is taken out of
    the time of the run before."""
    hidden_dwell_margin: Annotated[float, Field(ge=1, le=3)] = 1.05
    """When `hidden_dwell_s` is taken out of a run, the run keeps at least this multiple of its
    fastest time. If need be, the assumed dwell is shorter."""
    hold_speed_ratio: Annotated[float, Field(ge=1, le=5)] = 1.8
    """The speed that a train holds before it coasts, as a multiple of the run's mean speed. Speed
    limits still apply."""
    train: Train = Train()
    stock: tuple[Stock, ...] = ()
    loads: tuple[Load, ...] = ()
    speed_limits: tuple[SpeedLimit, ...] = ()
    gradients: tuple[Gradient, ...] = ()

    def assumed_values(self, train: Train) -> tuple[str, ...]:
        """Return the names of a train's main values that are only the generic train's.

        `train` is `physics.train` or a row of `stock`. A row that sets a value back to its default,
        where `physics.train` has another, counts as giving it. A curve of tractive effort counts as
        giving the power.
        """
        generic = Train()
        names = [
            name
            for name in _MAIN_TRAIN_VALUES
            if getattr(train, name) == getattr(self.train, name) == getattr(generic, name)
        ]
        if train.effort_kn and "power_kw" in names:
            names.remove("power_kw")
        return tuple(names)

    @model_validator(mode="before")
    @classmethod
    def _stock_inherits(cls, data: object) -> object:
        """Fill in what each row of `stock` leaves out from `train`."""
        if not isinstance(data, dict):
            return data
        train, stock = data.get("train"), data.get("stock")
        if not isinstance(train, dict) or not isinstance(stock, list | tuple):
            return data
        return data | {"stock": [train | row if isinstance(row, dict) else row for row in stock]}

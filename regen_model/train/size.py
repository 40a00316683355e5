"""A train's size: the values that grow together when it has more cars."""

from regen_model.settings.physics import PhysicsSettings, Stock, Train
from regen_model.settings.section import Section

# Multiplying all of these by one factor leaves the train's motion as it is.
_SIZE_VALUES = ("mass_t", "power_kw", "electric_brake_kw", "resistance_n", "auxiliary_kw")


class TrainSize(Section):
    """The factor by which some `values` of one train are multiplied on one line."""

    line: int
    # The line's routes.
    routes: tuple[str, ...]
    # 0 for physics.train, else the number of the row of physics.stock.
    train: int
    values: tuple[str, ...]
    factor: float

    def apply(self, train: Train) -> Stock:
        """Return the train with each of the fields named in `values` multiplied by `factor`."""
        values = train.model_dump()
        for name in self.values:
            if name == "resistance_n":
                values[name] = tuple(self.factor * term for term in train.resistance_n)
            else:
                values[name] *= self.factor
        return Stock.model_validate(values | {"routes": self.routes})


def assumed_size_values(settings: PhysicsSettings, train: Train) -> tuple[str, ...]:
    """Return the names of the values that grow with a train's size and are still the defaults.

    These are the ones that calibration to meters may scale. There are none if the train's mass,
    power or tractive effort is stated, since that gives its size.
    """
    if not {"mass_t", "power_kw"} <= set(settings.assumed_values(train)):
        return ()
    generic = Train()
    return tuple(
        name
        for name in _SIZE_VALUES
        if getattr(train, name) == getattr(settings.train, name) == getattr(generic, name)
    )

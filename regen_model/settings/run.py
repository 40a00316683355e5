"""Settings for what a job optimises, and how its result is judged."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field

from regen_model.settings.section import NonNegative, Positive, Section, TimeWindow

# The `delay_sd_s` of a driverless metro, at which the values of `[delays]` apply as they are.
DEFAULT_DELAY_SD_S = 5.0

Method = Literal["best", "overlap", "priced", "energy"]


class RunSettings(TimeWindow):
    """What to re-time, and by which method.

    With `from_time` or `to_time`, only trips whose first departure is in that window are re-timed.
    """

    date: dt.date | None = None
    """The service day to re-time. If left out, the feed's busiest day. With `all_days`, this is the
    first of the days, and is today if left out."""
    all_days: bool = False
    """Whether to re-time every day type of the coming days, and not just one date. A day type is
    the dates on which the same trips run."""
    days: Annotated[int, Field(ge=1, le=366)] = 7
    """How many days `all_days` covers."""
    routes: tuple[str, ...] = ()
    """The routes to re-time. If empty, all rail routes."""
    method: Method = "best"
    """The optimiser. `overlap` is the paper's model, which maximises the seconds in which one train
    accelerates while another brakes. `priced` is the same model, but maximises the kWh saved
    instead. `energy` searches directly for the timetable that draws least. `best` tries `overlap`
    and `energy` briefly, and takes the result that draws least and keeps the punctuality rule. So
    `energy` itself takes longer, and may save a little more."""
    time_limit_s: Positive = 60.0
    """The time that each optimiser may take on each day type, in each attempt. A further attempt is
    made if a timetable is not punctual."""
    delay_sd_s: Annotated[NonNegative, Field(le=120)] = DEFAULT_DELAY_SD_S
    """The size of everyday delays. At 5, the values of `[delays]` apply as they are, and by default
    they describe a driverless metro. At 10, its `dwell_sd_s`, `run_sd_s`, `peak_dwell_s` and
    `start_late_s` are doubled. With 0 and no `records`, the optimisers plan for a day without
    delays, and the punctuality rule is not enforced."""
    delay_samples: Annotated[int, Field(ge=1, le=100)] | None = None
    """How many days with delays are simulated to estimate each saving. If left out, days are added
    until the saving's standard error is at most 0.1 percentage points, or 40 days have been
    simulated."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """The seed of the random numbers that the optimisers and the simulated delays use."""
    records: str | None = None
    """A file of recorded train movements. At the stations that it covers, it replaces the
    assumptions of `[delays]`."""
    meters: str | None = None
    """A file of the traction energy drawn under the published timetable. The generic train is
    scaled until the simulation draws as much. It takes the place of `meters.annual_kwh`."""
    previous: str | None = None
    """An earlier re-timed timetable, as a file, an output folder or the id of a run in the store.
    Its times are kept wherever they can be."""
    keep_previous: bool = True
    """Whether `regen serve` uses the feed's current re-timed timetable as `previous`."""
    change_threshold_kwh: NonNegative = 5.0
    """With `previous`, a trip that could keep its previous times is changed only if that saves more
    than this many kWh a day."""
    strict: bool = False
    """If true, a defective trip in the feed is an error. Otherwise it keeps its published times."""
    fresh: Annotated[bool, Field(exclude=True)] = False
    """If true, every stage is computed anew, and nothing that earlier jobs stored is reused."""


class TariffSettings(Section):
    """The price and emissions of electricity.

    There are no default rates. A saving in money or in CO2 is reported only if its rate is given.
    """

    price_per_kwh: NonNegative | None = None
    """The price of one kWh."""
    currency: str = ""
    """The name or symbol of the currency, which is shown beside each cost."""
    co2_kg_per_kwh: NonNegative | None = None
    """The kilograms of CO2 emitted for each kWh drawn."""

"""The base classes of all sections of the settings, and the types of their values."""

import datetime as dt
import math
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from regen_model.text.clock import format_clock, parse_clock


class Section(BaseModel):
    """A group of settings. Unknown keys are refused, and a docstring documents each field."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
    )

    def stated(self) -> tuple[bool, ...]:
        """Return, for each setting whose mere presence matters, whether the user wrote it out.

        Most sections have none, and those that do override this. For example, `supply.preset =
        "750V"` is the default, but says that the supply is known. A stage's stored result is reused
        only if both the settings' values and these flags are unchanged.
        """
        return ()


def _seconds_of_day(value: object) -> int:
    return parse_clock(value.isoformat("seconds") if isinstance(value, dt.time) else str(value))


def _refuse_boolean(value: object) -> object:
    """Refuse true and false, which pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


# A time of day, which is written as HH:MM or HH:MM:SS and held as seconds.
Clock = Annotated[int, BeforeValidator(_seconds_of_day), PlainSerializer(format_clock)]
Seconds = Annotated[int, Field(ge=0, le=86_400), BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_boolean)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_refuse_boolean)]
Fraction = Annotated[float, Field(gt=0, le=1), BeforeValidator(_refuse_boolean)]
# A limit that may be `inf`, for none. JSON has no number for that, so it is written as text.
LimitOrInfinity = Annotated[
    float,
    Field(ge=0, allow_inf_nan=True),
    BeforeValidator(_refuse_boolean),
    PlainSerializer(lambda value: "inf" if math.isinf(value) else value, when_used="json"),
]


class TimeWindow(Section):
    """Settings that hold for a part of the service day."""

    from_time: Clock | None = None
    """The start of the time window, as HH:MM. It may pass 24:00. If left out, the start of the
    service day."""
    to_time: Clock | None = None
    """The end of the time window, which is not itself included. If left out, the end of the service
    day."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to_time is not None and self.to_time <= (self.from_time or 0):
            raise ValueError(
                f"to_time {format_clock(self.to_time)} is not after from_time "
                f"{format_clock(self.from_time or 0)}; write 01:00 of the next night as 25:00"
            )
        return self

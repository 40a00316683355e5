"""What the schema says of its own fields, for loading and for documenting them."""

from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from regen_model.settings.section import Timed

# A curve is a table of pairs; these are its columns in a CSV file.
CURVE_COLUMNS = ("speed_kmh", "effort_kn")


@dataclass(frozen=True)
class Shape:
    """What a field holds: a section, rows of one, a curve, a list, or else a single value."""

    section: type[BaseModel] | None = None
    rows: type[BaseModel] | None = None
    curve: bool = False
    many: bool = False
    # The type of a single value, or of each in a list.
    kind: Any = None

    @property
    def is_table(self) -> bool:
        """Whether a CSV file can stand for it: each of its columns holds a single value."""
        if self.rows is None:
            return self.curve
        columns = [shape_of(self.rows, name) for name in self.rows.model_fields]
        return all(column.kind is not None and not column.many for column in columns)


def shape_of(model: type[BaseModel], name: str) -> Shape:
    """The shape of one of a section's fields."""
    kind = _bare(model.model_fields[name].annotation)
    if _is_section(kind):
        return Shape(section=kind)
    if get_origin(kind) not in (tuple, list):
        return Shape(kind=kind)
    item = _bare(get_args(kind)[0])
    if _is_section(item):
        return Shape(rows=item)
    return Shape(curve=True) if get_origin(item) is tuple else Shape(many=True, kind=item)


def is_clock(model: type[BaseModel], name: str) -> bool:
    """Whether a field is a time of day, which is held as seconds and written as HH:MM."""
    return name in Timed.model_fields and issubclass(model, Timed)


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel)


def _bare(kind: Any) -> Any:
    """A type without its constraints, and without None as a choice."""
    if get_origin(kind) is Annotated:
        return _bare(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return _bare(next(choice for choice in get_args(kind) if choice is not NoneType))
    return kind

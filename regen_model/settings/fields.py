"""What the schema says of its own fields, for loading and for documenting them."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from regen_model.settings.operation import OPERATION_SECTIONS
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
    # Whether a CSV file can stand for it.
    is_table: bool = False


def shape_of(model: type[BaseModel], name: str) -> Shape:
    """The shape of one of a section's fields."""
    kind = _bare(model.model_fields[name].annotation)
    if _is_section(kind):
        return Shape(section=kind)
    if get_origin(kind) not in (tuple, list):
        return Shape(kind=kind)
    item = _bare(get_args(kind)[0])
    if _is_section(item):
        columns = [shape_of(item, column) for column in item.model_fields]
        flat = all(column.kind is not None and not column.many for column in columns)
        return Shape(rows=item, is_table=flat and name not in OPERATION_SECTIONS)
    if get_origin(item) is tuple:
        return Shape(curve=True, is_table=True)
    return Shape(many=True, kind=item)


def column_order(model: type[BaseModel]) -> list[str]:
    """A table's columns as people expect them: what a row is about, when, and then its values."""
    return sorted(
        model.model_fields,
        key=lambda name: (shape_of(model, name).kind is not str, not is_clock(model, name)),
    )


def walk_sections(
    model: type[BaseModel], prefix: str = ""
) -> Iterator[tuple[str, type[BaseModel], Shape]]:
    """The dotted name, model and shape of each section and list of rows, depth first."""
    for name in model.model_fields:
        shape = shape_of(model, name)
        if inner := shape.section or shape.rows:
            yield f"{prefix}{name}", inner, shape
            yield from walk_sections(inner, f"{prefix}{name}.")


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

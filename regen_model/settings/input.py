"""Settings for reading files."""

from typing import Literal

from pydantic import field_validator

from regen_model.settings.section import Section


class InputSettings(Section):
    """How to read what a file does not say of itself."""

    encoding: str | None = None
    """The code page of files that are not Unicode, such as `cp1252`."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether a date saved as 01/02/2024 has the day or the month first."""
    rail_route_types: tuple[int, ...] = ()
    """The `route_type` values to re-time. Empty for tram, metro, rail and monorail."""

    @field_validator("encoding")
    @classmethod
    def _is_code_page(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                b"text".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a code page, such as cp1252 or shift_jis") from None
        return name

"""Settings for reading files."""

from regen_model.settings.section import Section


class InputSettings(Section):
    """How to read what a file does not say of itself."""

    encoding: str | None = None
    """The code page of files that are not Unicode, such as `cp1252`."""

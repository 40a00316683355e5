"""Settings for unattended operation."""

from regen_model.settings.section import Section


class ServeSettings(Section):
    """The server and schedule of `regen serve`."""

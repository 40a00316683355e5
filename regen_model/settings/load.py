"""The settings file, with the tables it names, to validated settings."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from regen_model.errors import InputError
from regen_model.settings.schema import Settings


def load_settings(path: Path | None = None, **run_overrides: object) -> Settings:
    """The settings in a TOML file, with keys of `[run]` replaced by those that are not None."""
    try:
        data = {} if path is None else tomllib.loads(path.read_text("utf-8-sig"))
        given = {key: value for key, value in run_overrides.items() if value is not None}
        return Settings.model_validate(data | {"run": data.get("run", {}) | given})
    except (OSError, tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None

"""What a settings file says of unattended operation, with its paths and secrets resolved."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from regen_model.errors import InputError
from regen_model.pipeline.download import is_url, without_credentials
from regen_model.settings.load import load_settings
from regen_model.settings.operation import OPERATION_SECTIONS, ServedFeed
from regen_model.settings.schema import Settings

_VARIABLE = re.compile(r"\$\{(\w+)\}")


@dataclass(frozen=True)
class Config:
    """A settings file that names feeds to serve."""

    path: Path
    settings: Settings

    @property
    def store(self) -> Path:
        return self.beside(self.settings.serve.store)

    def beside(self, name: str) -> Path:
        return self.path.parent / Path(name).expanduser()

    def feed(self, name: str | None) -> ServedFeed:
        """The feed of this name, or the only one."""
        matches = [feed for feed in self.settings.feeds if name in (None, feed.name)]
        if len(matches) != 1:
            names = ", ".join(feed.name for feed in self.settings.feeds)
            problem = "several feeds; pick one with --name" if matches else f"no feed {name!r}"
            raise InputError(f"{self.path} has {problem}: its feeds are {names}")
        return matches[0]

    def settings_of(self, feed: ServedFeed) -> Settings:
        """A served feed is re-timed for all the coming days, unless its settings say otherwise."""
        path = self.path if feed.config is None else self.beside(feed.config)
        settings = self.settings if feed.config is None else load_settings(path)
        if "all_days" not in settings.run.model_fields_set:
            settings = load_settings(path, all_days=True)
        shared = {section: getattr(self.settings, section) for section in OPERATION_SECTIONS}
        return settings.model_copy(update=shared)


def load_config(path: Path) -> Config:
    settings = load_settings(path)
    if not settings.feeds:
        raise InputError(f"{path} names no feed; add [[feeds]] with a name and a source")
    return Config(path.absolute(), settings)


def expanded(text: str) -> str:
    """The text with each `${NAME}` taken from the environment."""
    if missing := [name for name in _VARIABLE.findall(text) if name not in os.environ]:
        raise InputError(f"the settings use ${{{missing[0]}}}, which is not in the environment")
    return _VARIABLE.sub(lambda match: os.environ[match[1]], text)


def shown(url: str) -> str:
    """A URL of the settings for logs: what comes from the environment stays a name."""
    return without_credentials(url) if is_url(url) else url

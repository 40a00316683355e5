"""A stage, one use of it, and whoever carries that out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol


@dataclass(frozen=True)
class Stage:
    """A plain function from artifacts and settings to one artifact.

    An artifact is a frozen dataclass. Its fields are tables, bytes, or values that pydantic
    can write as JSON. Raise `version` whenever the function would give another result.
    """

    name: str
    version: int
    function: Callable[..., Any]
    # Whether it needs a process to itself, as a solver does.
    isolated: bool = False


@dataclass(frozen=True)
class Outcome:
    """The artifact that a job gave."""

    stage: str
    artifact_id: str
    reused: bool
    seconds: float


@dataclass(frozen=True)
class Job:
    """A stage with its keyword arguments: artifacts by id, and the settings it reads."""

    stage: Stage
    inputs: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)
    options: Mapping[str, object] = field(default_factory=dict)
    # Tells this use of the stage from others in the same run, such as a date and a candidate.
    label: str = ""


class Runner(Protocol):
    """Carries out jobs and records them under one run. May be called from several threads."""

    def run(self, job: Job) -> Outcome:
        """The job's artifact: from the store if it is there, else computed and stored."""

    def load(self, artifact_id: str) -> Any:
        """The artifact, as the type that its stage's function returns."""

"""What the catalog records of one job of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """A finished job."""

    stage: str
    label: str
    key: str
    artifact_id: str
    reused: bool
    seconds: float
    # The settings it read, as JSON.
    options: str
    # Each input's argument name and artifact id.
    inputs: tuple[tuple[str, str], ...]

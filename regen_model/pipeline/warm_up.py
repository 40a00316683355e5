"""Compiles every kernel ahead of the first run: `python -m regen_model.pipeline.warm_up`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from regen_model.api import load_settings, optimise
from regen_model.example.line8 import write_example


def main() -> None:
    """Re-time a small example, which takes every stage."""
    with TemporaryDirectory(prefix="regen-") as folder:
        write_example(Path(folder), trains=60)
        optimise(folder, load_settings(time_limit_s=1, delay_samples=1))


if __name__ == "__main__":
    main()

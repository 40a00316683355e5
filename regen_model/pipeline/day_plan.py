"""The stages of one day pattern: its rules, its candidates and the choice between them."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from regen_model.energy.assess import Delays
from regen_model.errors import VerificationError
from regen_model.network.calendar import DayPattern
from regen_model.network.day import Selection
from regen_model.pipeline import stages
from regen_model.pipeline.job import Job, Runner, Stage
from regen_model.settings.schema import Settings

Item = TypeVar("Item")
Result = TypeVar("Result")

PUBLISHED = "published"
# On a day some of whose trips were re-timed for another: that timetable, with no more changes.
INHERITED = "inherited"


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item], width: int) -> list[Result]:
    """The results in order, with up to `width` worked on at once."""
    if width == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(width) as pool:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        return [future.result() for future in futures]


@dataclass(frozen=True)
class Work:
    """A runner, the settings, and the ids of the artifacts made so far, by argument name."""

    runner: Runner
    settings: Settings
    ids: dict[str, str] = field(default_factory=dict)
    label: str = ""
    # The sizes of delay that a candidate is judged at, beside the one that the settings expect.
    reported_delays_s: tuple[float, ...] = (5.0, 10.0, 20.0)

    def run(
        self,
        stage: Stage,
        needs: str = "",
        inputs: Mapping[str, str | tuple[str, ...]] | None = None,
        **options: object,
    ) -> str:
        """The id of a stage's artifact. `needs` names the artifacts of `ids` that it takes."""
        given = {name: self.ids[name] for name in needs.split()} | dict(inputs or {})
        return self.runner.run(Job(stage, given, options, self.label)).artifact_id

    def load(self, name: str) -> Any:
        """One of the artifacts of `ids`."""
        return self.runner.load(self.ids[name])

    def branch(self, label: str) -> "Work":
        """A copy, to which artifacts of one day or one candidate can be added."""
        return replace(self, ids=dict(self.ids), label=f"{self.label} {label}".strip())


@dataclass(frozen=True)
class PlannedDay:
    """A day pattern's work, and that of each of its candidates."""

    pattern: DayPattern
    work: Work
    candidates: dict[str, Work]
    chosen: str


def prepare_day(feed: Work, pattern: DayPattern, earlier: tuple[str, ...] = ()) -> Work:
    """Add `day`, `runs`, `rules`, `phases` and `pairs`, given the retimings of earlier days."""
    work, settings = feed.branch(str(pattern.dates[0])), feed.settings
    wanted = settings.run.model_dump(include={"from_time", "to_time", "routes"})
    selection = Selection(services=pattern.services, **wanted)
    ids = work.ids
    ids["day"] = work.run(stages.DAY, "network", {"earlier": earlier}, selection=selection)
    ids["runs"] = work.run(stages.RUNS, "network day", settings=settings.physics)
    ids["rules"] = work.run(stages.RULES, "feed network day runs", settings=settings.rules)
    ids["phases"] = work.run(stages.PHASES, "day runs rules")
    ids["pairs"] = work.run(stages.PAIRS, "network day runs", settings=settings.pairs)
    return work


def optimise_day(work: Work, pattern: DayPattern, earlier: tuple[str, ...]) -> PlannedDay:
    """Run the optimisers side by side, verify and judge their timetables, and choose."""
    run = work.settings.run
    methods = ["overlap", "energy"] if run.method == "best" else [run.method]
    candidates = {name: work.branch(name) for name in [PUBLISHED, *methods]}
    side_by_side(lambda name: _optimise(candidates[name], name), methods, len(methods))
    if work.load("day").calls.select("arrival_shift_s", "departure_shift_s").to_numpy().any():
        candidates[INHERITED] = work.branch(INHERITED)
        candidates[INHERITED].ids["retiming"] = candidates[INHERITED].run(stages.RETIMING, "day")
    for name in methods:
        write_verified(candidates[name], (*earlier, candidates[name].ids["retiming"]))
    # Judging waits for both optimisers, so that it takes no time from them.
    side_by_side(judge, candidates.values(), len(candidates) if work.settings.dask.address else 1)

    chosen: str = run.method
    if chosen == "best":
        names = (INHERITED if INHERITED in candidates else PUBLISHED, *methods)
        energies = {"energies": tuple(candidates[name].ids["energy"] for name in names)}
        choice = work.run(stages.CHOOSE, "", energies, names=names, delay_sd_s=run.delay_sd_s)
        chosen = work.runner.load(choice).chosen
    return PlannedDay(pattern, work, candidates, chosen)


def judge(candidate: Work) -> None:
    """Add the `energy` and `effects` of its `retiming`, or without one of the published times."""
    run = candidate.settings.run
    sds_s = tuple(sorted({*candidate.reported_delays_s, run.delay_sd_s} - {0}))
    delays = Delays(sds_s=sds_s, samples=run.delay_samples, seed=run.seed)
    ids = candidate.ids
    retiming = " retiming" if "retiming" in ids else ""
    ids["energy"] = candidate.run(stages.ENERGY, "day runs supply" + retiming, delays=delays)
    ids["effects"] = candidate.run(stages.EFFECTS, "day runs pairs phases" + retiming)


def write_verified(work: Work, retimings: tuple[str, ...]) -> None:
    """Add the `export` of some retimings and its `verification`, which must find nothing."""
    settings = work.settings
    work.ids["export"] = work.run(stages.EXPORT, "feed network", {"retimings": retimings})
    work.ids["verification"] = work.run(
        stages.VERIFY,
        "feed network export",
        reading=settings.input,
        rules=settings.rules,
        physics=settings.physics,
    )
    verification = work.load("verification")
    if verification.violations:
        raise VerificationError(
            f"The re-timed feed fails {verification.violations:,} checks, so nothing was written. "
            f"This is a fault in regen. The first: {verification.examples[0]}"
        )


def _optimise(candidate: Work, method: str) -> None:
    run, ids = candidate.settings.run, candidate.ids
    if method == "overlap":
        ids["problem"] = candidate.run(stages.MODEL, "day rules pairs phases")
        ids["solution"] = _solve_in_parts(candidate)
    else:
        ids["solution"] = candidate.run(
            stages.SEARCH,
            "day runs rules supply",
            delay_sd_s=run.delay_sd_s,
            time_limit_s=run.time_limit_s,
            seed=run.seed,
        )
    ids["retiming"] = candidate.run(stages.RETIMING, "day solution")


def _solve_in_parts(candidate: Work) -> str:
    """On Dask, the model's independent components are dealt to several workers."""
    run, dask = candidate.settings.run, candidate.settings.dask
    parts = dask.model_parts if dask.address else 1

    def solve(work: Work) -> str:
        limits = {"time_limit_s": run.time_limit_s, "seed": run.seed}
        return work.run(stages.OVERLAP, "problem", None, settings=work.settings.mip, **limits)

    def solve_part(part: int) -> str:
        work = candidate.branch(f"part {part + 1}")
        work.ids["problem"] = work.run(stages.SPLIT, "problem", part=part, parts=parts)
        return solve(work)

    if parts == 1:
        return solve(candidate)
    solutions = tuple(side_by_side(solve_part, range(parts), parts))
    return candidate.run(stages.MERGE, "", {"solutions": solutions})

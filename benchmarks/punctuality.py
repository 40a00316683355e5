"""What the punctuality rule keeps, and what the planned margins gain over removing no dwell.

    python -m benchmarks.punctuality [FEED]...

Each written feed is scored again on days from another seed, which the job never saw. It fails if
the rule or a stress test does not hold there. The feeds are left in build/punctuality/.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.markdown import print_head, print_row
from benchmarks.prepared import prepared_day
from benchmarks.real_feeds import DATES, real_feed
from regen_model import Settings, optimise
from regen_model.delays.lateness_propagation import lateness_by_day_s
from regen_model.delays.punctuality import (
    JOURNEY,
    MEAN,
    P95,
    lateness_by_route,
    list_arrivals,
    list_scenarios,
)
from regen_model.delays.sampling import SamplePurpose
from regen_model.formats.read import read_feed
from regen_model.network.day import event_times_s

SUPPLIES = {"kochi": "750V", "bilbao": "1500V", "hyderabad": "25kV", "delhi": "25kV", "zug": "15kV"}
LOADABLE = {"keep_patterns": True, "run_step_s": 5}
UNSEEN_SEED = 1234
# The growth that passes: in mean lateness, in its 95th percentile, and in the mean journey.
MOST_GROWTH_S = (1, 3, 5)
# The limits on the first two in the stress tests.
MOST_STRESSED_GROWTH_S = (2, 4)


def settings_of(name: str, rules: dict) -> Settings:
    supply = {"preset": SUPPLIES[name]} if name in SUPPLIES else {}
    return Settings.model_validate({"run": {"date": DATES[name]}, "supply": supply, "rules": rules})


def growths_s(store: Path, name: str, settings: Settings, written: bytes) -> list[np.ndarray]:
    """Return for each scenario the worst route's growth in MEAN and P95, and the mean JOURNEY's."""
    day, _ = prepared_day(store, real_feed(name), settings)
    calls, model = day.timetable.load().calls, day.delays.load()
    times = read_feed(written, settings.input).stop_times["trip_id", "arrival_s", "departure_s"]
    trips = day.railway.network.load().trips["trip_id"].gather(calls["trip"])
    new = (
        trips.unique(maintain_order=True)
        .to_frame()
        .join(times, "trip_id", maintain_order="left_right")
    )
    timed = np.repeat(calls["timed"].to_numpy(), 2)
    shifts = np.where(timed, event_times_s(new.fill_null(0)) - event_times_s(calls), 0)
    assert np.abs(shifts).max() <= settings.rules.max_shift_s
    arrivals, found = list_arrivals(model), []
    for scenario in list_scenarios(model, settings.rules.extra_lateness_s):
        days = scenario.sample(
            UNSEEN_SEED, min(6_000_000 // len(calls), 200), SamplePurpose.CHECKING
        )
        before, after = (
            lateness_by_route(arrivals, lateness_by_day_s(scenario.event_graph(), days, each))
            for each in (np.zeros_like(shifts), shifts)
        )
        growth_s = (after - before).max(axis=0)
        growth_s[JOURNEY] = np.average((after - before)[:, JOURNEY], weights=arrivals.counts()[1])
        found.append(growth_s)
    return found


def main() -> None:
    print_head(
        "Savings to expect, and the worst route's growth in lateness as mean / 95th percentile",
        "feed, rules, no dwell cut %, with cuts %, ratio, journey s, as modelled s, "
        "half the margin s, making up time s",
    )
    holds = True
    for name in sys.argv[1:] or DATES:
        kinds = {"default": {}}
        if name in ("kochi", "bilbao"):
            kinds["patterns and steps"] = LOADABLE
        for kind in kinds:
            settings = settings_of(name, kinds[kind])
            with TemporaryDirectory() as store:
                uncut = settings_of(name, kinds[kind] | {"dwell_shorter_s": 0})
                base = optimise(real_feed(name), uncut, store=store).summary
                result = optimise(real_feed(name), settings, store=store)
                modelled, *half, hurrying = growths_s(
                    Path(store), name, settings, result.files["gtfs.zip"]
                )
            summary = result.summary
            Path("build", "punctuality").mkdir(parents=True, exist_ok=True)
            Path("build", "punctuality", f"{name} {kind}.zip").write_bytes(result.files["gtfs.zip"])
            late = summary["candidates"][summary["chosen"]]["punctuality"]
            base_pct, pct = (each["expected"]["saving_pct"] for each in (base, summary))
            savings = ["none"] * 3 if pct is None else [base_pct, pct, pct / base_pct]
            worst = modelled, np.max(half, axis=0), hurrying
            print_row(
                [
                    name,
                    kind,
                    *savings,
                    late["journey_change_s"],
                    *(f"{each[MEAN]:.2f} / {each[P95]:.2f}" for each in worst),
                ]
            )
            stressed = np.max([*half, hurrying], axis=0)[[MEAN, P95]]
            holds &= all(modelled <= MOST_GROWTH_S) and all(stressed <= MOST_STRESSED_GROWTH_S)
    sys.exit(not holds)


if __name__ == "__main__":
    main()

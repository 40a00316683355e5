"""What stricter timetables save, and how little one changes when the feed is amended.

python -m benchmarks.loadable
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_head, print_row
from benchmarks.real_feeds import DATES, real_feed
from regen_model import Settings, optimise
from regen_model.formats.gtfs.write import zip_files
from regen_model.formats.source import read_feed_files
from regen_model.text.clock import format_clock, parse_clock

RULES = {
    "default": {},
    "5 s steps": {"run_step_s": 5},
    "steps and patterns": {"run_step_s": 5, "keep_patterns": True},
}


def search_summary(folder: str, feed: Path, name: str, rules: dict, **run_settings: object) -> dict:
    run_settings |= {"date": DATES[name], "method": "energy", "delay_sd_s": 0}
    settings = Settings.model_validate({"run": run_settings, "rules": rules})
    return optimise(feed, settings, store=folder).summary


def amendments(files: dict[str, bytes], trip: str) -> dict[str, dict[str, bytes]]:
    """Return the feed as amended in several small ways, by the name of each."""

    def edited(change) -> dict[str, bytes]:
        """Return the feed with each row of trips and stop times replaced by `change(row)`."""
        texts = {
            name: files[name].decode().splitlines() for name in ("trips.txt", "stop_times.txt")
        }
        return files | {
            name: "\n".join([rows[0], *(new for row in rows[1:] for new in change(row))]).encode()
            for name, rows in texts.items()
        }

    def later(row: str, seconds: int) -> str:
        return re.sub(r"\d+:\d\d:\d\d", lambda at: format_clock(parse_clock(at[0]) + seconds), row)

    def is_of_trip(row: str) -> bool:
        return trip in row.split(",")

    return {
        "none": files,
        "one trip 45 s later": edited(lambda row: [later(row, 45 if is_of_trip(row) else 0)]),
        "one more trip": edited(
            lambda row: [row, later(row, 200).replace(trip, "extra")] if is_of_trip(row) else [row]
        ),
        "one trip less": edited(lambda row: [] if is_of_trip(row) else [row]),
        "all ids renamed": edited(lambda row: [row.replace("R001WK", "new")]),
    }


def main() -> None:
    print_head(
        "Stricter rules",
        "feed, rules, saving %, share of default %, patterns, as published, run times per track, "
        "search s",
    )
    with TemporaryDirectory() as folder:
        for name in ("kochi", "bilbao", "hyderabad"):
            found = {
                kind: search_summary(folder, real_feed(name), name, RULES[kind]) for kind in RULES
            }
            for kind, summary in found.items():
                old, new = (summary["candidates"][each] for each in ("published", "energy"))
                share = round(100 * new["saving_pct"] / found["default"]["total"]["saving_pct"])
                counts = (each["changes"]["patterns"] for each in (new, old))
                print_row(
                    [
                        name,
                        kind,
                        new["saving_pct"],
                        share,
                        *counts,
                        new["changes"]["run_times_per_track"],
                        new["seconds"],
                    ]
                )

        print_head(
            "Kochi with --previous",
            "rules, amendment, trips that differ, points lost, search s, from nothing s",
        )
        files, path = read_feed_files(real_feed("kochi")), Path(folder, "amended.zip")
        for kind in ("default", "steps and patterns"):
            first = search_summary(folder, real_feed("kochi"), "kochi", RULES[kind])
            for name, amended in amendments(files, "R001WKR172438").items():
                path.write_bytes(zip_files(amended))
                summary = search_summary(
                    folder, path, "kochi", RULES[kind], previous=first["run_id"]
                )
                lost = first["total"]["saving_pct"] - summary["total"]["saving_pct"]
                seconds = (each["candidates"]["energy"]["seconds"] for each in (summary, first))
                print_row([kind, name, len(summary["previous"]["changed"]), lost, *seconds])


if __name__ == "__main__":
    main()

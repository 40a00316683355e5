"""What is expected of three exact feeds once they are rounded: `python -m benchmarks.rounding`."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import print_head, print_row
from benchmarks.real_feeds import DATES, real_feed
from regen_model import load_settings, optimise
from regen_model.formats.gtfs.write import zip_files
from regen_model.formats.source import read_feed_files


def round_stop_times(files: dict[str, bytes], step_s: int) -> dict[str, bytes]:
    """Return the feed with every stop time rounded to the nearest multiple of `step_s`."""

    def nearest(match: re.Match[bytes]) -> bytes:
        seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3])
        seconds = (seconds + step_s // 2) // step_s * step_s
        return b"%02d:%02d:%02d" % (seconds // 3600, seconds // 60 % 60, seconds % 60)

    return files | {
        "stop_times.txt": re.sub(rb"(\d+):(\d\d):(\d\d)", nearest, files["stop_times.txt"])
    }


def main() -> None:
    print_head("Rounded feeds", "feed, exact kWh, ratio at 60 s, ratio at 30 s")
    for name in ("kochi", "bilbao", "hyderabad"):
        saved_kwh = []
        for step_s in (1, 60, 30):
            with TemporaryDirectory() as folder:
                path = Path(folder, "feed.zip")
                path.write_bytes(
                    zip_files(round_stop_times(read_feed_files(real_feed(name)), step_s))
                )
                result = optimise(path, load_settings(date=DATES[name], method="energy"))
            saved_kwh.append(result.summary["expected"]["saving_kwh"])
        print_row([name, round(saved_kwh[0]), *(kwh / saved_kwh[0] for kwh in saved_kwh[1:])])


if __name__ == "__main__":
    main()

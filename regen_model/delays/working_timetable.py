"""An estimate of the working timetable behind a feed whose times are rounded.

By least squares: each track takes about the same time on every trip and each platform about the
same dwell, within the rounding. Where the rounding hides how long a track takes, it is given the
line's usual reserve over the fastest run. That errs towards a timetable with little to gain.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.linalg import splu

from regen_model.network.railway import Network
from regen_model.network.rounded_times import rounded_routes
from regen_model.runtime.tables import Floats, Ints, flags, floats, ints
from regen_model.settings.physics import PhysicsSettings
from regen_model.train.runs import build_runs_from_calls

# The standard deviations that weight the equations. A trip's run or dwell lies about its track's or
# platform's time, and those lie about the line's usual ones.
_TRIP_SD_S = 4.0
_TRACK_SD_SHARE = 0.06
_PLATFORM_SD_S = 4.0
# Where a dwell is not estimated, its arrival and departure are tied to move together within this.
_TIED_SD_S = 0.05
# Where calls show less dwell than this on average, the feed gives one time for both events.
_LEAST_SHOWN_DWELL_S = 8.0
# A dwell counts only up to this in the line's mean.
_LONGEST_AVERAGED_DWELL_S = 120
# A dwell this far beyond the usual one plus the rounding step is a wait, and no error of rounding.
_LEAST_WAIT_S = 15
_REWEIGHTING_ROUNDS = 3
# Longer than any service day.
_TRIP_SEPARATION_S = 10**7


class _Equations(NamedTuple):
    """Linear equations: `matrix` times the unknowns is `wanted_s`, give or take `sd_s`."""

    matrix: csr_array
    wanted_s: Floats
    sd_s: Floats | float


def estimate_working_network(network: Network, physics: PhysicsSettings) -> Network:
    """Return the network with each rounded route's times replaced by an estimate to the second.

    A feed that rounds its times hides the working timetable that trains are driven to. This finds a
    correction for each arrival and departure, within the rounding, so that each track's run time
    and each platform's dwell are about the same on every trip.
    """
    runs = build_runs_from_calls(network, network.calls, physics).runs
    # A run through passing points has several tracks, which share its fastest time by length.
    length_share = pl.col("length_m") / pl.col("length_m").sum().over("from_call")
    mid_trip_stop = ~(pl.col("first") | pl.col("last") | pl.col("passing"))
    dwell_s = pl.col("departure_s") - pl.col("arrival_s")
    usual_dwell_s = (
        dwell_s.clip(upper_bound=_LONGEST_AVERAGED_DWELL_S)
        .filter(mid_trip_stop)
        .mean()
        .over("line")
        .fill_null(0)
    )
    calls = (
        network.calls.join(rounded_routes(network.calls), on="route_id", maintain_order="left")
        .join(
            runs["from_call", "fastest_s"],
            left_on="call",
            right_on="from_call",
            how="left",
            coalesce=False,
            maintain_order="left",
        )
        .with_columns(pl.col("from_call", "fastest_s").forward_fill())
        .with_columns(
            fastest_s=(pl.col("fastest_s") * length_share).fill_nan(0),
            run_s=pl.when(~pl.col("last")).then(
                pl.col("arrival_s").shift(-1) - pl.col("departure_s")
            ),
            dwell_s=dwell_s,
            usual_dwell_s=usual_dwell_s,
            # Whether the feed shows this stop's dwell, and does not hide it in the run before.
            shown=mid_trip_stop & (usual_dwell_s >= _LEAST_SHOWN_DWELL_S),
        )
    )
    if calls.is_empty():
        return replace(network, exact_times=True)
    # Trips that were rounded alike are one piece of evidence, so the first represents them all.
    trips = calls.group_by("trip", maintain_order=True).agg("platform", "track", "run_s", "dwell_s")
    first_alike = pl.col("trip").first().over("platform", "track", "run_s", "dwell_s")
    representatives = trips.select("trip", representative=first_alike)
    calls = calls.join(representatives, on="trip", maintain_order="left").with_columns(
        position=pl.int_range(pl.len()).over("trip")
    )
    distinct = calls.filter(pl.col("trip") == pl.col("representative"))
    corrections_s = _estimate_corrections_s(distinct, physics.hidden_dwell_s)
    # The corrections are by event: each call's arrival, and then its departure.
    corrections = distinct.select("representative", "position").with_columns(
        arrival_by_s=corrections_s[::2], departure_by_s=corrections_s[1::2]
    )
    moved = network.calls.select("call").join(
        calls.join(corrections, on=["representative", "position"]),
        on="call",
        how="left",
        maintain_order="left",
    )
    times = (
        (pl.col(f"{side}_s") + moved[f"{side}_by_s"].fill_null(0)).clip(0)
        for side in ("arrival", "departure")
    )
    return replace(network, calls=network.calls.with_columns(times), exact_times=True)


def _estimate_corrections_s(calls: pl.DataFrame, hidden_dwell_s: int) -> Ints:
    """Return the seconds to add to each event of some trips, to undo their rounding.

    Row c of `calls` has the arrival 2c and the departure 2c + 1. The corrections are found by least
    squares. The unknowns are each event's correction, then each track's run time, then each
    platform's dwell. In the tables below, `event` is the event that ends a run or a dwell, and
    `place` numbers its track or platform among those unknowns.

    A call is `shown` if the feed shows its dwell. At other stops in mid-trip, a dwell of
    `hidden_dwell_s` is taken to be hidden in the run before.
    """
    events = 2 * len(calls)
    hides_next_dwell = (~(pl.col("shown") | pl.col("last") | pl.col("passing"))).shift(-1)
    hidden_s = pl.when(hides_next_dwell).then(hidden_dwell_s).otherwise(0)
    runs = (
        calls.with_columns(hidden_s=hidden_s, event=2 * pl.int_range(pl.len()) + 2)
        .filter(~pl.col("last"))
        # A track has one unknown time for the runs that hide a dwell, and one for the others.
        .with_columns(place=(pl.col("track") * 2 + (pl.col("hidden_s") > 0)).rank("dense") - 1)
    )
    # A track's usual time is its fastest, times the line's ratio of moving to fastest time.
    time_ratio = (pl.col("run_s") - pl.col("hidden_s")).sum() / pl.col("fastest_s").sum()
    usual_s = (time_ratio.over("line") * pl.col("fastest_s") + pl.col("hidden_s")).fill_nan(None)
    tracks = (
        runs.with_columns(usual_s=usual_s.fill_null(pl.col("run_s")))
        .group_by("place")
        .agg(pl.col("usual_s").mean())
        .sort("place")
    )
    numbered = calls.with_columns(event=2 * pl.int_range(pl.len()) + 1)
    # Only ordinary dwells are estimated. At any other call, such as one with a long wait, the
    # departure is `tied` to the arrival, so that both get the same correction.
    longest_s = pl.col("usual_dwell_s") + pl.col("step_s") + _LEAST_WAIT_S
    ordinary = pl.col("shown") & (pl.col("dwell_s") <= longest_s)
    dwells = numbered.filter(ordinary).with_columns(place=pl.col("platform").rank("dense") - 1)
    platforms = dwells.group_by("place").agg(pl.col("usual_dwell_s").mean()).sort("place")
    tied = ints(numbered.filter(~ordinary)["event"])
    unknown_count = events + len(tracks) + len(platforms)

    def equation_rows(*terms: tuple[Ints, float]) -> csr_array:
        """Return a sparse matrix with a row for each equation, and a column for each unknown.

        Each term is an array that names one unknown for each row, and the coefficient that they all
        have. So `(a, 1), (b, -1)` makes row r stand for x[a[r]] - x[b[r]].
        """
        count = len(terms[0][0])
        values = np.repeat([sign for _, sign in terms], count)
        at = np.tile(np.arange(count), len(terms)), np.concatenate([each for each, _ in terms])
        return csr_array((values, at), shape=(count, unknown_count))

    def duration_rows(table: pl.DataFrame, first_place: int) -> csr_array:
        """Return rows for the change in each run or dwell, less its track's or platform's time.

        The change is the correction of the `event` that ends it, less that of the event before. The
        unknown for the track's or platform's time is number `first_place + place`.
        """
        ends = ints(table["event"])
        return equation_rows((ends, 1), (ends - 1, -1), (first_place + ints(table["place"]), -1))

    track_s = floats(tracks["usual_s"])
    half_s = np.repeat(floats(calls["step_s"]), 2) / 2
    first_track, first_platform = events, events + len(tracks)
    equations = [
        # Each correction is about 0, with the deviation of an even spread over the rounding.
        _Equations(equation_rows((np.arange(events), 1)), np.zeros(events), half_s / np.sqrt(3)),
        # Each run takes its track's time, and each dwell its platform's.
        _Equations(duration_rows(runs, first_track), -floats(runs["run_s"]), _TRIP_SD_S),
        _Equations(duration_rows(dwells, first_platform), -floats(dwells["dwell_s"]), _TRIP_SD_S),
        # Any other dwell stays as it is.
        _Equations(equation_rows((tied, 1), (tied - 1, -1)), np.zeros(len(tied)), _TIED_SD_S),
        # Each track and each platform has about the line's usual time.
        _Equations(
            equation_rows((np.arange(first_track, first_platform), 1)),
            track_s,
            _TRACK_SD_SHARE * np.abs(track_s) + 1,
        ),
        _Equations(
            equation_rows((np.arange(first_platform, unknown_count), 1)),
            floats(platforms["usual_dwell_s"]),
            _PLATFORM_SD_S,
        ),
    ]
    corrections_s = _solve_within_rounding(equations, half_s)
    return _keep_in_order(calls, corrections_s, tied)


def _solve_within_rounding(equations: list[_Equations], half_s: Floats) -> Ints:
    """Solve by weighted least squares, and return each event's correction in whole seconds.

    `half_s` is half of each event's rounding step, which its correction may not exceed either way.
    The events' corrections are the first unknowns, and the first equations hold them near 0.
    """
    events = len(half_s)
    matrix = vstack([each.matrix for each in equations], format="csr")
    wanted = np.concatenate([each.wanted_s for each in equations])
    weights = np.concatenate(
        [np.broadcast_to(each.sd_s, len(each.wanted_s)) ** -2.0 for each in equations]
    )
    for _ in range(_REWEIGHTING_ROUNDS):
        # Solve the normal equations, by a sparse LU factorisation set up for a symmetric matrix.
        weighted = matrix.T @ diags_array(weights)
        normal = splu(
            (weighted @ matrix).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
        corrections_s = normal.solve(weighted @ wanted)[:events]
        # A correction that exceeds the rounding is held closer to 0 in the next round.
        weights[:events] *= np.maximum(np.abs(corrections_s) / half_s, 1) ** 6
    return np.asarray(np.rint(corrections_s.clip(-half_s, half_s)), dtype=np.int64)


def _keep_in_order(calls: pl.DataFrame, corrections_s: Ints, tied: Ints) -> Ints:
    """Return the corrections, raised so that time never goes backwards within a trip.

    They are by event: each call's arrival, and then its departure. A dwell that the feed shows
    lasts at least a second. `tied` lists the departures whose dwell must not change, so the arrival
    before each is first given the same correction.
    """
    corrections_s[tied - 1] = corrections_s[tied]
    least_s = np.column_stack([np.zeros(len(calls), np.int64), flags(calls["shown"])]).cumsum()
    # A running maximum puts the times in order. Lifting each trip far above the one before lets one
    # maximum serve all trips. Taking off the least dwells so far makes it keep those too.
    offset_s = np.repeat(flags(calls["first"]).cumsum(), 2) * _TRIP_SEPARATION_S - least_s
    published_s = calls["arrival_s", "departure_s"].to_numpy().ravel()
    return np.asarray(
        np.maximum.accumulate(published_s + corrections_s + offset_s) - offset_s - published_s
    )

"""The priced model's meetings, and the energy that a second of each one's overlap reuses."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from regen_model.network.day import Day, event_times_s
from regen_model.rules.table import Rules, shift_difference_limits
from regen_model.runtime.tables import Floats, Ints, Schema, conform, floats, ints, offsets
from regen_model.supply.circuit import build_circuit
from regen_model.supply.layout import Supply
from regen_model.supply.power_flow import drawn_w, solve_power_flow
from regen_model.supply.train_columns import COLUMN_COUNT, DEMAND_W, OFFER_W, PLACE
from regen_model.train.profiles import drive_profiles
from regen_model.train.runs import TrainRuns, moving_s, timetabled_run_times_s

PRICED_MEETINGS: Schema = {
    "leaving_run": pl.Int64,
    "arriving_run": pl.Int64,
    # From the start of the one run's acceleration to the end of the other's braking.
    "gap_s": pl.Int64,
    "accelerating_s": pl.Int64,
    "braking_s": pl.Int64,
    # The energy that each second of overlap reuses.
    "worth_kj": pl.Float64,
}

# Two trains can meet if they reuse this share of what the best-placed do, and this much power, and
# are no further apart than this.
_LEAST_SHARE = 0.4
_LEAST_REUSED_KW = 40.0
_FARTHEST_M = 6000.0
# Reuse is measured from about this many stations, and averaged over bands of distance.
_PROBED_STATIONS = 12
_BAND_M = 1000.0
# Power below this share of its peak only holds the speed, and is no part of a phase.
_CRUISING_SHARE = 0.2
_LONGEST_PHASE_S = 120
# Longer than any day, so that station * this + time sorts by station and then by time.
_STATION_KEY_S = 10**7


def list_priced_meetings(
    day: Day, runs: TrainRuns, rules: Rules, supply: Supply, delay_sd_s: float
) -> pl.DataFrame:
    """Return PRICED_MEETINGS: the pairs of an acceleration and a braking that could overlap.

    The two trains must be on one line, near enough to exchange power, and so close in time that the
    allowed shifts could bring them together.
    """
    phases = _steady_phases(day, runs, delay_sd_s)
    _, _, earliest_s, latest_s = shift_difference_limits(rules.windows.filter(family="shift"))
    # A gap changes most when its two trains move as far as they may, in opposite directions.
    reach_s = 2 * int(np.abs([earliest_s, latest_s]).max(initial=0))
    by_line = [
        _meetings_on_line(on_line, supply, line, reach_s)
        for (line,), on_line in phases.group_by("line", maintain_order=True)
    ]
    return pl.concat([no_meetings(), *by_line])


def no_meetings() -> pl.DataFrame:
    """Return an empty table of PRICED_MEETINGS."""
    return pl.DataFrame(schema=dict(PRICED_MEETINGS))


def _steady_phases(day: Day, runs: TrainRuns, delay_sd_s: float) -> pl.DataFrame:
    """Return each counted run that draws power, with its phases as spells of constant power.

    The columns `accelerating_*` and `braking_*` give each spell's duration (`_s`), power (`_kw`),
    and `_edge_s`: when the acceleration starts, or the braking ends. A spell has the real phase's
    energy, middle and spread in time. Delays add to the spread, so they make it longer and lower.
    """
    times_s = event_times_s(day.calls)
    # A profile is a run's power, second by second. They lie end to end in `profiles.power_kw`, and
    # `profile` gives each run's.
    profiles, profile = drive_profiles(runs, moving_s(runs, timetabled_run_times_s(runs, times_s)))
    durations_s = np.diff(profiles.starts)
    profile_of_second = np.repeat(np.arange(len(durations_s)), durations_s)
    since_start_s = np.arange(len(profile_of_second)) - profiles.starts[profile_of_second] + 0.5
    leaves, arrives = day.calls[runs.runs["from_call"]], day.calls[runs.runs["to_call"]]
    table = (
        runs.runs.select("trip", "counted")
        .with_row_index("run")
        .with_columns(line=leaves["line"], leaves=leaves["station"], arrives=arrives["station"])
    )
    # Power is positive while a train draws and negative while it brakes.
    for name, sign in (("accelerating", 1), ("braking", -1)):
        power_kw = np.maximum(sign * profiles.power_kw, 0).astype(np.float64)
        peak_kw = np.zeros(len(durations_s))
        np.maximum.at(peak_kw, profile_of_second, power_kw)
        power_kw[power_kw <= _CRUISING_SHARE * peak_kw[profile_of_second]] = 0
        # Summing power * time**n gives the phase's energy, and from that its middle and variance.
        energy_kj, first_moment, second_moment = (
            np.bincount(profile_of_second, power_kw * since_start_s**n, len(durations_s))[profile]
            for n in range(3)
        )
        middle_s = first_moment / np.maximum(energy_kj, 1)
        variance_s2 = (
            np.maximum(second_moment / np.maximum(energy_kj, 1) - middle_s**2, 0) + delay_sd_s**2
        )
        # Steady power for a time T has the variance T**2 / 12.
        length_s = np.rint(np.sqrt(12 * variance_s2)).astype(np.int64).clip(1, _LONGEST_PHASE_S)
        after_departure_s = np.rint(middle_s - sign * length_s / 2).astype(np.int64)
        edge_s = ints(leaves["departure_s"]) + after_departure_s
        table = table.with_columns(
            **{f"{name}_s": length_s, f"{name}_kw": energy_kj / length_s, f"{name}_edge_s": edge_s}
        )
    return table.filter("counted", pl.col("accelerating_kw") > 0)


def _meetings_on_line(
    phases: pl.DataFrame, supply: Supply, line: int, reach_s: int
) -> pl.DataFrame:
    """Return PRICED_MEETINGS: the accelerations and brakings of one line that could overlap.

    `phases` is from `_steady_phases`. Shifts can change the time between two trains by up to
    `reach_s`.
    """
    drawing_kw = float(np.median(floats(phases["accelerating_kw"])))
    braking_kw = float(np.median(floats(phases["braking_kw"])))
    if min(drawing_kw, braking_kw) <= 0 or supply.edges.filter(line=line).is_empty():
        return no_meetings()
    near_stations = _reuse_between_stations(supply, line, drawing_kw, braking_kw)
    # A key sorts by the station of arrival and then by time, so one search can find both.
    key = pl.col("arrives") * _STATION_KEY_S
    braking = phases.select(
        "trip",
        "braking_s",
        "braking_kw",
        "braking_edge_s",
        arriving_run="run",
        key=key + pl.col("braking_edge_s"),
    ).sort("key")
    leaving = phases.select(
        "trip",
        "leaves",
        "accelerating_s",
        "accelerating_kw",
        "accelerating_edge_s",
        leaving_run="run",
    ).join(near_stations, on="leaves", maintain_order="left")
    # Each acceleration has a row for each station near it. The brakings there that it can reach
    # are `counts` consecutive rows of `braking`, from `first`.
    start_keys = ints(leaving.select(key + pl.col("accelerating_edge_s")).to_series())
    first = np.searchsorted(ints(braking["key"]), start_keys - reach_s)
    longest_s = ints(leaving["accelerating_s"]) + ints(braking["braking_s"]).max()
    counts = np.searchsorted(ints(braking["key"]), start_keys + longest_s + reach_s) - first
    leaving_row = np.repeat(np.arange(len(leaving)), counts)
    braking_row = np.arange(len(leaving_row)) + (first - offsets(counts)[:-1])[leaving_row]
    meetings = (
        leaving[leaving_row]
        .hstack(braking[braking_row].rename({"trip": "other_trip"}))
        .with_columns(
            gap_s=pl.col("braking_edge_s") - pl.col("accelerating_edge_s"),
            worth_kj=pl.col("share") * pl.min_horizontal("accelerating_kw", "braking_kw"),
        )
        .filter(pl.col("trip") != pl.col("other_trip"), pl.col("worth_kj") >= _LEAST_REUSED_KW)
    )
    return conform(meetings, PRICED_MEETINGS)


def _reuse_between_stations(
    supply: Supply, line: int, drawing_kw: float, braking_kw: float
) -> pl.DataFrame:
    """Return the pairs of stations that are near enough for a meeting, each with a `share`.

    That is the share of the smaller train's power which is saved when one train accelerates at
    `leaves` while another brakes at `arrives`. The power flow measures it at some of the stations,
    as the two trains together against each alone.
    """
    edges = supply.edges.filter(line=line)
    ends = np.concatenate([ints(edges["from_node"]), ints(edges["to_node"])])
    # By node of the supply: its place, an edge's number plus the share of the way along that edge.
    places = np.zeros(ends.max() + 1)
    # The far end is just short of 1, so that it stays on its own edge.
    places[ends] = np.concatenate([np.arange(len(edges)), np.arange(len(edges)) + 1 - 1e-9])
    stations = supply.nodes.filter(line=line).unique("station", keep="first", maintain_order=True)
    nodes: Ints = ints(stations["node"])
    graph = csr_array((floats(edges["length_m"]), tuple(ends.reshape(2, -1))), (len(places),) * 2)
    apart_m = dijkstra(graph, directed=False, indices=nodes, limit=_FARTHEST_M)[:, nodes]
    # Every pair of stations within _FARTHEST_M of each other along the line.
    one, other = np.nonzero(np.isfinite(apart_m))
    # To save time, only the pairs from every few stations are put to the power flow.
    probed = one % max(len(nodes) // _PROBED_STATIONS, 1) == 0
    saved_share = _saved_shares(
        supply,
        line,
        places[nodes[one[probed]]],
        places[nodes[other[probed]]],
        drawing_kw,
        braking_kw,
    )
    # Every pair of stations gets the mean share of the probed pairs that are about as far apart.
    band = np.rint(apart_m[one, other] / _BAND_M).astype(np.int64)
    bands = np.unique(band[probed])
    share = np.interp(band, bands, [saved_share[band[probed] == each].mean() for each in bands])
    names = ints(stations["station"])
    return pl.DataFrame({"leaves": names[one], "arrives": names[other], "share": share}).filter(
        pl.col("share") >= _LEAST_SHARE * share.max()
    )


def _saved_shares(
    supply: Supply,
    line: int,
    drawing_at: Floats,
    braking_at: Floats,
    drawing_kw: float,
    braking_kw: float,
) -> Floats:
    """Return the share of the smaller power that two trains save by meeting at each two places.

    One train draws `drawing_kw` at each place in `drawing_at`, while the other offers `braking_kw`
    at the matching place in `braking_at`. The saving is what the substations supply to each train
    alone, less what they supply to both together.
    """
    # Each pair is one second of the power flow, within which trains are in order of place.
    drawing, braking = np.zeros((2, len(drawing_at), COLUMN_COUNT))
    drawing[:, PLACE], drawing[:, DEMAND_W] = drawing_at, 1000 * drawing_kw
    braking[:, PLACE], braking[:, OFFER_W] = braking_at, 1000 * braking_kw
    both = np.stack([drawing, braking], axis=1)
    by_place = both[:, :, [PLACE]].argsort(axis=1)
    both = np.take_along_axis(both, by_place, axis=1).reshape(-1, COLUMN_COUNT)
    circuit = build_circuit(supply, line)
    seconds = np.arange(len(drawing) + 1)
    # Each second has `count` trains, so `count * seconds` is the first row of each second.
    drawing_alone_w, braking_alone_w, together_w = [
        drawn_w(circuit, solve_power_flow(circuit, count * seconds, trains, in_lanes=True))
        for count, trains in ((1, drawing), (1, braking), (2, both))
    ]
    saved_w = drawing_alone_w + braking_alone_w - together_w
    return np.asarray(saved_w / (1000 * min(drawing_kw, braking_kw)))

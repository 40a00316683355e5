"""The energy of a day with every train on time: by line, by minute and by substation."""

from dataclasses import asdict, dataclass
from itertools import groupby

import numpy as np
import polars as pl

from regen_model.runtime.tables import Ints, Schema, conform, floats
from regen_model.supply.layout import SUBSTATIONS, Supply
from regen_model.supply.power_flow import JOULES_PER_KWH, EnergyBalance
from regen_model.supply.simulator import Simulator, Span
from regen_model.train.runs import TrainRuns

# What the substations of a line draw in each minute of the service day.
MINUTES: Schema = {"line": pl.Int64, "minute": pl.Int64, "substation_kwh": pl.Float64}

# What each substation draws in the day, and its highest mean power over 1 s and over 15 minutes.
SUBSTATION_LOADS: Schema = {
    **SUBSTATIONS,
    "substation_kwh": pl.Float64,
    "peak_1s_kw": pl.Float64,
    "peak_15min_kw": pl.Float64,
}

_QUARTER_HOUR_S = 900


@dataclass(frozen=True)
class DayEnergy:
    """A day's energy balance, and the range of voltages at its trains.

    `lines` has the same figures for each line. `minutes` is a table of MINUTES, and `substations`
    one of SUBSTATION_LOADS.
    """

    balance: EnergyBalance
    lowest_v: float
    highest_v: float
    lines: pl.DataFrame
    minutes: pl.DataFrame
    substations: pl.DataFrame


def assess_energy(runs: TrainRuns, supply: Supply, times_s: Ints) -> DayEnergy:
    """Simulate the day with every event at the given time, and return its energy."""
    simulator = Simulator(runs, supply, times_s)
    total = EnergyBalance()
    lines = []
    minutes = [pl.DataFrame(schema=dict(MINUTES))]
    substations = [pl.DataFrame(schema=dict(SUBSTATION_LOADS))]
    for line, of_line in groupby(simulator.spans(), key=lambda span: span.line):
        spans = list(of_line)
        balance = sum((span.balance for span in spans), EnergyBalance())
        total += balance
        lowest_v = min(float(span.flow.lowest_v.min()) for span in spans)
        highest_v = max(float(span.flow.highest_v.max()) for span in spans)
        lines.append(
            {"line": line, **asdict(balance), "lowest_v": lowest_v, "highest_v": highest_v}
        )
        minutes.append(_energy_by_minute(spans))
        substations.append(_substation_loads(spans, supply))

    by_line = pl.DataFrame(lines, schema=["line", *asdict(total), "lowest_v", "highest_v"])
    return DayEnergy(
        balance=total,
        lowest_v=min(by_line["lowest_v"], default=0.0),
        highest_v=max(by_line["highest_v"], default=0.0),
        lines=by_line,
        minutes=pl.concat(minutes),
        substations=pl.concat(substations),
    )


def _energy_by_minute(spans: list[Span]) -> pl.DataFrame:
    """Return the kWh billed on one line in each minute, from its consecutive half-hour spans."""
    by_second_w = np.concatenate([span.drawn_w for span in spans])
    kwh = by_second_w.reshape(-1, 60).sum(axis=1) / JOULES_PER_KWH
    minutes = pl.DataFrame({"substation_kwh": kwh}).with_columns(
        line=spans[0].line, minute=spans[0].from_s // 60 + pl.int_range(pl.len())
    )
    return conform(minutes, MINUTES)


def _substation_loads(spans: list[Span], supply: Supply) -> pl.DataFrame:
    """Return each substation's kWh and peak powers, from one line's consecutive half-hour spans.

    Substations at the same node share its power in proportion to their conductance. Only the
    reversible ones share what it returns to the grid, which is negative power. Only the export
    credit's share of that returned energy is taken off the kWh.
    """
    substations = supply.substations.filter(pl.col("line") == spans[0].line)
    siemens = 1 / pl.col("resistance_ohm")
    returning_siemens = siemens * pl.col("reversible")
    shares = substations.select(
        feeding=siemens / siemens.sum().over("node"),
        returning=(returning_siemens / returning_siemens.sum().over("node")).fill_nan(0),
    )
    credit = supply.electrics[spans[0].line].export_credit
    by_node_w = np.concatenate([span.flow.substation_w.T for span in spans], axis=1)
    loads = []
    for node, feeding_share, returning_share in zip(
        substations["node"], floats(shares["feeding"]), floats(shares["returning"]), strict=True
    ):
        node_kw = by_node_w[node] / 1000
        power_kw = np.where(node_kw > 0, feeding_share, returning_share) * node_kw
        so_far_kj = np.concatenate([[0], np.cumsum(power_kw)])
        # The mean power over every 15 minutes, starting at any second.
        quarters_kw = (so_far_kj[_QUARTER_HOUR_S:] - so_far_kj[:-_QUARTER_HOUR_S]) / _QUARTER_HOUR_S
        uncredited_kj = (1 - credit) * -power_kw.clip(max=0).sum()
        loads.append(((so_far_kj[-1] + uncredited_kj) / 3600, power_kw.max(), quarters_kw.max()))
    columns = ["substation_kwh", "peak_1s_kw", "peak_15min_kw"]
    return conform(substations.hstack(pl.DataFrame(loads, columns, orient="row")), SUBSTATION_LOADS)

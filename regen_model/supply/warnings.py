"""Warnings about a power flow: a weak supply, no convergence, and peaks that rise."""

from collections.abc import Iterable

import polars as pl

from regen_model.findings import Finding
from regen_model.network.railway import Network
from regen_model.supply.day_energy import DayEnergy
from regen_model.supply.power_flow import EnergyBalance

# A peak is reported if it grows by this factor. Less is within the error of the simulation.
_NOTABLE_RISE = 1.005


def supply_warnings(
    energy: DayEnergy,
    delayed_days: Iterable[EnergyBalance] = (),
    published: DayEnergy | None = None,
) -> list[Finding]:
    """Return warnings if the supply was ever too weak, or the power flow did not converge.

    The supply is too weak when its voltage is so low that a train cannot draw its full power.
    `energy` is of the day with every train on time, and `delayed_days` are checked only for
    convergence. If `energy` is of a re-timed timetable, `published` shows whether re-timing is the
    cause.
    """
    balance, findings = energy.balance, []
    if balance.weak_seconds:
        message = (
            f"The simulated supply is too weak for its load for {balance.weak_seconds:,} s of the "
            f"day, and falls to {energy.lowest_v:.0f} V."
        )
        if published:
            before_s = published.balance.weak_seconds
            if before_s >= balance.weak_seconds:
                message += f" That is no worse than the published timetable's {before_s:,} s."
            else:
                message += f" As published, it is so for only {before_s:,} s."
        if balance.unserved_kwh >= 1:
            message += (
                f" The {balance.unserved_kwh:,.0f} kWh that trains could not draw are counted as "
                "drawn. Check the supply, the train and the distances"
            )
        findings.append(Finding("warning", "weak_supply", message.rstrip(".")))
    delayed_unconverged_s = sum(day.unconverged_seconds for day in delayed_days)
    if balance.unconverged_seconds or delayed_unconverged_s:
        message = (
            f"The power flow did not converge for {balance.unconverged_seconds:,} s of the day on "
            f"time and {delayed_unconverged_s:,} s of the days with delays. Its last estimate is "
            "used there"
        )
        findings.append(Finding("warning", "unconverged", message))
    return findings


def peak_warnings(network: Network, published: DayEnergy, retimed: DayEnergy) -> list[Finding]:
    """Return a warning for each kind of peak that re-timing raises at some substation."""
    findings = []
    for column, period in (("peak_15min_kw", "15-minute"), ("peak_1s_kw", "one-second")):
        risen = (
            retimed.substations.select("station", after=column)
            .with_columns(before=published.substations[column])
            .filter(pl.col("after") > _NOTABLE_RISE * pl.col("before"))
            .sort(pl.col("before") - pl.col("after"))
        )
        if len(risen):
            station, after_kw, before_kw = risen.row(0)
            message = (
                f"The {period} peak of power rises at {len(risen)} of {len(retimed.substations)} "
                f"substations. The largest rise is at {network.stations['name'][station]}, from "
                f"{before_kw:,.0f} to {after_kw:,.0f} kW"
            )
            findings.append(Finding("warning", "peak_rises", message))
    return findings

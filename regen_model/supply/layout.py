"""The supply of each line: its conductors, their gaps, and its substations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from regen_model.errors import InputError
from regen_model.findings import Finding
from regen_model.network.graph import shortest_distances
from regen_model.network.name_lookup import NameLookup
from regen_model.network.railway import Network, line_names
from regen_model.runtime.tables import Schema
from regen_model.settings.supply import ElectricalValues, SupplySettings
from regen_model.supply.ac_supply import place_feeders
from regen_model.supply.dc_substations import place_substations
from regen_model.supply.line_layout import LineLayout
from regen_model.text.wording import format_list

# Nodes are numbered from 0 on each line. `station` is the one at the node, else the nearest.
NODES: Schema = {"line": pl.Int64, "node": pl.Int64, "station": pl.Int64}

# Conductors. Each covers a part of a segment, given as shares of the way from its from_station.
EDGES: Schema = {
    "line": pl.Int64,
    "from_node": pl.Int64,
    "to_node": pl.Int64,
    "length_m": pl.Float64,
    "from_station": pl.Int64,
    "to_station": pl.Int64,
    "from_share": pl.Float64,
    "to_share": pl.Float64,
}

# The substations of a DC line, or the feeder stations of an AC one.
SUBSTATIONS: Schema = {
    "line": pl.Int64,
    "node": pl.Int64,
    "station": pl.Int64,
    "resistance_ohm": pl.Float64,
    "reversible": pl.Boolean,
}


@dataclass(frozen=True)
class Supply:
    """The supply of a network, as tables of NODES, EDGES and SUBSTATIONS."""

    nodes: pl.DataFrame
    edges: pl.DataFrame
    substations: pl.DataFrame
    # By line: its voltages, resistances and other electrical values.
    electrics: tuple[ElectricalValues, ...]
    findings: tuple[Finding, ...]
    # The lines whose kind of supply the settings do not state.
    assumed_lines: tuple[int, ...] = ()
    # By line, if it was fitted to meters: how many times as strong as its settings say it is.
    strengths: tuple[float, ...] = ()


class _Site(NamedTuple):
    """A substation's node, and its own values. Where one is None, the line's applies."""

    node: int
    resistance_ohm: float | None = None
    reversible: bool | None = None


def build_supply(
    network: Network, settings: SupplySettings, strengths: tuple[float, ...] = ()
) -> Supply:
    """Return the supply as the settings give it, with assumptions for whatever they leave out.

    `strengths` is empty, or has a factor for each line by which fitting to meters made its supply
    stronger. The line's resistances are divided by it, except where a listed substation states its
    own. Raise InputError if some part of a line has no substation to feed it.
    """
    names = NameLookup(network.stations, network.stops, network.routes)
    titles = line_names(network)
    rank = _rank_stations(network)
    lines = [LineLayout(network.segments.filter(pl.col("line") == line), rank) for line in titles]
    electrics, assumed_lines = _electrical_values(network, names, settings)
    if strengths:
        electrics = tuple(map(_strengthened, electrics, strengths))
    _add_listed_gaps(lines, names, settings)
    _add_listed_substations(lines, network, names, settings)

    nodes, edges, substations = [], [], []
    lines_with_assumed_sites = lines_with_assumed_gaps = 0
    can_export = False
    for number, (line, values) in enumerate(zip(lines, electrics, strict=True)):
        sites = _listed_sites(line)
        if not sites:
            sites = _assumed_sites(line, values)
            lines_with_assumed_sites += 1
        if values.is_ac and line.add_neutral_sections([site.node for site in sites]):
            lines_with_assumed_gaps += 1
        graph, stations = line.graph(), line.nearest_stations()
        reached = {node for site in sites for node in shortest_distances(graph, site.node)}
        if unfed := sorted(set(graph) - reached):
            raise InputError(
                f"supply.substations: nothing feeds the section of line {titles[number]} at "
                f"{network.stations['name'][stations[unfed[0]]]}"
            )
        nodes += [(number, node, station) for node, station in enumerate(stations)]
        edges += [(number, *edge) for edge in line.edges()]
        for site in sorted(sites, key=lambda site: site.node):
            ohm = site.resistance_ohm or values.substation_ohm
            reversible = values.reversible if site.reversible is None else site.reversible
            substations.append((number, site.node, stations[site.node], ohm, reversible))
            can_export = can_export or reversible

    findings = (
        *_assumption_findings(
            len(lines), assumed_lines, lines_with_assumed_gaps, lines_with_assumed_sites
        ),
        *_old_guess_findings(lines, titles),
        *_credit_findings(settings, can_export),
    )
    return Supply(
        nodes=pl.DataFrame(nodes, dict(NODES), orient="row"),
        edges=pl.DataFrame(edges, dict(EDGES), orient="row"),
        substations=pl.DataFrame(substations, dict(SUBSTATIONS), orient="row"),
        electrics=electrics,
        findings=findings,
        assumed_lines=assumed_lines,
        strengths=strengths,
    )


def _strengthened(values: ElectricalValues, strength: float) -> ElectricalValues:
    """Return a supply that has the same voltages under `strength` times the load."""
    resistances = ("substation_ohm", "line_ohm_per_km")
    return values.model_copy(
        update={name: getattr(values, name) / strength for name in resistances}
    )


def _listed_sites(line: LineLayout) -> list[_Site]:
    """Return the substations that the operator lists for a line.

    There are none if the list only repeats the sites that an older `regen init` guessed.
    """
    if line.lists_old_guesses():
        return []
    return [
        _Site(node, row.resistance_ohm, row.reversible) for node, row in line.listed_substations
    ]


def _assumed_sites(line: LineLayout, values: ElectricalValues) -> list[_Site]:
    """Return substations at the usual spacing. An AC line with gaps gets one in each section."""
    graph, station_count = line.graph(), len(line.stations)
    if values.is_ac:
        # With no limit on a section's length, each part between gaps gets just one feeder station.
        section_m = math.inf if line.has_gaps() else values.substation_spacing_m
        nodes = place_feeders(graph, station_count, section_m)
    else:
        nodes = place_substations(graph, station_count, values.substation_spacing_m)
    return [_Site(node) for node in nodes]


def _rank_stations(network: Network) -> dict[int, int]:
    """Return each station's rank from west to east.

    Assumed substations are placed in this order, so they depend on no name or order of rows.
    """
    leaving = network.calls.filter(~pl.col("last")).group_by("station")
    # These order the stations without coordinates. Times come last, since re-timing moves them.
    service = leaving.agg(pl.col("length_m").median(), pl.len(), pl.col("departure_s").min())
    stations = network.stations.join(service, on="station", how="left").sort(
        "lon", "lat", "length_m", "len", "departure_s", "station"
    )
    return {station: rank for rank, station in enumerate(stations["station"])}


def _electrical_values(
    network: Network, names: NameLookup, settings: SupplySettings
) -> tuple[tuple[ElectricalValues, ...], tuple[int, ...]]:
    """Return each line's electrical values, and the lines whose kind of supply is not stated.

    A line takes the values of the row of `supply.lines` that names one of its routes, or else those
    of `[supply]` itself. Raise InputError if two rows give one line different values.
    """

    def own_values(section: ElectricalValues) -> ElectricalValues:
        """Return the electrical values of a section of the settings, without its other keys."""
        return ElectricalValues(**section.model_dump(include=set(ElectricalValues.model_fields)))

    line_of = dict(network.routes.select("route_id", "line").iter_rows())
    given: dict[int, ElectricalValues] = {}
    stated: set[int] = set()
    for number, row in enumerate(settings.lines, 1):
        setting = f"supply.lines, row {number}"
        for route in (route for name in row.routes for route in names.routes(name, setting)):
            if given.setdefault(line_of[route], own_values(row)) != own_values(row):
                raise InputError(
                    f"{setting}: route {route} shares track, and so its supply, with a route that "
                    "an earlier row gives other values"
                )
            if row.is_stated:
                stated.add(line_of[route])
    lines = sorted(set(line_of.values()))
    assumed = tuple(line for line in lines if line not in stated and not settings.is_stated)
    return tuple(given.get(line, own_values(settings)) for line in lines), assumed


def _add_listed_gaps(lines: list[LineLayout], names: NameLookup, settings: SupplySettings) -> None:
    """Add each gap of `supply.section_gaps` to every line that joins its two stations."""
    for number, gap in enumerate(settings.section_gaps, 1):
        setting = f"supply.section_gaps, row {number}"
        start, end = (names.station(name, setting) for name in (gap.from_station, gap.to_station))
        crossed = [line for line in lines if line.joins(start, end)]
        if not crossed:
            raise InputError(
                f"{setting}: {gap.from_station} and {gap.to_station} are not neighbours"
            )
        for line in crossed:
            line.add_point(start, end, gap.distance_m, gap=True, setting=setting)


def _add_listed_substations(
    lines: list[LineLayout], network: Network, names: NameLookup, settings: SupplySettings
) -> None:
    """Add each of `supply.substations` to its route's line, or else to every line at its site.

    A substation stands at its `station`, or `distance_m` from there on the way to the neighbouring
    station `towards`. Raise InputError if no such line has track there.
    """
    line_of = dict(network.routes.select("route_id", "line").iter_rows())
    for number, row in enumerate(settings.substations, 1):
        setting = f"supply.substations, row {number}"
        station = names.station(row.station, setting)
        towards = None if row.towards is None else names.station(row.towards, setting)
        routes = line_of if row.route is None else names.routes(row.route, setting)
        route_lines = [lines[line] for line in sorted({line_of[route] for route in routes})]
        fed_lines = [
            line
            for line in route_lines
            if station in line.nodes and (towards is None or line.joins(station, towards))
        ]
        if not fed_lines:
            way = f" towards {row.towards}" if row.towards else ""
            raise InputError(
                f"{setting}: {row.route or 'no route'} has no track at {row.station}{way}"
            )
        for line in fed_lines:
            node = line.nodes[station]
            if towards is not None and row.distance_m > 0:
                node = line.add_point(station, towards, row.distance_m, gap=False, setting=setting)
            line.listed_substations.append((node, row))


def _old_guess_findings(lines: list[LineLayout], titles: dict[int, str]) -> list[Finding]:
    """Return a finding that names the lines whose listed substations are ignored as guesses."""
    guessed = [titles[number] for number, line in enumerate(lines) if line.lists_old_guesses()]
    if not guessed:
        return []
    message = (
        "The substations listed for these lines are exactly those that regen init guessed for "
        f"750 V, and so are not taken as the operator's: {format_list(guessed)}. If they are the "
        "real ones, fill in resistance_ohm or reversible (supply.substations)"
    )
    return [Finding("assumption", "guessed_substations_listed", message)]


def _credit_findings(settings: SupplySettings, exports: bool) -> list[Finding]:
    """Return a finding if a substation can export, and the settings state no credit for it."""
    if not exports or settings.states_credit:
        return []
    message = "All energy returned to the grid is taken as credited (supply.export_credit)"
    return [Finding("assumption", "export_credit", message)]


def _assumption_findings(
    line_count: int, assumed_lines: tuple[int, ...], with_assumed_gaps: int, with_assumed_sites: int
) -> list[Finding]:
    """Return a finding for each part of the supply that had to be assumed.

    `assumed_lines` are the lines whose kind of supply is not stated. The last two arguments count
    the lines whose neutral sections, and whose substation sites, were assumed.
    """
    findings = []
    if assumed_lines:
        message = "The supply is a generic 750 V DC one, not the operator's (supply.preset)"
        findings.append(Finding("assumption", "generic_supply", message))
    if with_assumed_gaps:
        message = (
            f"On {with_assumed_gaps} of {line_count} lines a neutral section is taken to lie half "
            "way between the feeder stations (supply.section_gaps)"
        )
        findings.append(Finding("assumption", "inferred_neutral_sections", message))
    if with_assumed_sites:
        message = (
            f"On {with_assumed_sites} of {line_count} lines the substations are spread evenly over "
            "the stations (supply.substations)"
        )
        findings.append(Finding("assumption", "inferred_substations", message))
    return findings

"""tepnet convert"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tepnet.cli.console import note
from tepnet.cli.source import Source
from tepnet.errors import InputError

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from tepnet.scenario import Scenario

_OUT = (
    "A network as .csv, .gpkg, .tntp or .graphml, or with no suffix a GMNS folder. If SOURCE is "
    "a demand file: .csv, .omx or .tntp."
)
_OUT_DEMAND = "Also write the network's demand, as .csv, .omx or .tntp."


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="PATH", help=_OUT)],
    out_demand: Annotated[Path | None, typer.Option(metavar="FILE", help=_OUT_DEMAND)] = None,
) -> None:
    """Write a network or demand in another format, and warn of whatever that cannot hold."""
    from tepnet.io.demand import holds_demand, read_demand, write_demand

    _refuse_overwriting(source, out, out_demand)
    options = source.demand_options.keywords()
    if source.demand is None and holds_demand(source.name, options):
        if out_demand is not None:
            raise InputError(f"{source.name} holds demand, so --out is enough; omit --out-demand")
        write_demand(read_demand(source.name, **options), out)
        print(f"Wrote {out}")
    else:
        _write_scenario(source, source.load(need_demand=out_demand is not None), out, out_demand)


def _write_scenario(source: Source, scenario: "Scenario", out: Path, trips: Path | None) -> None:
    from tepnet.io.demand import check_demand_path, write_trip_file
    from tepnet.io.network.read_write import write_network

    graph = scenario.graph
    for weight in ("money_to_time", "distance_to_time"):
        if getattr(source, weight) is not None:
            graph.graph[weight] = getattr(source, weight)
    tables = {}
    if trips is not None:
        check_demand_path(trips)
        numbered = out.suffix.lower() == ".tntp"
        for mode in scenario.modes:
            ending = re.sub(r"\W", "_", f"_{mode.name}") * (len(scenario.modes) > 1)
            table = _renumbered(mode.demand, graph) if numbered else mode.demand
            tables[trips.with_stem(trips.stem + ending)] = table
    if gmns := out.is_dir() or not out.suffix:
        _mark_zones(scenario)
    write_network(graph, out)
    print(f"Wrote {out}")
    for path, table in tables.items():
        write_trip_file(table, path, gmns=gmns)
        print(f"Wrote {path}")
    if scenario.modes and trips is None:
        note("The demand was not written; --out-demand FILE writes it")
    if scenario.routes is not None or scenario.choice or scenario.description or scenario.modes[1:]:
        note("The scenario's curves, weights and routes are not part of these files")


def _mark_zones(scenario: "Scenario") -> None:
    """Make a zone of each node with trips, since GMNS tools drop the trips of any other."""
    from tepnet.model.graph import network_of

    network = network_of(scenario.graph)
    for mode in scenario.modes:
        for end in ("origin", "destination"):
            for node in set(network.zone_nodes(mode.demand[end]).tolist()) - {-1}:  # type: ignore[index]
                scenario.graph.nodes[network.nodes[node]]["is_zone"] = True


def _renumbered(demand: "pd.DataFrame", graph: "nx.Graph") -> "pd.DataFrame":
    """Give the trips the numbers that their zones get in a TNTP network."""
    from tepnet.io.formats.tntp_writer import node_numbers
    from tepnet.model.graph import network_of
    from tepnet.model.mode import Mode
    from tepnet.model.pairs import pairs_of

    network = network_of(graph)
    pairs_of(network, Mode("car", demand), 0)  # refuses unknown zones
    numbers = node_numbers(network)
    ends = {end: numbers[network.zone_nodes(demand[end])] for end in ("origin", "destination")}
    table = demand.assign(**ends)
    table.attrs = {}
    return table


def _refuse_overwriting(source: Source, *targets: Path | None) -> None:
    own = source.network_options
    given = (Path(source.name), source.demand, own.nodes, own.turns, own.delay_functions)
    taken = [path.expanduser().resolve() for path in given if path and path.expanduser().exists()]
    for target in filter(None, targets):
        if target.expanduser().resolve() in taken:
            raise InputError(f"{target} is an input, or is named twice; write to another file")
        taken.append(target.expanduser().resolve())

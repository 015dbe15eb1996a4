"""Scenarios: a network, its modes and perhaps a route set, named in one TOML file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tepnet.errors import InputError, suggestion, warn
from tepnet.io.files.atomic_write import PathLike, as_path

if TYPE_CHECKING:
    import networkx as nx

    from tepnet.io.scenario_file import ChangeTable, ChargeTable, ScenarioFile
    from tepnet.model.charges import Charge, GatePrices
    from tepnet.model.choice import Logit
    from tepnet.model.mode import Mode
    from tepnet.model.result import Result
    from tepnet.routes.route_set import RouteSet

FILE_NAME = "scenario.toml"


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """The inputs of a solve. Edit `graph` in place, or vary the rest with `dataclasses.replace`.

    Attributes:
        graph: The network.
        modes: The modes, in the order of the file.
        routes: The routes that may be used, or `None` for all.
        description: The file's own line about itself.
        choice: A `Logit`, or `None` if only least-cost routes carry flow.
    """

    graph: "nx.MultiDiGraph"
    modes: "list[Mode]"
    routes: "RouteSet | None" = None
    description: str = ""
    choice: "Logit | None" = None

    def __repr__(self) -> str:
        modes = ", ".join(mode.name for mode in self.modes)
        routes = "all" if self.routes is None else f"{len(self.routes):,}"
        return f"<Scenario: {self.graph.number_of_edges():,} arcs, modes {modes}, {routes} routes>"

    def solve(self, **options: Any) -> "Result":
        """Call `solve` with these inputs and any of its options; `routes=None` allows all."""
        from tepnet.solvers.solve import solve

        return solve(
            self.graph, self.modes, **{"routes": self.routes, "choice": self.choice, **options}
        )


def load(name_or_path: PathLike) -> Scenario:
    """Read a scenario: a built-in one by name, a TOML file, or a folder with a scenario.toml.

    Raises:
        InputError: For a fault in the file, or in a file that it names.

    Examples:
        >>> import tepnet as tn
        >>> tn.load("braess").solve().converged
        True
    """
    path = find(name_or_path)
    if path is None:
        raise InputError(
            f"{name_or_path} is not a scenario; give a .toml file, or use read_network and "
            "read_demand"
        )
    scenario = read(path)
    if not scenario.modes:
        raise InputError(f"{path} has no mode; add a [[mode]] with a name and a demand")
    return scenario


def built_in() -> dict[str, Path]:
    """Find the scenario file of each built-in network."""
    package = Path(__file__).parent
    folder = package / "networks"
    if not folder.is_dir():  # a source checkout keeps them beside the package
        folder = package.parent / "networks"
    return dict(sorted((file.parent.name, file) for file in folder.glob(f"*/{FILE_NAME}")))


def find(name_or_path: PathLike, folder: Path = Path()) -> Path | None:
    """Find the scenario file that is meant. `None` stands for a file or folder of another kind."""
    path, known = folder / as_path(name_or_path), built_in()
    try:
        if (path / FILE_NAME).is_file():
            return path / FILE_NAME
        if str(name_or_path) in known:
            return known[str(name_or_path)]
        if path.exists():
            return path if path.suffix.lower() == ".toml" else None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if path.suffix or len(as_path(name_or_path).parts) > 1:
        raise InputError(f"{path} does not exist; check the path")
    name = path.name
    raise InputError(
        f'"{name}" is neither a file nor a built-in network; {suggestion(name, known)}'
    )


def read(
    path: Path,
    network_options: Mapping[str, Any] | None = None,
    demand_options: Mapping[str, Any] | None = None,
    demand: Path | None = None,
    routes: Path | None = None,
) -> Scenario:
    """Read a scenario file and its inputs. The other arguments take the place of its own."""
    from tepnet.io.demand import read_demand
    from tepnet.io.network.read_write import read_network
    from tepnet.io.scenario_file import merged
    from tepnet.model.mode import Mode, as_modes

    file, changes = _with_bases(path)
    if demand is not None and len(file.mode) > 1:
        raise InputError(
            f"{path} has {len(file.mode)} modes, so --demand could be for any; change the demand "
            "in the file"
        )
    options = merged(file.network.options("path", "water"), network_options)
    graph = read_network(file.network.path, **options)
    if file.network.water is not None:
        from tepnet.io.network.water import read_water

        graph.graph["water"] = read_water(file.network.water, graph.graph.get("crs"))
    modes = []
    for mode in file.mode:
        own = {} if demand else mode.demand.options("path")
        trips = read_demand(demand or mode.demand.path, **merged(own, demand_options))
        with _blaming(path):
            settings = mode.options("name", "demand")
            settings["charges"] = list(map(_charge, mode.charges))
            modes.append(Mode(mode.name, trips, **settings))
    if modes:
        with _blaming(path):
            as_modes(modes)
    else:
        modes = _one_mode(demand, demand_options)
    for place, change in changes:
        with _blaming(place):
            graph = _changed(graph, change, file, [mode.name for mode in modes])
    if (routes or file.routes) and any(change.add for _, change in changes):
        warn(f"{path}: only listed routes may be used, so list some over the roads that are added")
    if file.description:  # a result keeps its graph's attributes, and a report shows this one
        graph.graph["description"] = file.description
    listed = _route_set(routes or file.routes, graph)
    return Scenario(graph, modes, listed, file.description, file.choice)


def demand_options(path: Path) -> list[dict[str, Any]]:
    """For each mode of a scenario file, the path of its trips and the options for reading them."""
    return [mode.demand.options() for mode in _with_bases(path)[0].mode]


def files_of(path: Path) -> list[Path]:
    """A scenario file and its bases."""
    files: list[Path] = []
    _with_bases(path, read=files)
    return files


def _with_bases(
    path: Path, above: tuple[Path, ...] = (), read: list[Path] | None = None
) -> "tuple[ScenarioFile, list[tuple[str, ChangeTable]]]":
    """Read a file over its bases. Also list all their changes in order, each with its place."""
    from tepnet.io.scenario_file import read_scenario_file

    chain, changes = (*above, path), []
    if read is not None:
        read.append(path)
    if any(path.samefile(earlier) for earlier in above):
        raise InputError(
            f"the bases form a cycle: {' → '.join(map(str, chain))}; remove base from one file"
        )

    def read_base(name: str) -> "ScenarioFile":
        with _blaming(f"{path}, base"):
            found = find(name, path.parent)
            if found is None:
                raise InputError(f"{name} is not a scenario; give a .toml file or a built-in name")
        base, earlier = _with_bases(found, chain, read)
        changes.extend(earlier)
        return base

    file = read_scenario_file(path, read_base)
    own = [(f"{path}, [[change]] {at}", change) for at, change in enumerate(file.change, start=1)]
    return file, changes + own


def _changed(
    graph: "nx.MultiDiGraph", change: "ChangeTable", file: "ScenarioFile", modes: list[str]
) -> "nx.MultiDiGraph":
    from tepnet.io.scenario_file import merged
    from tepnet.io.schemes.changes import change_arcs
    from tepnet.model.mode_names import modes_named

    options = change.options()
    if change.add is not None:  # new roads have their gaps filled as the network's were
        gaps = {k: v for k, v in (file.network.defaults or {}).items() if k != "centroids"}
        filling = {"defaults": gaps, "road_classes": file.network.road_classes}
        options["add"] = merged(filling, change.add.options())
    graph = change_arcs(graph, **options)
    if modes and isinstance(barred := graph.graph["changes"][-1]["close"], list):
        for name in barred:
            if not modes_named(name, modes):
                raise InputError(f'close names no mode with "{name}"; {suggestion(name, modes)}')
    return graph


def _charge(table: "ChargeTable") -> "Charge | GatePrices":
    from tepnet.io.prices import GateCharge
    from tepnet.io.scenario_file import merged
    from tepnet.model.charges import Charge

    if table.gates is None or table.prices is None:
        return Charge(**table.options())
    options = merged(table.prices.options("path"), table.options("gates", "prices"))
    return GateCharge(table.gates, table.prices.path, **options)


def read_files(
    network: Path,
    network_options: Mapping[str, Any],
    demand_options: Mapping[str, Any],
    demand: Path | None,
    routes: Path | None,
) -> Scenario:
    """Make a scenario of plain files, with one mode if there is demand."""
    from tepnet.io.network.read_write import read_network

    graph = read_network(network, **network_options)
    return Scenario(graph, _one_mode(demand, demand_options), _route_set(routes, graph))


def _one_mode(demand: Path | None, options: Mapping[str, Any] | None) -> "list[Mode]":
    from tepnet.io.demand import read_demand
    from tepnet.model.mode import as_modes

    return [] if demand is None else list(as_modes(read_demand(demand, **(options or {}))))


def _route_set(path: Path | None, graph: "nx.MultiDiGraph") -> "RouteSet | None":
    if path is None:
        return None
    from tepnet.io.routes.read_write import read_routes

    return read_routes(path, graph)


@contextmanager
def _blaming(place: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

"""An independent judge of equilibria. It enumerates every route, and imports nothing of tepnet.

A mode is a plain dict with `name`, `trips` (pair to number), `pce`, `distance_to_time`, and the
functions `tariff`, `money_to_time`, `disutility` and `share`, each of a pair and a number.
"""

from collections import defaultdict

import pytest


def all_routes(graph, origin, destination, mode):
    """Every simple route that a mode may take, as tuples of arc ids."""
    found = []

    def extend(node, visited, arcs):
        if node == destination:
            found.append(arcs)
        elif node == origin or graph.nodes[node].get("through", True):
            for _, head, arc in graph.out_edges(node, data=True):
                if head not in visited and mode in arc.get("modes", [mode]):
                    extend(head, visited | {head}, (*arcs, arc["arc_id"]))

    extend(origin, {origin}, ())
    return found


def generalized_time(route, pair, mode, arcs, times, surcharge=0.0):
    paid = mode["tariff"](pair, sum(arcs[arc].get("toll", 0) for arc in route)) + surcharge
    length = sum(arcs[arc].get("length", 0) for arc in route)
    time = sum(times[arc] for arc in route) + mode["distance_to_time"] * length
    return time + mode["money_to_time"](pair, paid), paid


def check_result(graph, modes, result):
    """Check that a result's tables follow from its route flows, and return its true network gap."""
    arcs = {arc["arc_id"]: arc for _, _, arc in graph.edges(data=True)}
    table = result.arcs.set_index("arc_id")
    used = defaultdict(dict)
    for row in result.routes.itertuples():
        assert row.flow >= 0
        used[row.mode, (row.origin, row.destination)][row.arcs] = row

    flows = dict.fromkeys(arcs, 0.0)
    for mode in modes:
        vehicles = dict.fromkeys(arcs, 0.0)
        for pair in mode["trips"]:
            for route, row in used[mode["name"], pair].items():
                for arc in route:
                    vehicles[arc] += row.flow
                    flows[arc] += mode["pce"] * row.flow
        assert table[f"flow_{mode['name']}"].to_dict() == pytest.approx(vehicles, abs=1e-9)
    times = {
        name: arc["free_flow_time"]
        * (1 + arc.get("alpha", 0.15) * (flows[name] / arc["capacity"]) ** arc.get("beta", 4))
        for name, arc in arcs.items()
    }
    assert table["flow"].to_dict() == pytest.approx(flows, abs=1e-9)
    assert table["travel_time"].to_dict() == pytest.approx(times, rel=1e-10)

    od = {(row.mode, (row.origin, row.destination)): row for row in result.od.itertuples()}
    excess = total = revenue = 0.0
    for mode in modes:
        for pair, trips in mode["trips"].items():
            rows = used[mode["name"], pair]
            priced = {
                route: generalized_time(
                    route, pair, mode, arcs, times, rows[route].surcharge if route in rows else 0
                )
                for route in all_routes(graph, *pair, mode["name"])
            }
            assert set(rows) <= set(priced), "a route is broken, barred, or not simple"
            least = min(time for time, _ in priced.values())
            cost = mode["disutility"](pair, least)
            made = sum(row.flow for row in rows.values())
            excess += least * abs(made - trips * mode["share"](pair, cost))
            for route, row in rows.items():
                time, paid = priced[route]
                assert (row.generalized_time, row.toll) == pytest.approx((time, paid), rel=1e-10)
                assert row.cost == pytest.approx(mode["disutility"](pair, time), rel=1e-10)
                excess += row.flow * (time - least)
                total += row.flow * time
                revenue += row.flow * paid
            row = od.pop((mode["name"], pair))
            assert row.demand == pytest.approx(made, rel=1e-10)
            if result.gap == result.network_gap:
                assert (row.generalized_time, row.cost) == pytest.approx((least, cost), rel=1e-10)
    assert not od
    assert result.revenue == pytest.approx(revenue, rel=1e-10)
    return excess / total if total else excess


def check_conservation(result):
    """Check that at each node, each mode's inflow and outflow differ by its trips there."""
    arcs, od = result.arcs, result.od
    for mode, trips in od.groupby("mode"):
        balance = defaultdict(float)
        for tail, head, flow in zip(
            arcs.from_node, arcs.to_node, arcs[f"flow_{mode}"], strict=True
        ):
            balance[tail] -= flow
            balance[head] += flow
        for row in trips.itertuples():
            balance[row.origin] += row.demand
            balance[row.destination] -= row.demand
        assert max(map(abs, balance.values())) <= 1e-12 * (1 + trips.demand.sum())

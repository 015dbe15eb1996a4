"""A result's routes table as files have it, with each route's arc ids joined by `;`."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from tepnet.io.routes.sequence_text import id_texts
from tepnet.io.tables.csv_text import Lists, Part, Vocabulary
from tepnet.model.result import Result, inside


def route_text_tables(result: Result) -> Iterator[pd.DataFrame]:
    """Yield the table in parts."""
    ids = inside(result).network.arc_ids
    spell = dict(zip(ids.tolist(), id_texts(ids).tolist(), strict=True)).__getitem__
    for table in inside(result).route_tables():
        texts = [";".join(map(spell, arcs)) for arcs in table["arcs"].tolist()]
        yield table.assign(arcs=pd.Series(texts, dtype=object))


def route_parts(result: Result) -> Iterator[Part]:
    """Yield the table in parts for `write_csv`, which needs no Python object for a route."""
    own = inside(result)
    ids, tree = Vocabulary(id_texts(own.network.arc_ids)), own.route_flows.routes.tree
    for table in own.route_tables(by_step=True):
        routes = replace(tree, last=table["arcs"].to_numpy(copy=True))
        yield {**table, "arcs": Lists(ids, *routes.sequences())}

"""An explicit set of routes, with its incidence matrices."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from tepnet.model.arrays import Floats, Ints, Objects, objects
from tepnet.model.labels import label_column
from tepnet.model.network import Network

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False, repr=False)
class RouteSet:
    """Routes as sequences of arc ids, each for one mode or for all, with a surcharge.

    Get one from `enumerate_routes` or `read_routes`. It refers to arcs by id, so it also serves
    a changed copy of the graph.
    """

    _arc_ids: Objects  # of the whole network
    _offsets: Ints  # route r has the arcs _arcs[_offsets[r]:_offsets[r + 1]]
    _arcs: Ints  # positions in _arc_ids
    _origins: Objects
    _destinations: Objects
    _modes: Objects  # a name, or None for every mode
    _surcharges: Floats

    @classmethod
    def _on(
        cls,
        network: Network,
        offsets: Ints,
        arcs: Ints,
        modes: Objects | None = None,
        surcharges: Floats | None = None,
    ) -> Self:
        """Make a set of valid routes, given by the positions of their arcs in a network."""
        count = len(offsets) - 1
        return cls(
            network.arc_ids,
            offsets,
            arcs,
            network.zone_labels[network.tail[arcs[offsets[:-1]]]],
            network.zone_labels[network.head[arcs[offsets[1:] - 1]]],
            np.full(count, None, dtype=object) if modes is None else modes,
            np.zeros(count) if surcharges is None else surcharges,
        )

    def __len__(self) -> int:
        return len(self._origins)

    def __repr__(self) -> str:
        return f"<RouteSet: {len(self):,} routes for {len(self.pairs):,} pairs>"

    @property
    def arc_ids(self) -> pd.Index:
        """The labels of the rows of `arc_incidence`."""
        return pd.Index(label_column(self._arc_ids), name="arc_id", tupleize_cols=False)

    @property
    def pairs(self) -> pd.DataFrame:
        """The `origin` and `destination` of each column of `pair_incidence`."""
        return self._ends().iloc[np.unique(self._pair, return_index=True)[1]].reset_index(drop=True)

    @property
    def arc_incidence(self) -> "sparse.csc_array":
        """Δ, arcs × routes: 1 where the route takes the arc."""
        from scipy import sparse

        entries = np.ones(len(self._arcs)), self._arcs, self._offsets
        matrix = sparse.csc_array(entries, shape=(len(self._arc_ids), len(self)), copy=True)
        matrix.sum_duplicates()
        return matrix

    @property
    def pair_incidence(self) -> "sparse.csr_array":
        """Γ, routes × pairs: 1 where the route connects the pair."""
        from scipy import sparse

        entries = np.ones(len(self)), self._pair, np.arange(len(self) + 1)
        shape = len(self), int(self._pair.max(initial=-1)) + 1
        return sparse.csr_array(entries, shape=shape, copy=True)

    def to_frame(self) -> pd.DataFrame:
        """One row a route: `origin`, `destination`, `arcs` (a tuple), `mode` and `surcharge`."""
        ids = self._arc_ids[self._arcs].tolist()
        arcs = objects([tuple(ids[start:end]) for start, end in pairwise(self._offsets.tolist())])
        return self._ends().assign(arcs=arcs, mode=self._modes, surcharge=self._surcharges)

    def _ends(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"origin": label_column(self._origins), "destination": label_column(self._destinations)}
        )

    @cached_property
    def _pair(self) -> Ints:
        origin, destination = pd.factorize(self._origins)[0], pd.factorize(self._destinations)[0]
        return np.asarray(pd.factorize(origin * len(self) + destination)[0])

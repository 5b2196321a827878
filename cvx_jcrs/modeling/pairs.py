"""The flows' ends as arrays, so that millions of flows need no Python object each."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Ints

Pair = tuple[Hashable, Hashable]

_CHUNK = 2**14


@dataclass(frozen=True, eq=False)
class Pairs:
    """``(source, destination)`` pairs: all of them, or one rank's share.

    Attributes
    ----------
    sets : the nodes of each end that is a set, in increasing order.
    sources, targets : (F,) indices into `ends`.
    places, n_others : of a rank's share, its increasing indices among all, and how many it lacks.
    """

    nodes: list[Hashable]
    sets: list[tuple[int, ...]]
    sources: Ints
    targets: Ints
    places: Ints | None = None
    n_others: int = 0

    @cached_property
    def ends(self) -> list[Hashable]:
        """The nodes, and after them the sets."""
        return [*self.nodes, *(AnyOf(self.nodes[n] for n in nodes) for nodes in self.sets)]

    @property
    def n_all(self) -> int:
        return len(self) + self.n_others

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, flow: int) -> Pair:
        return self.ends[self.sources[flow]], self.ends[self.targets[flow]]

    def __iter__(self) -> Iterator[Pair]:
        name = self.ends.__getitem__
        return zip(map(name, self.sources.tolist()), map(name, self.targets.tolist()), strict=True)

    def with_sets(self, flows: slice = slice(None)) -> Bools:
        """Whether each flow has a set for an end."""
        return np.maximum(self.sources[flows], self.targets[flows]) >= len(self.nodes)

    def places_of(self, flows: Ints) -> Ints:
        return flows if self.places is None else self.places[flows]

    def chunks(self) -> Iterator[tuple[range, slice]]:
        """Short ranges of all the flows, each with the slice of these that lie in it."""
        for start in range(0, self.n_all, _CHUNK):
            ends = [start, min(start + _CHUNK, self.n_all)]
            own = ends if self.places is None else self.places.searchsorted(ends).tolist()
            yield range(*ends), slice(*own)

    def columns(self) -> tuple[Ints, Ints]:
        """Each flow's column of r, and each column's first flow.

        Flows share a column if they have one destination, and either one set of sources or none.
        """
        keys, n_nodes = self.targets, len(self.nodes)
        if self.sets:
            lone = (
                nodes[0] if len(nodes) == 1 else n_nodes + k for k, nodes in enumerate(self.sets)
            )
            ends = np.array([*range(n_nodes), *lone])
            keys = ends[keys] + len(ends) * np.where(ends < n_nodes, 0, ends)[self.sources]
            keys = np.unique(keys, return_inverse=True)[1]
        firsts = np.full(keys.max(initial=-1) + 1, len(self))
        np.minimum.at(firsts, keys, np.arange(len(self)))
        leaders = np.sort(firsts[firsts < len(self)])
        return leaders.searchsorted(firsts)[keys], leaders

    def share(self) -> Pairs:
        """Of all the flows, those that fall to this rank."""
        if not ranks.several():
            return self
        columns = self.columns()[0]
        own = ranks.own_columns(np.bincount(columns))
        places = np.flatnonzero((columns >= own.start) & (columns < own.stop))
        return self._taken(places, places, len(self))

    def where(self, kept: Bools) -> Pairs:
        """Without the other flows, which the places no longer count."""
        if self.places is None:
            return self._taken(kept, None, int(kept.sum()))
        places, n_all = [], 0
        for every, own in self.chunks():
            marks, here = np.zeros(len(every)), self.places[own][kept[own]] - every.start
            marks[here] = 1.0
            counts = ranks.total(marks).cumsum().astype(np.int64)
            places.append(n_all + counts[here] - 1)
            n_all += int(counts[-1])
        return self._taken(kept, np.concatenate(places), n_all)

    def _taken(self, flows: Ints | Bools, places: Ints | None, n_all: int) -> Pairs:
        sources, targets = self.sources[flows], self.targets[flows]
        n_others = n_all - len(sources)
        return replace(self, sources=sources, targets=targets, places=places, n_others=n_others)

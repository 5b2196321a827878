"""Figures about all the flows, of which each rank may hold only its own."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints

T = TypeVar("T")


class AllFlows:
    """Every rank makes the same calls, with the values of its own flows, and gets the same answer.

    A flow's *place* is its index among all, which is its own index only in one process.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology, self.count = topology, ranks.count(topology.n_flows)

    def own(self, places: Sequence[int]) -> Ints:
        """This rank's indices for those of the places that it holds."""
        wanted = np.array(places, dtype=np.int64)
        if (held := self._topology.places) is None:
            return wanted
        return np.flatnonzero(np.isin(held, wanted))

    def each(self, places: Sequence[int], describe: Callable[[int], T]) -> list[T]:
        """For each place, what ``describe`` makes of that flow's index on the rank that has it."""
        flows = self.own(places)
        texts = map(describe, flows.tolist())
        own = list(zip(self._topology.places_of(flows).tolist(), texts, strict=True))
        found = dict(chain(*ranks.gathered(own)))
        return [found[place] for place in places]

    def ranked(self, values: Floats, n: int, last: bool = False) -> list[int]:
        """The first ``n`` places in a stable order by value, or the ``last`` n."""
        kept, flows = slice(-n, None) if last else slice(n), np.arange(len(values))
        if len(values) > n:
            cut = np.partition(values, edge := -n if last else n - 1)[edge]
            flows = np.flatnonzero(~(values < cut if last else values > cut))
        flows = flows[np.argsort(values[flows], kind="stable")[kept]]
        own = values[flows], self._topology.places_of(flows)
        found, places = map(np.concatenate, zip(*ranks.gathered(own), strict=True))
        return places[np.lexsort((places, found))[kept]].tolist()

    def spread(self, rates: Floats) -> tuple[float, float, float]:
        """The least, the median and the greatest of nonnegative rates."""
        if not ranks.several():
            return rates.min(), np.median(rates), rates.max()
        # Nonnegative numbers are in the order of their bits.
        bits = np.sort(rates + 0.0).view(np.int64)

        def up_to(limit: int) -> int:
            return ranks.count(int(bits.searchsorted(limit, "right")))

        middles = (self.count - 1) // 2, self.count // 2
        found = np.array([bisect_right(range(2**63 - 1), k, key=up_to) for k in middles])
        least, most = ranks.least(rates.min(initial=np.inf)), ranks.greatest(rates.max(initial=0))
        return least, found.view(float).mean(), most

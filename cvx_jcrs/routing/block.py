"""The paths of a range of destinations: what one thread works on, and what stays in its cache."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from cvx_jcrs.core.region import Region
from cvx_jcrs.routing import path_kernels as kernels
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints

_IN_ORDER = np.zeros(0, np.uint32)
# A block's loads on the links and, if there are budgets, its flows' rates.
Use = tuple[Floats, Floats | None]


class Block(NamedTuple):
    """Destinations first..last of a `PathSet`, with its methods for just their flows and paths.

    Attributes
    ----------
    flows, span : the block's part of an array over all flows, and over all paths.
    counts : how many paths each of its flows has.
    owners : the flow of each of its paths, counted from its first.
    largest : the most hops that any tree has.
    """

    forest: kernels.Forest
    first: int
    last: int
    weights: Floats
    n_links: int
    flows: slice
    span: slice
    counts: Ints
    owners: Ints
    largest: int

    def per_path(self, values: Floats) -> Floats:
        return values.take(self.owners, mode="clip")

    def flow_sums(self, values: Floats) -> Floats:
        sums = np.zeros(len(self.counts))
        kernels.fold_flows(self.owners, values, False, sums)
        return sums

    def flow_minima(self, values: Floats) -> Floats:
        minima = np.full(len(self.counts), np.inf)
        kernels.fold_flows(self.owners, values, True, minima)
        return minima

    def sums_along(self, link_values: Floats) -> Floats:
        return self._along(link_values, self.weights, False)

    def maxima_along(self, link_values: Floats, weighted: bool = False) -> Floats:
        return self._along(link_values, self.weights if weighted else self.weights[:0], True)

    def loads(self, path_rates: Floats) -> Floats:
        loads = np.zeros(self.n_links)
        self.add_loads(self.forest[2], path_rates, loads)
        return loads

    def use(self, region: Region, path_rates: Floats) -> Use:
        return self.loads(path_rates), None if region.budgets is None else self.flow_sums(
            path_rates
        )

    def add_loads(self, places: Ints, path_rates: Floats, loads: Floats) -> None:
        """Add the load of each hop of the whole set to its place among ``loads``."""
        forest, carried = (*self.forest[:2], places, *self.forest[3:]), np.zeros(self.largest)
        kernels.add_loads(forest, *self[1:4], _IN_ORDER, path_rates, carried, loads)

    def _along(self, link_values: Floats, weights: Floats, greatest: bool) -> Floats:
        totals, result = np.empty(self.largest), np.empty(len(self.owners))
        kernels.fold_along(*self[:3], weights, _IN_ORDER, link_values, greatest, totals, result)
        return result


def total_use(region: Region, parts: Sequence[Use]) -> Floats:
    """(R,): what all blocks of all ranks together use of each row."""
    loads, rates = zip(*parts, strict=True)
    budgeted = rates[0] if rates[0] is None or len(rates) == 1 else np.concatenate(rates)
    return region.use(ranks.total(reduce(np.add, loads)), budgeted)

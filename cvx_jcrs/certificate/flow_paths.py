"""The paths that a result shows for each flow."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.topology import Topology
from cvx_jcrs.routing.decomposition import strip_paths
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Floats, Ints

# A path that carries less than this share of its flow is dust.
DUST = 1e-6


class FlowPaths:
    """Paths that add up to ``routing`` (D, L).

    Stripping finds the fewest. But it leaves slivers where rates nearly tie, and then the solver's
    own paths serve a destination better, unless their loops were taken out of the routing. Those
    are ``solved``, with their rates, on flows in a stable order by column.
    """

    def __init__(
        self, net: Topology, routing: sp.csr_array, rates: Floats, solved: tuple[PathSet, Floats]
    ) -> None:
        # Small flows go first, so that the rounding error of large ones cannot leave them nothing.
        order = np.lexsort((rates, net.columns))
        paths, path_rates = stripped = strip_paths(net.with_flows(order), routing, rates[order])
        slivers = paths.flow_minima(path_rates) < DUST * rates[order]
        own = np.zeros(net.n_destinations, bool)
        if slivers.any():
            own[paths.topology.columns[slivers]] = True
            changed = abs(solved[0].routing(solved[1]) - routing) > 1e-11 * routing
            own[changed.nonzero()[0]] = False
            order = np.where(own[net.columns[order]], np.argsort(net.columns, kind="stable"), order)
        self._places = np.empty(net.n_flows, np.uint32)
        self._places[order] = np.arange(net.n_flows)
        self._columns = net.columns
        self._sets, self._own = (stripped, solved), own.astype(np.uint8)

    def of(self, flow: int) -> list[tuple[list[int], float]]:
        """The links and the rate of each of a flow's paths."""
        (paths, rates), place = self._sets[self._own[self._columns[flow]]], int(self._places[flow])
        own = range(paths.path_starts[place], paths.path_starts[place + 1])
        return [(paths.links_of(place, p), rates[p]) for p in own if rates[p] > 0]

    def of_range(self, flows: slice) -> list[np.ndarray]:
        """For many flows: each path's flow, rate and number of links, and the links end to end."""
        kinds = self._own[self._columns[flows]]
        parts = [self._walk(flows.start + np.flatnonzero(kinds == k), k) for k in np.unique(kinds)]
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def _walk(self, flows: Ints, kind: int) -> tuple[Ints, Floats, Ints, Ints]:
        (paths, rates), places = self._sets[kind], self._places[flows]
        firsts, lasts = paths.path_starts[[places, places + 1]].astype(np.int64)
        owners = flows.repeat(counts := lasts - firsts)
        chosen = np.arange(len(owners)) + (lasts - counts.cumsum()).repeat(counts)
        offsets, hops = paths.hop_starts[self._columns[owners]], paths.first_hops[chosen]
        walkers, links = [np.arange(len(owners))], [paths.links[:0]]
        while (onward := hops > 0).any():
            walkers.append(walkers[-1][onward])
            at = offsets[walkers[-1]] + hops[onward]
            links.append(paths.links[at])
            hops = paths.parents[at]
        steps = np.concatenate([chosen[:0], *walkers[1:]])
        in_order = np.concatenate(links)[np.argsort(steps, kind="stable")]
        return owners, rates[chosen], np.bincount(steps, minlength=len(owners)), in_order

"""What holds a wireless network back: the groups of links whose airtime is full."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.region import Region
from cvx_jcrs.modeling.schedule_sets import Budget
from cvx_jcrs.scheduling.groups import full_groups
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.views.names import Names

# A group is named for one node if its links take this part of the time, and else for two.
_HEART = 0.75
# Radios are listed one by one if the groups explain less than this.
_EXPLAINED = 0.75
# Radios with less than this part of all that the prices charge hold nothing back.
_LEAST_SHARE = 1e-3


class FullGroup(NamedTuple):
    """A `Group` of the scheduler's, with a ``name`` after the nodes at its ``heart``.

    Where the least airtime is sought, its times are of all the time, and not of that airtime.
    """

    name: str
    heart: list[int]
    links: Ints
    parts: Floats
    airtime: float
    share: float


def radio_links(region: Region) -> Bools:
    """(L,): the links that have to wait for their turn."""
    rows = np.zeros(region.n_rows)
    for channel in region.channels:
        if not isinstance(channel.oracle, Budget):
            rows[channel.rows] += ~channel.oracle.wired
    return region.link_maxima(rows) > 0


class Air:
    """A result's radios. ``prices`` (L,) are what links charge for being short of capacity.

    Attributes
    ----------
    is_short : whether the radios hold the network back.
    times : (N,) the part of the time for which each node sends or receives, at its top rates.
    shares : (N,) each node's part of what the prices charge for the radios; half of each link's.
    """

    def __init__(self, result: Result, names: Names, radios: Bools, prices: Floats) -> None:
        assert result.loads is not None
        self._result, self._names, self._prices, net = result, names, prices, names.topology
        self._loads, peaks = result.loads, result.model.region.capacities
        self._sending, charges = radios & (self._loads > 0), prices * self._loads
        # Where a cable is what is short, the prices of the radios are only the solver's dust.
        self.is_short = charges[radios].sum() > _LEAST_SHARE * charges.sum()
        ends = abs(net.incidence)
        self.times = ends @ np.divide(self._loads, peaks, out=0 * peaks, where=radios & (peaks > 0))
        self.shares = (
            ends @ (charges * radios) / (2 * charges[radios].sum() if self.is_short else np.inf)
        )

    @cached_property
    def groups(self) -> list[FullGroup]:
        """Dearest first."""
        region, level = self._result.model.region, self._result.level
        if not self.is_short:
            return []
        time = level if level and any(channel.stretched for channel in region.channels) else 1.0
        groups: list[FullGroup] = []
        found = ranks.once(lambda: full_groups(region, self._loads, self._prices, level))
        for links, parts, airtime, share in found:
            name, heart = self._named(links, parts)
            # Groups overlap. One with the heart of a dearer one goes by a link that it has besides.
            if twin := next((group for group in groups if set(group.heart) == set(heart)), None):
                own = links[~np.isin(links, twin.links)]
                name += f", with {self._names.link(own[0])}" if own.size else ""
            groups.append(FullGroup(name, heart, links, time * parts, time * airtime, share))
        return groups

    @property
    def explained(self) -> float:
        return min(sum(group.share for group in self.groups), 1.0)

    @property
    def caveat(self) -> str:
        """Why `dearest` has radios."""
        if not self.groups:
            return "No full group of links is known, so the blame is given node by node."
        return f"Full groups explain only {self.explained:.0%}, so all blame is also given by node."

    @cached_property
    def dearest(self) -> list[int]:
        """The nodes with the greatest `shares`, if the groups leave much unexplained."""
        if not self.is_short or self.explained >= _EXPLAINED:
            return []
        order = np.argsort(-self.shares.round(9), kind="stable").tolist()
        return order[: np.count_nonzero(self.shares > 0.1 * self.shares.max())]

    def links_at(self, node: int) -> Ints:
        """The node's radio links that have a load."""
        net = self._names.topology
        return np.flatnonzero(((net.tails == node) | (net.heads == node)) & self._sending)

    def _named(self, links: Ints, parts: Floats) -> tuple[str, list[int]]:
        net, heart, left = self._names.topology, list[int](), parts / parts.sum()
        ends, gateways = np.array([net.tails[links], net.heads[links]]), self._names.gateways
        while len(heart) < 2 and left.sum() > 1 - _HEART:
            times = np.bincount(ends.ravel(), np.tile(left, 2), net.n_nodes)
            tied = np.flatnonzero(times > times.max() - 1e-6).tolist()
            heart.append(max(tied, key=lambda n: (n in gateways, round(self.times[n], 6))))
            left = np.where((ends == heart[-1]).any(axis=0), 0.0, left)
        word = "around" if len(heart) > 1 or left.any() else "at"
        return f"{word} {' and '.join(map(self._names.node, heart))}", heart

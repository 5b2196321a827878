"""What a result's nodes, links and rates are called."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cvx_jcrs.core.region import Region
from cvx_jcrs.core.topology import AnyOf, Topology
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Ints
from cvx_jcrs.support.units import readable_rate
from cvx_jcrs.views.flows import AllFlows

if TYPE_CHECKING:
    from cvx_jcrs.modeling.network import Network

_LONGEST = 48
# Control characters, those that reorder the text after them, and those that XML cannot hold.
_HIDDEN = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(value: object, longest: int = _LONGEST) -> str:
    """A user's text on one line, of bounded length, that cannot disturb the text around it."""
    text = str(value)
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    text = _HIDDEN.sub(lambda match: ascii(match[0])[1:-1], text)
    # Without a left-to-right mark, "A → B" in Hebrew or Arabic is shown as "B → A".
    backwards = any(unicodedata.bidirectional(c) in ("R", "AL") for c in text)
    return text + "\u200e" * backwards


def scheduled_rows(region: Region) -> Ints:
    """The row of the region that each column of a schedule stands for."""
    rows = np.unique(np.concatenate([channel.rows for channel in region.channels]))
    return np.arange(region.n_links) if (rows < region.n_links).all() else rows


class Names:
    """The names in ``topology``, with the labels and the unit of ``net`` if there is one.

    Where there is only a routing matrix, links and flows go by their indices. The attribute
    ``topology`` lacks any links that the model has beyond the user's, which are its last.

    Attributes
    ----------
    flows : all of them. The methods here take a rank's own index of a flow.
    set_nodes : the nodes of all the sets at which flows may start or end.
    """

    def __init__(self, topology: Topology, net: Network | None = None) -> None:
        self.topology = topology = topology.shown
        self._ids = _ids_in(net, topology) if net is not None and topology.graph else topology.nodes
        self.title = plain(net.name, 120) if net and net.name else None
        self.unit = plain(net.unit) if net and net.unit else None
        self.price = f"price per {self.unit}" if self.unit else "price"
        self.unit_capacities = net is not None and bool((net.capacities == 1).all())
        self.demands = None if net is None else net.demands
        self._attributes: Mapping[Hashable, Any] = {} if net is None else net.graph.nodes
        self._net, self.flows = net, AllFlows(topology)
        self._by_gateways = ranks.anyone(self._uses_gateways())
        self.set_nodes = self._set_nodes()

    @cached_property
    def gateways(self) -> list[int]:
        """The nodes that the network marks as gateways."""
        marked = set(self._net.gateways) if self._net else ()
        return [node for node, name in enumerate(self._ids) if name in marked] if marked else []

    def _set_nodes(self) -> list[int]:
        net, found = self.topology, np.zeros(self.topology.n_nodes, dtype=bool)
        if self._by_gateways:
            found[self.gateways] = True
        for sets in (net.entries, net.exits):
            if sets is not None:
                found |= sets[sets.sum(axis=1) > 1].any(axis=0)
        return np.flatnonzero(ranks.greatest(found.astype(float))).tolist()

    def choices(self, flow: int) -> tuple[bool, bool]:
        """Whether the flow starts at any of a set of nodes, and whether it ends at any."""
        starts, ends = (
            len(nodes) > 1 or (self._by_gateways and nodes == self.gateways)
            for nodes in self.topology.flow_nodes(flow)
        )
        return starts, ends

    def _uses_gateways(self) -> bool:
        """Whether a flow has the gateways for an end. The model cannot say, if there is one."""
        if not (self._net and self.gateways) or isinstance(self.topology.nodes, range):
            return False
        pairs, gateways = self._net._pairs, AnyOf(self._net.gateways)
        ends = [k for k, end in enumerate(pairs.ends) if isinstance(end, AnyOf) and end == gateways]
        return any((used == end).any() for end in ends for used in (pairs.sources, pairs.targets))

    def attribute(self, node: int, name: str) -> Any:
        return self._attributes.get(self._ids[node], {}).get(name)

    def node(self, node: int) -> str:
        """The node's label, and its id too if another node has the same label."""
        label, name = self._label(node), plain(self._ids[node])
        return label if label == name or self._uses[label] == 1 else f"{label} ({name})"

    def path(self, nodes: Sequence[int]) -> str:
        return " → ".join(map(self.node, nodes))

    def link(self, link: int) -> str:
        """The link's ends, and its index too if another link has the same ends."""
        if not self.topology.graph:
            return f"link {link}"
        ends = int(self.topology.tails[link]), int(self.topology.heads[link])
        return self.path(ends) + f" (link {link})" * (self._parallel[ends] > 1)

    def flow(self, flow: int) -> str:
        net = self.topology
        if not net.graph:
            return f"flow {flow}"
        starts, ends = net.flow_nodes(flow)
        source = self._any_of(starts)
        return f"from {source}" if starts == ends else f"{source} → {self._any_of(ends)}"

    def _any_of(self, nodes: list[int]) -> str:
        if len(nodes) == 1:
            return self.node(nodes[0])
        if nodes == self.gateways:
            return "any gateway"
        rest = f"any of {len(nodes) - 2:,} more" if len(nodes) > 3 else self.node(nodes[-1])
        return f"{', '.join(map(self.node, nodes[:-1][:2]))} or {rest}"

    def stated(self, links: Sequence[int]) -> list[int]:
        """Those of the model's links that are the user's."""
        return [link for link in links if link < self.topology.n_links]

    def route(self, links: Sequence[int]) -> str:
        net, links = self.topology, self.stated(links)
        if not (net.graph and links):
            return ", ".join(map(self.link, links)) or "no link"
        return self.path([net.tails[links[0]], *net.heads.take(links)])

    def senders(self, region: Region) -> list[tuple[str, list[int]]]:
        """For each column of a schedule, its name and its links: one, or all that share its row."""
        senders, starts = [], region.shared.indptr
        for row in scheduled_rows(region).tolist():
            links, k = [row], row - region.n_links
            if k >= 0:
                links = sorted(region.shared.indices[starts[k] : starts[k + 1]].tolist())
            name = " + ".join(map(self.link, links[:2])) or f"budget {k}"
            senders.append((name + f" + {len(links) - 2} more" * (len(links) > 2), links))
        return senders

    def rate(self, value: float) -> str:
        return "no limit" if value == math.inf else readable_rate(float(value), self.unit)

    def _label(self, node: int) -> str:
        label = self.attribute(node, "label")
        return plain(self._ids[node] if label is None else label)

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(map(self._label, range(self.topology.n_nodes)))

    @cached_property
    def _parallel(self) -> Counter[tuple[int, int]]:
        return Counter(zip(self.topology.tails.tolist(), self.topology.heads.tolist(), strict=True))


def require_links(net: Network, n_links: int) -> None:
    if not hasattr(net, "links"):
        raise TypeError(f"net must be the Network that was solved, not {type(net).__name__}.")
    if len(net.links) != n_links:
        raise ValueError(
            f"net is not the network that was solved: it has {len(net.links)} links, not {n_links}."
        )


def _ids_in(net: Network, topology: Topology) -> list[Hashable]:
    """Each node's id in ``net``. A model from a user's own matrices has only numbered nodes."""
    require_links(net, topology.n_links)
    numbered = isinstance(topology.nodes, range)
    ids = {} if numbered else dict(enumerate(topology.nodes))
    for link, ends in enumerate(net.links):
        tail, head = int(topology.tails[link]), int(topology.heads[link])
        # A matrix does not say where a self-loop is.
        if numbered and ends[0] == ends[1]:
            continue
        if (ids.setdefault(tail, ends[0]), ids.setdefault(head, ends[1])) != ends:
            raise ValueError(
                f"net is not the network that was solved: its link {link} joins {ends!r}, "
                f"and the result's joins {(ids[tail], ids.get(head))!r}."
            )
    return [ids.get(node, f"#{node}") for node in range(topology.n_nodes)]

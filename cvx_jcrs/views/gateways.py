"""Which nodes the flows use, where they have a choice of several."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, group_sums
from cvx_jcrs.views.names import Names

if TYPE_CHECKING:
    from cvx_jcrs.modeling.network import Network


def cut_off(net: Network, direction: str) -> list[Hashable]:
    """The nodes that lack a flow to or from the gateways, where each was to get one or both."""
    gateways, pairs, ways = set(net.gateways), net._pairs, 2 if direction == "both" else 1
    own = np.bincount(np.r_[pairs.sources, pairs.targets], minlength=len(pairs.ends))
    flows = zip(net.nodes, ranks.total(own[: len(net.nodes)].astype(float)), strict=True)
    return [node for node, count in flows if node not in gateways and count < ways]


def via(result: Result, names: Names, flow: int) -> list[tuple[int, float]]:
    """The nodes of a flow's sets at which its traffic starts or ends, and how much, most first."""
    net, rates = names.topology, dict[int, float]()
    from_any, to_any = names.choices(flow)
    for path in result.paths(flow) if result.rates is not None and (from_any or to_any) else ():
        for node in [net.tails[path.links[0]]] * from_any + [net.heads[path.links[-1]]] * to_any:
            rates[int(node)] = rates.get(int(node), 0.0) + path.rate
    return sorted(rates.items(), key=lambda item: -item[1])


def via_text(result: Result, names: Names, flow: int) -> str:
    """One node's name, or the two or three most used with their parts of the flow."""
    used, rate = via(result, names, flow), 0.0 if result.rates is None else result.rates[flow]
    used = [(node, part / rate) for node, part in used if part > 0.005 * rate] or used[:1]
    if len(used) == 1:
        return names.node(used[0][0])
    parts = [f"{names.node(node)} {part:.0%}" for node, part in used[:3]]
    return ", ".join(parts + [f"{len(used) - 3} more"] * (len(used) > 3))


def traffic(result: Result, names: Names) -> dict[str, Floats]:
    """(N,): the rate that ends at each node, and that which starts there, if the sets have any."""
    assert result.sparse_routing is not None
    net = names.topology
    outflow = (net.incidence @ result.sparse_routing[: net.n_links]).tocoo()
    least = 1e-12 * ranks.greatest(abs(outflow.data).max(initial=0.0))
    totals = {
        name: ranks.total(group_sums(outflow.row, np.where(out >= least, out, 0.0), net.n_nodes))
        for name, out in (("takes in", -outflow.data), ("sends out", outflow.data))
    }
    return {name: rates for name, rates in totals.items() if np.any(rates[names.set_nodes])}

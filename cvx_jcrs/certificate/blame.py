"""Why a model is infeasible or unbounded, in a sentence that names the flows and links."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.support.arrays import Bools, Ints

_MOST_NAMED = 5


def why_infeasible(scaled: Scaled, certifier: Certifier, links: Ints) -> tuple[str, Ints]:
    """The cause and the flows to blame. ``links`` are those that the proof prices."""
    model, quote = scaled.original, certifier.obstacle
    net = model.topology.shown

    def chosen(mask: Bools) -> Ints:
        return np.sort(scaled.order[mask])

    if quote is None:
        stranded = certifier.hopeless & certifier.stranded
        flows = chosen(stranded if stranded.any() else certifier.hopeless)
        if stranded.any():
            cause = "there is no path with any capacity"
        elif (certifier.floors > certifier.utility.lower)[certifier.hopeless].any():
            cause = "the ceiling is below what the least level asks"
        else:
            cause = "the ceiling leaves no rate at which the utility is finite"
        return f"{cause} for {_flows(net, flows)}, which must send something.", flows
    floored = chosen((quote.costs > 0) & (certifier.floors > 0))
    owed, income = certifier.ledger(quote)
    where = _limits(scaled, quote.prices > 0, links)
    if not len(floored):
        return f"even at the greatest level, no load is as low as {where}.", floored
    kind = "demands" if np.array_equal(model.lower[floored], model.upper[floored]) else "floors"
    needs = f"the {kind} of {_flows(net, floored)} need"
    if owed > income * (1 + 1e-12):
        times = f"{owed / income:.10g} times" if income > 0 else "more than"
        return f"{needs} {times} {where}.", floored
    flows = chosen((quote.costs > 0) & (certifier.utility.hungry | (certifier.floors > 0)))
    if len(starved := np.setdiff1d(flows, floored)):
        return f"{needs} all of {where}, which leaves nothing for {_flows(net, starved)}.", flows
    return f"{needs} all of {where}, at which the cost is infinite.", flows


def why_unbounded(scaled: Scaled, flows: Ints, level: float) -> str:
    """``flows`` grow along the ray, and the level at that pace."""
    named = _flows(scaled.original.topology.shown, flows)
    if not len(flows):
        return "no flow has a demand that would limit the level."
    if not level:
        return f"{named} has a path that nothing limits, and gains more than that costs."
    if scaled.original.stretching:
        return f"more capacity for {named} always gains more than it costs."
    return f"the level can grow for ever, as there are paths that nothing limits for {named}."


def _limits(scaled: Scaled, priced: Bools, links: Ints) -> str:
    """What the priced rows allow, in words."""
    net, region = scaled.original.topology.shown, scaled.model.region
    further, exits = priced[region.n_links :], (links >= net.n_links).any()
    links, parts = links[links < net.n_links], []
    if len(links):
        sharing = (np.diff(region.shared.indptr)[further] > 1).any()
        named = _listed("link", links, net.link_ends if net.graph else None)
        parts.append(f"{named} can carry{' within the limits that they share' * int(sharing)}")
    if exits:
        parts.append("the destinations that they reach can take")
    if region.budgets is not None and np.diff(region.budgets.indptr)[further].any():
        parts.append("the budgets on their rates allow")
    return f"what {' and '.join(parts) or 'the limits allow'}"


def _flows(net: Topology, flows: Ints) -> str:
    return _listed("flow", flows, net.flow_ends if net.graph else None)


def _listed(noun: str, indices: Ints, ends: Callable[[int], tuple[object, object]] | None) -> str:
    def name(index: int) -> str:
        if ends is None:
            return str(index)
        start, end = ends(index)
        unknown = noun == "flow" and start == end
        return f"{index} (from {start!r})" if unknown else f"{index} ({start!r} -> {end!r})"

    names = ", ".join(map(name, indices[:_MOST_NAMED]))
    more = f" and {len(indices) - _MOST_NAMED:,} more" if len(indices) > _MOST_NAMED else ""
    return f"{noun}{'s' * (len(indices) != 1)} {names}{more}"

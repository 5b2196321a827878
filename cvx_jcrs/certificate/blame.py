"""Why a model is infeasible or unbounded, in a sentence that names the flows and links."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from cvx_jcrs.certificate.certifier import Certifier
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Ints

_MOST_NAMED = 5


class _Flows(NamedTuple):
    """Some flows of any ranks: their indices among all, and their names in a phrase."""

    indices: Ints
    named: str


def why_infeasible(scaled: Scaled, certifier: Certifier, links: Ints) -> tuple[str, Ints]:
    """The cause and the flows to blame. ``links`` are those that the proof prices."""
    model, quote = scaled.original, certifier.obstacle

    def chosen(mask: Bools) -> _Flows:
        return _flows(scaled, scaled.user_order(mask))

    if quote is None:
        blamed, stranded = certifier.hopeless, certifier.hopeless & certifier.stranded
        if ranks.anyone(stranded.any()):
            blamed, cause = stranded, "there is no path with any capacity"
        elif ranks.anyone((certifier.floors > certifier.utility.lower)[blamed].any()):
            cause = "the ceiling is below what the least level asks"
        else:
            cause = "the ceiling leaves no rate at which the utility is finite"
        flows = chosen(blamed)
        return f"{cause} for {flows.named}, which must send something.", flows.indices
    owing = (quote.costs > 0) & (certifier.floors > 0)
    floored, (owed, income) = chosen(owing), certifier.ledger(quote)
    where = _limits(scaled, quote.prices > 0, links)
    if not len(floored.indices):
        return f"even at the greatest level, no load is as low as {where}.", floored.indices
    fixed = ranks.everyone((model.lower == model.upper)[scaled.order[owing]].all())
    needs = f"the {'demands' if fixed else 'floors'} of {floored.named} need"
    if owed > income * (1 + 1e-12):
        times = f"{owed / income:.10g} times" if income > 0 else "more than"
        return f"{needs} {times} {where}.", floored.indices
    starved = chosen((quote.costs > 0) & certifier.utility.hungry & ~owing)
    indices = np.union1d(floored.indices, starved.indices)
    if len(starved.indices):
        return f"{needs} all of {where}, which leaves nothing for {starved.named}.", indices
    return f"{needs} all of {where}, at which the cost is infinite.", indices


def why_unbounded(scaled: Scaled, growing: Bools, level: float) -> tuple[str, Ints]:
    """The cause and the flows to blame, which are ``growing`` as the level does at that pace."""
    flows, named = _flows(scaled, growing)
    if not len(flows):
        cause = "no flow has a demand that would limit the level."
    elif not level:
        cause = f"{named} has a path that nothing limits, and gains more than that costs."
    elif scaled.original.stretching:
        cause = f"more capacity for {named} always gains more than it costs."
    else:
        cause = f"the level can grow for ever, as there are paths that nothing limits for {named}."
    return cause, flows


def _limits(scaled: Scaled, priced: Bools, links: Ints) -> str:
    """What the priced rows allow, in words."""
    net, region = scaled.original.topology.shown, scaled.model.region
    further, exits = priced[region.n_links :], (links >= net.n_links).any()
    links, parts = links[links < net.n_links], []
    if len(links):
        sharing = (np.diff(region.shared.indptr)[further] > 1).any()
        named = _listed("link", links, _names("link", links, links, net.link_ends, net.graph))
        parts.append(f"{named} can carry{' within the limits that they share' * int(sharing)}")
    if exits:
        parts.append("the destinations that they reach can take")
    if region.budgets is not None and ranks.anyone(np.diff(region.budgets.indptr)[further].any()):
        parts.append("the budgets on their rates allow")
    return f"what {' and '.join(parts) or 'the limits allow'}"


def _flows(scaled: Scaled, chosen: Bools) -> _Flows:
    net, own = scaled.original.topology, np.flatnonzero(chosen)
    places = net.places_of(own)
    names = _names("flow", own, places, net.shown.flow_ends, net.shown.graph)
    parts, all_names = zip(*ranks.gathered((places, names)), strict=True)
    indices = np.sort(np.concatenate(parts))
    return _Flows(indices, _listed("flow", indices, ChainMap(*all_names)))


def _names(
    noun: str, own: Ints, places: Ints, ends: Callable[[int], tuple[object, object]], graph: bool
) -> dict[int, str]:
    """The names of the first few, by their places among all."""

    def name(index: int, place: int) -> str:
        if not graph:
            return str(place)
        start, end = ends(index)
        unknown = noun == "flow" and start == end
        return f"{place} (from {start!r})" if unknown else f"{place} ({start!r} -> {end!r})"

    return {p: name(i, p) for i, p in zip(own[:_MOST_NAMED], places, strict=False)}


def _listed(noun: str, indices: Ints, names: Mapping[int, str]) -> str:
    first = ", ".join(names[index] for index in indices[:_MOST_NAMED])
    more = f" and {len(indices) - _MOST_NAMED:,} more" if len(indices) > _MOST_NAMED else ""
    return f"{noun}{'s' * (len(indices) != 1)} {first}{more}"

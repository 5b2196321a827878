"""The answer in a screenful of text.

The lists come from `cvx_jcrs.views.listings`, like those of a printed result. The headline is the
command's own: it tells of the file, the options and the time taken, which a result does not know.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from rich.cells import cell_len

from cvx_jcrs.certificate.result import INFEASIBLE, OPTIMAL, Result
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.formats.text.errors import count, some
from cvx_jcrs.scheduling.frame import Frame
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats
from cvx_jcrs.support.units import percent
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.gateways import cut_off
from cvx_jcrs.views.headline import consequences, objective, spread
from cvx_jcrs.views.listings import Column, Lister, Listing
from cvx_jcrs.views.names import Names, plain
from jcrs_command.options import Modeling
from jcrs_command.radios import name_nodes

if TYPE_CHECKING:
    from cvx_jcrs.simulation import Trace

# Up to this many flows to or from gateways are all listed.
_ALL_NODES = 30
_AIMS = {
    "concurrent": "greatest concurrent flow",
    "utilization": "least utilization",
    "delay": "least delay",
    "cost": "least cost",
}


class Summary:
    """Lines about one network, with its nodes by label and its rates in readable units."""

    def __init__(self, net: FileNetwork, topology: Topology, options: Modeling) -> None:
        self._net, self._names, self._options = net, Names(topology, net), options
        self._lister, self._fair = Lister(self._names, whole=12), options.objective == "fair"

    def heading(self) -> Iterator[str]:
        net, options = self._net, self._options
        sizes = map(
            count,
            [len(net.nodes), len(net.links), self._names.flows.count],
            ["node", "link", "flow"],
        )
        model = [_medium(options)]
        model.append(f"alpha {options.fairness:g}" if self._fair else _AIMS[options.objective])
        if options.paths is not None:
            model.append(f"up to {count(options.paths, 'path')} a flow")
        rows = {"Network": f"{net.name}: {', '.join(sizes)}; {', '.join(model)}"}
        if options.all_nodes and (lost := cut_off(net, options.direction)):
            rows["Cut off"] = f"{count(len(lost), 'node')} with no path: {name_nodes(net, lost)}"
        return self._facts(rows)

    def outcome(self, result: Result, seconds: float) -> Iterator[str]:
        found, rows = Findings(result, self._names), {"Status": result.status}
        if result.status != OPTIMAL:
            rows["Cause"] = found.cause
        if result.status == INFEASIBLE and self._options.objective in ("delay", "cost"):
            rows["Next"] = "--objective concurrent tells how much of the demands fits"
        if np.isfinite(result.gap):
            name, value, bound = objective(found)
            # On a lone link, the model knows the utilization only as a cost of the load.
            if self._options.objective == "utilization" and not found.utilization:
                name = "Utilization"
            rows["Gap"] = f"{result.gap:.2g}, certified"
            rows[name] = f"{value}; the optimum is {bound}"
            rows |= consequences(found)
        rows["Run"] = f"{count(result.iterations, 'iteration')} in {seconds:.2f} s"
        return self._facts(rows)

    def solution(self, result: Result, frame: Frame | None) -> Iterator[str]:
        found, lister = Findings(result, self._names), self._lister
        if result.rates is None:
            for listing in lister.blame(found):
                yield from _table(listing)
            return
        yield from self._rates(result.rates, **lister.via(result))
        yield from _table(lister.gateways(result))
        if found.satisfied:
            yield from ("", "No bottleneck: every flow gets its ceiling.")
        columns: dict[str, Column] = {
            "capacity": lister.rates(self._net.capacities),
            self._names.price: lambda link: f"{result.link_prices[link]:.3g}",
        }
        for listing in lister.air(found):
            yield from _table(listing)
        if found.air and found.air.dearest:
            yield f"  {found.air.caveat}"
        yield from _table(lister.links(found, **columns))
        yield from self._schedule(result, found.radios)
        if frame is not None:
            yield ""
            yield from self._facts({"Frame": _loss(frame, self._options.objective)})

    def simulation(self, trace: Trace, error: float) -> Iterator[str]:
        numbers = [
            f"{k} {v:.4g}" for k, v in trace.parameters.items() if isinstance(v, int | float)
        ]
        distance = f"{error:.2g}, the last rates' relative distance from the optimum"
        backlog = self._names.rate(trace.backlog[-1]).replace("/s", " if a slot lasts 1 s")
        yield from self._facts(
            {
                "Policy": ", ".join([trace.policy, *numbers]),
                "Slots": f"{trace.slots[-1]:,}",
                "Error": "unknown: the optimum was not found" if np.isnan(error) else distance,
                "Backlog": f"{backlog}; mean delay {trace.delay[-1]:.3g} slots",
            }
        )
        yield from self._rates(trace.rates[-1])

    def _facts(self, rows: dict[str, str]) -> Iterator[str]:
        width = 9 if self._fair else 14
        return (f"{name:<{width}} {plain(text, 2000)}" for name, text in rows.items())

    def _rates(self, rates: Floats, **more: Column) -> Iterator[str]:
        net, names, lister = self._net, self._names, self._lister
        yield from self._facts(
            {"Rates": f"total {names.rate(ranks.total(rates.sum()))}, {spread(rates, names)}"}
        )
        if not (self._fair or more):
            return
        if self._options.gateways is not None:  # each node's rate is what was asked
            lister = lister._replace(whole=_ALL_NODES)
        limits = {
            name: lister.rates(values, blank=none)
            for name, values, none in (("floor", net.floors, 0), ("ceiling", net.ceilings, np.inf))
            if ranks.anyone((values != none).any())
        }
        yield from _table(lister.flows(rates, **limits, **more))

    def _schedule(self, result: Result, radios: Bools) -> Iterator[str]:
        if (schedule := result.schedule) is None or not radios.any():
            return

        def senders(phase: int) -> str:
            on = np.flatnonzero((schedule.rates[phase] > 0) & (schedule.load > 0) & radios)
            return some([self._names.link(link) for link in on.tolist()], 3) or "idle"

        time = "airtime" if self._options.objective == "utilization" else "time"
        columns: dict[str, Column] = {
            "Schedule: links that send together": senders,
            time: lambda phase: f"{schedule.shares[phase]:.1%}",
        }
        yield from _table(self._lister.listing(range(len(schedule.shares)), columns))


def _medium(options: Modeling) -> str:
    if options.hops is not None:
        return f"{options.hops}-hop interference"
    if options.protocol is not None:
        return f"protocol model at range {options.protocol:g}"
    if options.sinr is not None:
        noise = "no noise" if options.noise is None else f"noise {options.noise:g} dB"
        return f"SINR of {options.sinr:g} dB, path loss {options.exponent:g}, {noise}"
    return "wired" if options.oracle is None else f"oracle {options.oracle}"


def _loss(frame: Frame, objective: str) -> str:
    size = count(len(frame.slots), "slot")
    if frame.loss >= 1:
        return f"{size}, too few: a link with a load gets none, so the loss is 100%"
    carried = "the demands" if objective in ("utilization", "delay", "cost") else "every rate"
    return f"{size}, loss {percent(frame.loss)}: it carries {percent(1 - frame.loss)} of {carried}"


def _table(listing: Listing) -> Iterator[str]:
    """A title over names on the left, and figures on the right. Nothing if there are no rows."""
    header, rows, _ = listing
    if not rows:
        return
    # Not every console has the arrow.
    rows = [[cell.replace(" → ", " -> ") for cell in row] for row in rows]
    lines = [header, *(["  " + name, *figures] for name, *figures in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    yield ""
    for name, *figures in lines:
        sizes = zip(figures, widths[1:], strict=True)
        cells = (" " * (width - cell_len(figure)) + figure for figure, width in sizes)
        yield "   ".join([name + " " * (widths[0] - cell_len(name)), *cells]).rstrip()
    yield from (f"  {line}" for line in listing.rest)

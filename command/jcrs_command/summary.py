"""The answer in a screenful of text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.cells import cell_len

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.topology import Topology
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.formats.errors import count, some
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.views.findings import bottlenecks, satisfied
from cvx_jcrs.views.names import Names, plain
from jcrs_command.options import Modeling

if TYPE_CHECKING:
    from cvx_jcrs.simulation import Trace

# A list of up to _ALL rows is shown whole, and a longer one by its first _FEW.
_ALL, _FEW = 12, 5


def _facts(rows: dict[str, str]) -> Iterator[str]:
    return (f"{name:<10}{plain(text, 2000)}" for name, text in rows.items())


class Summary:
    """Lines about one network, with its nodes by label and its rates in readable units."""

    def __init__(self, net: FileNetwork, topology: Topology, options: Modeling) -> None:
        self._net, self._names, self._options = net, Names(topology, net), options

    def heading(self) -> Iterator[str]:
        net, hops = self._net, self._options.hops
        sizes = map(
            count, [len(net.nodes), len(net.links), len(net.flows)], ["node", "link", "flow"]
        )
        medium = "wired" if hops is None else f"{hops}-hop interference"
        model = f"{medium}, alpha {self._options.alpha:g}"
        return _facts({"Network": f"{net.name}: {', '.join(sizes)}; {model}"})

    def outcome(self, result: Result, seconds: float) -> Iterator[str]:
        rows = {"Status": result.status}
        if result.status != "optimal":
            rows["Cause"] = result.message.removeprefix("Infeasible: ")
        if np.isfinite(result.gap):
            rows["Gap"] = f"{result.gap:.2g}, certified"
            rows["Utility"] = f"{result.utility:.7g}; the optimum is at most {result.bound:.7g}"
        rows["Run"] = f"{count(result.iterations, 'iteration')} in {seconds:.2f} s"
        return _facts(rows)

    def solution(self, result: Result) -> Iterator[str]:
        if result.rates is None or result.loads is None:
            yield from self._blame(result)
            return
        yield from self._rates(result.rates)
        yield from self._bottlenecks(result, result.loads)
        yield from self._schedule(result)

    def simulation(self, trace: Trace, error: float) -> Iterator[str]:
        numbers = [
            f"{k} {v:.4g}" for k, v in trace.parameters.items() if isinstance(v, int | float)
        ]
        distance = f"{error:.2g}, the last rates' relative distance from the optimum"
        backlog = self._names.rate(trace.backlog[-1]).replace("/s", " if a slot lasts 1 s")
        yield from _facts(
            {
                "Policy": ", ".join([trace.policy, *numbers]),
                "Slots": f"{trace.slots[-1]:,}",
                "Error": "unknown: the optimum was not found" if np.isnan(error) else distance,
                "Backlog": f"{backlog}; mean delay {trace.delay[-1]:.3g} slots",
            }
        )
        yield from self._rates(trace.rates[-1])

    def _rates(self, rates: Floats) -> Iterator[str]:
        spread = {
            "total": rates.sum(),
            "least": rates.min(),
            "median": np.median(rates),
            "most": rates.max(),
        }
        yield from _facts(
            {"Rates": ", ".join(f"{k} {self._names.rate(v)}" for k, v in spread.items())}
        )
        title, order = "Flows", np.arange(len(rates))
        if len(rates) > _ALL:
            title, order = "Slowest flows", np.argsort(rates, kind="stable")
        columns = {"rate": rates}
        for name, values, neutral in (
            ("floor", self._net.floors, 0),
            ("ceiling", self._net.ceilings, np.inf),
        ):
            if (values != neutral).any():
                columns[name] = np.where(values == neutral, np.nan, values)
        rows = [
            [self._names.flow(flow)]
            + ["" if np.isnan(v[flow]) else self._names.rate(v[flow]) for v in columns.values()]
            for flow in _shown(order)
        ]
        yield from _table([title, *columns], rows, len(rates))

    def _bottlenecks(self, result: Result, loads: Floats) -> Iterator[str]:
        if satisfied(result):
            yield from ("", "No bottleneck: every flow gets its ceiling.")
        net, prices, links = self._net, result.link_prices, bottlenecks(result)
        rows = [
            [
                self._names.link(link),
                self._names.rate(loads[link]),
                self._names.rate(net.capacities[link]),
                f"{prices[link]:.3g}",
            ]
            for link in _shown(links)
        ]
        header = ["Bottleneck links", "load", "capacity", self._names.price]
        yield from _table(header, rows, len(links))

    def _schedule(self, result: Result) -> Iterator[str]:
        if (schedule := result.schedule) is None:
            return
        rows = []
        for phase in _shown(np.arange(len(schedule.shares))):
            on = np.flatnonzero((schedule.rates[phase] > 0) & (schedule.load > 0))
            names = some([self._names.link(link) for link in on.tolist()], 3)
            rows.append([names or "idle", f"{schedule.shares[phase]:.1%}"])
        yield from _table(
            ["Schedule: links that send together", "time"], rows, len(schedule.shares)
        )

    def _blame(self, result: Result) -> Iterator[str]:
        net, names = self._net, self._names
        for header, blamed, name, values in (
            (["Flows that do not fit", "floor"], result.blamed_flows, names.flow, net.floors),
            (["Links in their way", "capacity"], result.blamed_links, names.link, net.capacities),
        ):
            rows = [[name(k), names.rate(values[k])] for k in _shown(np.array(blamed))]
            yield from _table(header, rows, len(blamed))


def _shown(indices: np.ndarray) -> list[int]:
    return list(indices if len(indices) <= _ALL else indices[:_FEW])


def _table(header: list[str], rows: Sequence[list[str]], total: int) -> Iterator[str]:
    """A title over names on the left, and figures on the right. Nothing if there are no rows."""
    if not rows:
        return
    # Not every console has the arrow.
    lines = [header, *(["  " + name.replace(" → ", " -> "), *figures] for name, *figures in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    yield ""
    for name, *figures in lines:
        cells = (figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=True))
        yield "   ".join([name + " " * (widths[0] - cell_len(name)), *cells]).rstrip()
    if total > len(rows):
        yield f"  and {total - len(rows):,} more"

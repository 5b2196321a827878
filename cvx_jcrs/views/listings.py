"""The lists in a summary of a result. The command, ``repr`` and notebooks only lay them out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from cvx_jcrs.certificate.result import INFEASIBLE, Result
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.units import percent
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.gateways import traffic, via_text
from cvx_jcrs.views.names import Names

FEW = 5
# From the index of a link, a phase or one of a rank's own flows to the text of its cell.
Column = Callable[[int], str]


class Listing(NamedTuple):
    """Rows of a name and its figures, and how many more there are."""

    header: list[str]
    rows: list[list[str]]
    left_out: int

    @property
    def rest(self) -> list[str]:
        """The line that counts what is left out, if anything is."""
        return [f"and {self.left_out:,} more"] if self.left_out else []


class Lister(NamedTuple):
    """Lists up to ``whole`` items in full, and more than that by the first `FEW`."""

    names: Names
    whole: int

    def listing(self, items: Sequence[int] | Ints, columns: dict[str, Column]) -> Listing:
        shown = items if len(items) <= self.whole else items[:FEW]
        rows = [[cell(k) for cell in columns.values()] for k in shown]
        return Listing(list(columns), rows, len(items) - len(rows))

    def rates(self, values: Floats, blank: float | None = None) -> Column:
        return lambda k: "" if values[k] == blank else self.names.rate(values[k])

    def flows(self, rates: Floats, **more: Column) -> Listing:
        """All flows in their own order, or the slowest."""
        flows, title = self.names.flows, "Flows"
        shown: Sequence[int] = range(flows.count)
        if flows.count > self.whole:
            title, shown = "Slowest flows", flows.ranked(rates, FEW)
        columns = {title: self.names.flow, "rate": self.rates(rates), **more}
        return self._of_flows(shown, flows.count, columns)

    def _of_flows(self, places: Sequence[int], count: int, columns: dict[str, Column]) -> Listing:
        shown = places if count <= self.whole else places[:FEW]
        rows = self.names.flows.each(shown, lambda flow: [cell(flow) for cell in columns.values()])
        return Listing(list(columns), rows, count - len(rows))

    def via(self, result: Result) -> dict[str, Column]:
        """A further column for `flows`, if they have a choice of nodes."""
        return (
            {"via": partial(via_text, result, self.names)} if len(self.names.set_nodes) > 1 else {}
        )

    def gateways(self, result: Result) -> Listing:
        """The nodes that flows choose among, with the traffic of each, the busiest first."""
        names = self.names
        if not names.set_nodes or not (totals := traffic(result, names)):
            return Listing([], [], 0)
        title = "Gateways" if names.set_nodes == names.gateways else "Nodes chosen among"
        order = sorted(names.set_nodes, key=lambda node: -sum(t[node] for t in totals.values()))
        columns = {name: self.rates(rates) for name, rates in totals.items()}
        return self.listing(order, {title: names.node, **columns})

    def links(self, found: Findings, **more: Column) -> Listing:
        """The links that matter most to the answer, with their loads and any ``more`` columns."""
        loads = found.result.loads
        title, links = found.highlights
        columns: dict[str, Column] = {title: self.names.link}
        if loads is not None:
            columns["load"] = self.rates(loads)
        if not found.plain:
            columns["capacity"] = self.rates(found.capacities)
            columns["used"] = lambda link: percent(found.used[link])
        return self.listing(links, columns | more)

    def air(self, found: Findings) -> list[Listing]:
        """The groups whose airtime is full and, where they explain little, the dearest radios."""
        if (air := found.air) is None:
            return []
        groups, names = air.groups, self.names
        full: dict[str, Column] = {
            "Full airtime": lambda k: f"{k + 1}. {groups[k].name}",
            "links": lambda k: f"{len(groups[k].links):,}",
            "airtime": lambda k: f"{groups[k].airtime:.0%}",
            "blame": lambda k: f"{groups[k].share:.0%}",
            "busiest link": lambda k: f"{names.link(groups[k].links[0])} {groups[k].parts[0]:4.0%}",
        }
        radios: dict[str, Column] = {
            "Dearest radios": names.node,
            "own airtime": lambda node: percent(air.times[node]),
            "blame": lambda node: percent(air.shares[node]),
        }
        return [self.listing(range(len(groups)), full), self.listing(air.dearest, radios)]

    def blame(self, found: Findings) -> list[Listing]:
        result = found.result
        flows: dict[str, Column] = {found.blamed_title: self.names.flow}
        if result.status == INFEASIBLE:
            flows["demand" if found.fixed_demands else "floor"] = self.rates(result.model.lower)
        links = {"Links in their way": self.names.link, "capacity": self.rates(found.capacities)}
        blamed = self._of_flows(result.blamed_flows, len(result.blamed_flows), flows)
        return [blamed, self.listing(found.blamed_links, links)]

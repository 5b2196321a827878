"""The figures that head a summary or a report, in the terms of the objective."""

from __future__ import annotations

import math
from collections.abc import Callable

from cvx_jcrs.certificate.result import INFEASIBLE
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.units import percent, readable_number, readable_time
from cvx_jcrs.views.findings import PACKET_BYTES, Findings, counted
from cvx_jcrs.views.names import Names


def spread(rates: Floats, names: Names) -> str:
    figures = zip(("least", "median", "most"), names.flows.spread(rates), strict=True)
    return ", ".join(f"{word} {names.rate(rate)}" for word, rate in figures)


def facts(found: Findings) -> dict[str, str]:
    """The headline figures, without those that the result does not have."""
    result, names = found.result, found.names
    net, rates = names.topology, result.rates
    sizes = [counted(net.n_nodes, "node")] * net.graph
    sizes += [counted(net.n_links, "link"), counted(names.flows.count, "flow")]
    if result.model.routes is not None:
        sizes.append(counted(ranks.count(len(result.model.routes.flows)), "given path"))
    rows = {"Status": result.status}
    if rates is not None:
        rows["Certified gap"] = f"{result.gap:.2g}" if math.isfinite(result.gap) else "none yet"
    name, value, bound = objective(found)
    if rates is not None:
        rows[name] = value
    if result.status != INFEASIBLE and math.isfinite(result.bound):
        rows["Optimum"] = bound
    if rates is not None:
        rows |= consequences(found)
        rows["Total rate"] = names.rate(found.total_rate)
        rows["Rates"] = spread(rates, names)
    if result.schedule is not None and found.wireless:
        rows["Schedule"] = counted(len(result.schedule.shares), "rate vector")
    medium = "wireless" if found.wireless else "wired"
    rows["Model"] = f"{', '.join(sizes)}; {medium}"
    rows["Run"] = f"{counted(result.iterations, 'iteration')} of {result.algorithm}"
    return rows


def objective(found: Findings) -> tuple[str, str, str]:
    """What was optimized, its value, and the bound on the optimum in the same terms."""
    result, level = found.result, found.level
    show: Callable[[float], str] = "{:.7g}".format
    name, factor = "Utility", 1.0
    if level is not None and found.only_the_level:
        name, show = _level_terms(found)
        factor = (-1.0 if level.demands is None else 1.0) / level.weight
    elif found.is_delay:
        name, factor = "Mean backlog", -1.0
        show = "{:.4g} packets".format
    elif found.costed and not found.rewarded and level is None and result.utility <= 0:
        name, factor = "Total cost", -1.0
    side = "at most" if factor > 0 else "at least"
    return (
        name,
        show(factor * result.utility + 0.0),
        f"{side} {show(factor * result.bound + 0.0)}",
    )


def consequences(found: Findings) -> dict[str, str]:
    """What else answers the question, at a feasible point."""
    result, rows = found.result, {}
    if found.height is not None and not found.only_the_level:
        name, show = _level_terms(found)
        rows[name] = show(found.height)
    if found.growth:
        rows["Room to grow"] = found.growth
    if found.is_delay and result.rates is not None:
        seconds, about = found.mean_delay, "at least " * found.wireless
        if seconds is None:
            per_size = -result.utility / found.total_rate
            rows["Mean delay"] = f"{about}{per_size:.4g} × a packet's size"
        else:
            rows["Mean delay"] = (
                f"{about}{readable_time(seconds)} at {PACKET_BYTES:,} bytes a packet"
            )
    if found.costed and not found.utilization and found.used.any():
        rows["Fullest link"] = percent(found.used.max())
    return rows


def _level_terms(found: Findings) -> tuple[str, Callable[[float], str]]:
    demands = found.level.demands if found.level else None
    if demands is not None:
        if found.unit_demands:
            return "Least rate", found.names.rate
        return "Demand factor", readable_number
    if not found.utilization:
        return "Level", readable_number
    return "Airtime" if found.on_air else "Fullest link", percent

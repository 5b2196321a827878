"""What every view of a result says about it."""

from __future__ import annotations

import math

import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, Result
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.views.names import Names, plain


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        found = type(result).__name__
        raise TypeError(f"Expected the Result that jcrs.result(problem) returns, not {found}.")


def verdict(result: Result) -> str:
    return plain(result.message, 2000)


def spread(rates: Floats, names: Names) -> str:
    figures = {"least": rates.min(), "median": np.median(rates), "most": rates.max()}
    return ", ".join(f"{word} {names.rate(rate)}" for word, rate in figures.items())


def facts(result: Result, names: Names) -> dict[str, str]:
    """The headline figures, without those that the result does not have."""
    net, rates = result.model.topology, result.rates
    sizes = map(counted, (net.n_nodes, net.n_links, net.n_flows), ("node", "link", "flow"))
    rows = {"Status": result.status}
    if rates is not None:
        rows["Certified gap"] = f"{result.gap:.2g}" if math.isfinite(result.gap) else "none yet"
        rows["Utility"] = f"{result.utility:.7g}"
    if result.status != INFEASIBLE and math.isfinite(result.bound):
        rows["Optimum"] = f"at most {result.bound:.7g}"
    if rates is not None:
        rows["Total rate"] = names.rate(rates.sum())
        rows["Rates"] = spread(rates, names)
    if result.schedule is not None:
        rows["Schedule"] = counted(len(result.schedule.shares), "rate vector")
    rows["Model"] = f"{', '.join(sizes)}; {'wireless' if result.model.region.wireless else 'wired'}"
    rows["Run"] = f"{counted(result.iterations, 'iteration')} of {result.algorithm}"
    return rows


def satisfied(result: Result) -> bool:
    """Whether every flow gets all that it wants, so that no link holds any back."""
    wanted = result.model.utility.upper
    return result.rates is not None and bool((result.rates >= wanted * (1 - 1e-3)).all())


def bottlenecks(result: Result) -> Ints:
    """The links that are full and have a price, dearest first."""
    loads, prices, room = result.loads, result.link_prices, result.model.region.capacities
    if loads is None or satisfied(result):
        return np.zeros(0, dtype=np.int64)
    if result.schedule is not None:
        room = np.minimum(room, result.schedule.shares @ result.schedule.rates)
    # Prices are only as exact as the gap, so a link with room to spare may have a small one.
    links = np.flatnonzero((loads > 0) & (loads >= 0.9 * room) & (prices > 0))
    return links[np.argsort(-prices[links], kind="stable")]

"""What every view of a result needs to know: the question that it answers, and the full links."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, Result
from cvx_jcrs.core.model import Level
from cvx_jcrs.modeling.schedule_sets import Budget
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.units import bits_per_second, percent, readable_number
from cvx_jcrs.views.airtime import Air, FullGroup, radio_links
from cvx_jcrs.views.names import Names, plain, scheduled_rows

PACKET_BYTES = 1500
# A price this many times a link's marginal cost is more than the error in it.
_BEYOND_COST = 1.05


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        found = type(result).__name__
        raise TypeError(f"Expected the Result that jcrs.result(problem) returns, not {found}.")


class Findings:
    """One result, read for people. Ranks make it together, and it then speaks for all flows.

    Attributes
    ----------
    rewarded, costed : whether the objective has utilities of rates, and costs of loads.
    level, height : its shared level, if it has one, and the value that was found for it.
    plain : whether it has utilities alone, as the paper's does.
    fixed_demands, unit_demands : whether every rate is given, and every demand of the level is 1.
    satisfied : whether every flow gets all that it wants, so that no link holds any back.
    total_rate : the sum of the rates, or NaN without a feasible point.
    blamed_nodes : (N,) the ends of the flows that are to blame.
    utilization : whether the level u is the greatest load over capacity or, ``on_air``, airtime.
    wireless : whether it has schedules, other than those that share out a total of capacity.
    radios : (L,) the links that those schedules turn on and off.
    capacities : (L,) what loads are measured against; ∞ for a link with no limit.
    """

    def __init__(self, result: Result, names: Names) -> None:
        self.result, self.names, model = result, names, result.model
        utility, region = model.utility, model.region
        rewards = utility.linear, utility.quadratic, utility.weights
        self.rewarded = ranks.anyone(any(a.any() for a in rewards))
        self.costed = model.costly
        self.level, self.height = model.level, result.level
        # For a lone flow, t is just a name for its rate over its demand, and the model drops it.
        demands = np.ravel(np.asarray(names.demands, dtype=float))
        lone = names.flows.count == 1 and self.level is None and not self.costed
        if lone and ranks.anyone(
            len(demands) == len(utility.linear) == 1
            and model.upper[0] == np.inf
            and math.isclose(utility.linear[0] * demands[0], 1)
        ):
            self.level, self.rewarded = Level(1.0, demands=demands), False
            self.height = None if result.rates is None else result.utility
        self.plain = not self.costed and self.level is None
        self.fixed_demands = ranks.everyone(np.array_equal(model.lower, model.upper))
        self.unit_demands = ranks.everyone(self.level and np.all(self.level.demands == 1))
        self.satisfied, self.total_rate = False, math.nan
        if (rates := result.rates) is not None:
            sated = ranks.everyone((rates >= utility.upper * (1 - 1e-3)).all())
            self.satisfied, self.total_rate = self.plain and sated, ranks.total(float(rates.sum()))
        self.blamed_nodes = self._blamed_nodes()
        self.utilization = self.on_air = any(channel.stretched for channel in region.channels)
        if region.stretch is not None and region.stretch.any():
            stretched = region.stretch > 0
            # In load <= u, the level is a rate, unless the network's capacities are indeed 1.
            is_a_rate = (region.stretch[stretched] == 1).all() and not names.unit_capacities
            self.utilization = not is_a_rate and not region.fixed[stretched].any()
        self.wireless = any(not isinstance(c.oracle, Budget) for c in region.channels)
        self.radios = radio_links(region)
        self._peaks = region.peaks(1.0 if self.utilization else result.level or 1.0)
        self.capacities = region.tightest(self._peaks)

    @property
    def verdict(self) -> str:
        return plain(self.result.message, 2000)

    @property
    def cause(self) -> str:
        return self.verdict.removeprefix(f"{self.result.status.capitalize()}: ")

    def _blamed_nodes(self) -> Bools:
        net, flows = self.names.topology, self.names.flows.own(self.result.blamed_flows)
        ends = np.isin(np.arange(net.n_nodes), (net.sources[flows], net.sinks[net.columns[flows]]))
        for sets in (net.entries, net.exits):
            if sets is not None:
                ends |= sets[np.unique(net.columns[flows])].any(axis=0)
        return ranks.greatest(ends.astype(float)) > 0

    @property
    def blamed_links(self) -> list[int]:
        return self.names.stated(self.result.blamed_links)

    @property
    def blamed_title(self) -> str:
        infeasible = self.result.status == INFEASIBLE
        return "Flows that do not fit" if infeasible else "Flows that nothing limits"

    @cached_property
    def used(self) -> Floats:
        """(L,): the part of its capacity, its own or a shared one, that is in use at each link."""
        return self._fullness(self._peaks)

    @cached_property
    def air(self) -> Air | None:
        """The radios, if they are a graph's links, with a load and no limit but their time."""
        result, net = self.result, self.result.model.topology
        if result.loads is None or not self.radios.any() or not net.graph or net.stated:
            return None
        rows, links, _ = result.model.region.link_entries
        if not np.isin(rows[self.radios[links]], result.model.charges.rows).all():
            return None
        costs = self._marginal_costs(result.loads)
        scarce = (result.link_prices > _BEYOND_COST * costs) & (not self.satisfied)
        return Air(result, self.names, self.radios, (result.link_prices - costs) * scarce)

    @property
    def groups(self) -> list[FullGroup]:
        return self.air.groups if self.air else []

    @cached_property
    def bottlenecks(self) -> Ints:
        """The links that are full and have a price, dearest first. `air` speaks for the radios."""
        result, region = self.result, self.result.model.region
        loads, prices, level = result.loads, result.link_prices, result.level or 0.0
        if loads is None or self.satisfied:
            return np.zeros(0, dtype=np.int64)
        supply = region.peaks(level)
        if result.schedule is not None:
            given = result.schedule.shares @ result.schedule.rates
            for channel in region.channels:
                columns = np.searchsorted(scheduled_rows(region), channel.rows)
                supply[channel.rows] = given[columns] * (level if channel.stretched else 1.0)
        # Prices are only as exact as the gap, so a link with room to spare may have a small one.
        full = self._fullness(supply) >= (0.9 if self.plain else 0.99)
        # A schedule with time to spare may still fill a link, whose price is then only its cost.
        if self.air:
            full &= ~self.radios
        least = _BEYOND_COST * self._marginal_costs(loads) if region.wireless else 0.0
        links = np.flatnonzero((loads > 0) & full & (prices > least))
        return links[np.argsort(-prices[links], kind="stable")]

    @cached_property
    def highlights(self) -> tuple[str, Ints]:
        """The links to list, under a title: the bottlenecks, or with costs alone, the fullest."""
        loads = self.result.loads
        if self.air and self.air.is_short:
            return "Full wired links", self.bottlenecks
        if loads is not None and self.costed and not self.bottlenecks.size and self.used.any():
            links = np.flatnonzero(self.used * loads > 0)
            return "Fullest links", links[np.argsort(-self.used[links], kind="stable")]
        return "Links that stop growth" if self.growth else "Bottlenecks", self.bottlenecks

    @cached_property
    def is_delay(self) -> bool:
        """Whether the objective is Kleinrock's Σ load / (capacity − load), however it was spelt."""
        costs, loads = self.result.model.costs, self.result.loads
        if costs is None or not len(costs.rows) or loads is None or not loads.any():
            return False
        room = self.capacities - loads
        backlog = np.divide(loads, room, out=np.where(loads > 0, np.inf, 0.0), where=room > 0).sum()
        return math.isclose(backlog, -self.result.utility, rel_tol=1e-6, abs_tol=1e-15 * len(room))

    @property
    def mean_delay(self) -> float | None:
        """A full packet's seconds in the network, by Little's law, if the rates have a unit."""
        if (bits := bits_per_second(self.names.unit)) is None or not self.is_delay:
            return None
        return 8 * PACKET_BYTES * -self.result.utility / (bits * self.total_rate)

    def _marginal_costs(self, loads: Floats) -> Floats:
        region, costs = self.result.model.region, self.result.model.charges
        slopes = np.zeros(region.n_rows)
        if len(costs.rows):
            use = region.use(loads, self.result.rates)[costs.rows]
            slopes[costs.rows] = -costs.curves.derivatives(use)[0]
        return costs.tolls + region.link_prices(slopes)

    def _fullness(self, supply: Floats) -> Floats:
        """(L,): a link is as full as the fullest row that counts its load."""
        result, region = self.result, self.result.model.region
        if result.loads is None or result.rates is None:
            return np.zeros(region.n_links)
        use = region.use(result.loads, result.rates)
        fullness = region.link_maxima(np.divide(use, supply, out=0 * use, where=supply > 0))
        fullness[self.names.topology.n_links :] = 0.0
        return fullness

    @cached_property
    def only_the_level(self) -> bool:
        """Whether the objective is a multiple of the level."""
        level, found = self.level, self.height
        if level is None or self.rewarded or self.costed:
            return False
        if found is None:
            return not self.result.model.utility.constant
        return math.isclose(abs(self.result.utility), level.weight * found, rel_tol=1e-9)

    @cached_property
    def growth(self) -> str:
        """How far all demands can grow together, if the level says."""
        result, region, level = self.result, self.result.model.region, self.level
        if level is None or not self.height or not self.only_the_level:
            return ""
        best = abs(result.bound) / level.weight
        if level.demands is not None:
            if self.unit_demands:
                return ""
            factor, too_much = self.height, best < 1
        else:
            # Loads scale with the demands only if no other limit is in the way.
            fixed, channels = region.fixed, region.channels
            limited = ((fixed > 0) & (fixed < np.inf)).any() or not all(
                c.stretched for c in channels
            )
            if limited or not self.utilization or level.lower > 0:
                return ""
            factor, too_much = 1 / self.height, result.bound < 0 and best > 1
        if factor >= 1:
            times = readable_number(float(f"{factor:.4g}"))
            more = f"by {percent(factor - 1)}" if factor < 3 else f"{times}-fold"
            return f"all demands can grow {more}"
        return f"{'none: only ' if too_much else ''}{percent(factor)} of every demand fits"

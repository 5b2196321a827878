"""The certificate: the best feasible point and the best dual bound that a run has met."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cvx_jcrs.certificate.bound import dual_bound
from cvx_jcrs.certificate.repair import ROUNDING, repair
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.routing.cheapest import Router, Trees
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Bools, Floats, dot


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible point. ``spending`` is Σ x_f U′_f(x_f), the gap's divisor."""

    paths: PathSet
    path_rates: Floats
    usage: tuple[TimeShares, ...]
    rates: Floats
    utility: float
    spending: float


@dataclass(frozen=True, eq=False)
class Quote:
    """Prices on the region's rows, with what they make of the flows' cheapest paths.

    ``costs`` is 0 for a flow with no path. ``support`` bounds what any load can earn.
    """

    prices: Floats
    costs: Floats
    support: float


class Certifier:
    """Takes iterates from any solver, trusts none of them, and keeps what it can prove.

    Attributes
    ----------
    point : the best feasible point, if there is one.
    bound, prices : the least upper bound on the utility, and the row prices that prove it.
    support : the most that a load can earn at those prices.
    obstacle : prices at which the floors cost more than any load can earn, if such were met.
    stranded : (F,) the flows that have no path.
    first_guess : a method's starting point, for `salvage`. Early iterates are often worse.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.router = Router(model.topology, model.region.capacities)
        hops = self.router.flow_costs(self.router.trees(np.ones(model.topology.n_links)))
        self.stranded = np.isinf(hops)
        self.utility = model.utility
        if self.stranded.any():
            self.utility = replace(self.utility, table=self.utility.table.copy())
            self.utility.upper[self.stranded] = self.utility.lower[self.stranded]
        self.point: Point | None = None
        self.bound, self.support = math.inf, 0.0
        self.prices = np.zeros(model.region.n_rows)
        self.obstacle: Quote | None = None
        self.first_guess: tuple[PathSet, Floats, tuple[TimeShares, ...]] | None = None

    @cached_property
    def hopeless(self) -> Bools:
        """(F,) the flows that must send something, but have no path or a ceiling of zero."""
        utility = self.utility
        needy = utility.hungry | (utility.lower > 0)
        boxed_out = (utility.upper < utility.lower) | (
            utility.hungry & (utility.upper == utility.lower)
        )
        return (needy & self.stranded) | boxed_out

    @property
    def infeasible(self) -> bool:
        return self.obstacle is not None or bool(self.hopeless.any())

    @property
    def proof(self) -> tuple[Floats, float]:
        """The row prices that prove the bound, or that the floors do not fit, and their support."""
        if self.obstacle is not None:
            return self.obstacle.prices, self.obstacle.support
        return (0 * self.prices, 0.0) if self.infeasible else (self.prices, self.support)

    @property
    def gap(self) -> float:
        return self.gap_to(self.bound)

    def within(self, tol: float) -> bool:
        return self.point is not None and self.gap <= tol

    def gap_to(self, bound: float) -> float:
        if self.point is None:
            return math.inf
        excess = bound - self.point.utility
        if excess <= 0:
            return 0.0
        return excess / self.point.spending if self.point.spending > 0 else math.inf

    def offer_rates(
        self,
        paths: PathSet,
        path_rates: Floats,
        usage: tuple[TimeShares, ...],
        preferred_within: float = -1.0,
    ) -> None:
        """Repair an iterate. Keep it if it is the best so far, or its gap is as preferred."""
        region = self.model.region
        repaired = repair(paths, path_rates, region.tightest(region.supply(usage)), self.utility)
        if repaired is None:
            return
        rates = np.clip(paths.flow_sums(repaired), self.utility.lower, self.utility.upper)
        utility, spending = self.utility.totals(rates)
        preferred = self.bound - utility <= preferred_within * spending > 0
        if preferred or utility > (self.point.utility if self.point else -math.inf):
            self.point = Point(paths, repaired, usage, rates, utility, spending)

    def trees(self, prices: Floats) -> tuple[Trees, Floats]:
        """The cheapest paths under row prices, and each flow's cost as a `Quote` holds it."""
        trees = self.router.trees(self.model.region.link_prices(prices))
        return trees, np.where(self.stranded, 0.0, self.router.flow_costs(trees))

    def quote(self, prices: Floats) -> Quote:
        return Quote(prices, self.trees(prices)[1], self.model.region.support(prices))

    def offer_quote(self, quote: Quote, preferred_within: float = -1.0) -> None:
        """Keep the quote's bound if it is the best so far, or gives a gap within the preference."""
        bound, scale = dual_bound(self.utility, quote.costs, quote.support)
        if bound < self.bound or self.gap_to(bound) <= preferred_within:
            self.bound, self.prices = bound, scale * quote.prices
            self.support = scale * quote.support

    def offer_direction(self, direction: Floats) -> None:
        """Look for a proof that the floors do not fit, along a direction in which prices rise.

        The sparsest proof is tried first: a plain cut, with a price of 1 on each of its links.
        """
        if self.point is not None or not self.utility.lower.any() or direction.max() <= 0:
            return
        direction = direction / direction.max()
        cut = (direction > 0.5).astype(float)
        for prices in (cut, np.where(direction > 1e-3, direction, 0.0), np.maximum(direction, 0.0)):
            if self._blocks(quote := self.quote(prices)):
                self.obstacle = quote
                return

    def salvage(self, other: Certifier | None) -> None:
        """For a run cut short: try the first guess, and what another run on the model found."""
        if self.point is None and self.first_guess:
            self.offer_rates(*self.first_guess)
        if other is None:
            return
        if other.point and other.point.utility > (self.point.utility if self.point else -math.inf):
            self.point = other.point
        if other.bound < self.bound:
            self.bound, self.prices, self.support = other.bound, other.prices, other.support

    def _blocks(self, quote: Quote) -> bool:
        """Whether the floors cost more than the network can earn, or leave a log flow nothing."""
        owed = float(dot(self.utility.lower, quote.costs))
        if owed > quote.support * (1 + ROUNDING / 2):
            return True
        starved = (quote.costs[self.utility.hungry] > 1e-3 * quote.costs.max()).any()
        return bool(starved) and owed > 0 and owed >= quote.support * (1 - 1e-14)

"""The certificate: the best feasible point and the best dual bound that a run has met."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from cvx_jcrs.certificate.bound import Lagrangian, Proof, Quote
from cvx_jcrs.certificate.floors import ROUNDING
from cvx_jcrs.certificate.flow_paths import DUST
from cvx_jcrs.certificate.rays import free_ray, stretched_ray
from cvx_jcrs.certificate.repair import Point, Repair
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.routing.cheapest import Cheapest
from cvx_jcrs.routing.decomposition import cancel_cycles, strip_paths
from cvx_jcrs.routing.given import router_for
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, clipped, dot, ratio
from jcrs_oracles.runtime.work import Work

_SWEEPS = 3


class Certifier:
    """Takes iterates from any solver, trusts none of them, and keeps what it can prove.

    Attributes
    ----------
    point : the best feasible point, if there is one.
    proof : the least upper bound on the objective, and the prices that prove it.
    obstacle : prices, without tolls, at which the floors cost more than the rows can earn.
    ray : a direction in which the objective rises for ever. Then any feasible point ends the run.
    n_flows : how many flows all ranks have together. F is this rank's share of them.
    stranded : (F,) the flows that have no path, or no budget.
    utility : the model's, with a ceiling on the flows that are stranded or that the ray carries.
    floors : (F,) what each flow must send, by its box or by the least t.
    work : what the oracles' exact searches may spend, which a method can ration.
    preparing : whether a method is at work on something that does not show in the gap yet.
    first_guess : a method's starting point, for `salvage`. Early iterates are often worse.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.router, self.work = model, router_for(model), Work()
        net, region = model.topology, model.region
        self.n_flows = ranks.count(net.n_flows)
        self.stranded = np.isinf(self.router.cheapest(np.ones(net.n_links)).costs)
        self.stranded |= region.allowances(region.peaks(1.0), net.n_flows) == 0
        self.ray = free_ray(model, self.router)
        utility = model.utility
        if self.stranded.any():
            utility = utility.capped(np.where(self.stranded, utility.lower, utility.upper))
        self.repair = Repair(model, utility)
        self.floors = self.repair.floors
        if self.ray:
            endless = np.isinf(utility.upper)
            utility = utility.capped(np.where(endless, 2 * self.floors + 1, utility.upper))
            self.repair = Repair(model, utility)
        self.utility = utility
        self.lagrangian = Lagrangian(model, utility, lambda prices: self.cheapest(prices)[1])
        self.point: Point | None = None
        self.proof = Proof(self.lagrangian.base, np.zeros(net.n_flows), math.inf)
        self.obstacle: Quote | None = None
        self.preparing, self._any_hopeless = False, ranks.anyone(self.hopeless.any())
        self.first_guess: tuple[PathSet, Floats, tuple[TimeShares, ...]] | None = None
        if model.level:  # a row may start further below zero than u can make up
            self.offer_direction((region.fixed < 0).astype(float))

    @cached_property
    def hopeless(self) -> Bools:
        """(F,) the flows that must send something, but have no path or too low a ceiling."""
        utility, floors = self.utility, self.floors
        boxed_out = (utility.upper < utility.lower) | (utility.upper < floors * (1 - ROUNDING))
        boxed_out |= utility.hungry & (utility.upper == utility.lower)
        return ((utility.hungry | (floors > 0)) & self.stranded) | boxed_out

    @property
    def infeasible(self) -> bool:
        return self.obstacle is not None or self._any_hopeless

    @property
    def unbounded(self) -> bool:
        return self.ray is not None and self.point is not None

    @property
    def bound(self) -> float:
        return self.proof.bound

    @property
    def gap(self) -> float:
        return self._gap(self.point, self.proof)

    @property
    def spending(self) -> float:
        """The gap's divisor, or 0 while there is no point."""
        return self._spending(self.point, self.proof) if self.point else 0.0

    def within(self, tol: float) -> bool:
        """Whether there is a point and nothing left to prove about it."""
        return self.point is not None and (self.ray is not None or self.gap <= tol)

    def gap_at(self, quote: Quote) -> float:
        """The gap that a quote would give if it were true."""
        return self._gap(self.point, self.lagrangian.best(quote, self.point))

    def offer_rates(
        self,
        paths: PathSet,
        path_rates: Floats,
        usage: tuple[TimeShares, ...],
        preferred_within: float = -1.0,
        level: float | None = None,
    ) -> bool:
        """Repair an iterate. Keep it if it is the best so far, or its gap is as preferred.

        ``level`` is the iterate's u, if it has one. Returns whether it could be made feasible.
        """
        if self.unbounded:  # the ray may rest on the schedules of the point in hand
            return True
        point = self.repair.point(paths, path_rates, usage, level)
        if point is None or not point.utility > -math.inf:
            return False
        better = self.point is None or point.utility > self.point.utility
        if better or self._gap(point, self.proof) <= preferred_within:
            self.point, self.first_guess = point, None
            if self.ray is None and self.lagrangian.greedy:
                self.ray = stretched_ray(self.model, point)
        return True

    def drop_loops(self, tol: float) -> None:
        """Route the point anew where its paths to one destination make a loop between them."""
        if (point := self.point) is None or self.model.routes:
            return
        routing = point.paths.routing(point.path_rates)
        loop_free = cancel_cycles(self.model.topology, routing)
        if ranks.anyone(loop_free.nnz < routing.nnz):
            self._reoffer(point, *strip_paths(self.model.topology, loop_free, point.rates), tol)

    def drop_dust(self, tol: float) -> None:
        """Hand the point's least paths to their flows' others, if its gap stays within ``tol``."""
        for _ in range(_SWEEPS):  # the repair can shrink more paths to dust
            if (point := self.point) is None or self.ray or not self.within(tol):
                return
            paths, rates = point.paths, point.path_rates
            dust = (rates > 0) & (rates < DUST * paths.per_path(point.rates))
            if not ranks.anyone(dust.any()):
                return
            kept = np.where(dust, 0.0, rates)
            shifted = kept * paths.per_path(ratio(point.rates, paths.flow_sums(kept)))
            self._reoffer(point, paths, shifted, tol)
            if self.point is point:
                return

    def cheapest(self, prices: Floats, tolled: bool = True) -> tuple[Cheapest, Floats]:
        """The cheapest paths under row prices, and each flow's cost as a `Quote` holds it."""
        model, region = self.model, self.model.region
        link_prices = region.link_prices(prices)
        if tolled and model.costs:
            link_prices += model.costs.tolls
        found = self.router.cheapest(link_prices, tolled)
        costs = found.costs
        if region.budgets is not None:
            costs = costs + region.flow_prices(prices, len(costs))
        return found, np.where(self.stranded, 0.0, costs) if self.stranded.any() else costs

    def quote(self, prices: Floats) -> Quote:
        """A true quote, at the nearest prices that are in the model's `price_range`."""
        prices = clipped(prices, *self.model.price_range)
        return Quote(
            prices, self.cheapest(prices)[1], self.model.region.earnings(prices, self.work)
        )

    def offer_quote(self, quote: Quote, preferred_within: float = -1.0) -> None:
        """Keep the quote's bound if it is the best so far, or gives a gap within the preference."""
        if self.ray is not None:
            return
        proof = self.lagrangian.best(quote, self.point, final=self.gap <= preferred_within)
        if proof.bound < self.bound or self._gap(self.point, proof) <= preferred_within:
            self.proof = proof

    def offer_direction(self, direction: Floats, paths: PathSet | None = None) -> None:
        """Look for a proof that the floors do not fit, along a direction in which prices rise.

        The sparsest proof is tried first: a plain cut, with a price of 1 on each of its rows.
        ``paths``, if every flow with a floor has one there, rule out most tries without a search.
        """
        region, level = self.model.region, self.model.stretching
        if self.point is not None or not (self.repair.floored or (region.fixed < 0).any()):
            return
        endless = (region.peak_growth > 0) & (level is not None and level.upper == math.inf)
        direction = np.where(endless | np.isinf(region.fixed), 0.0, direction)
        if direction.max(initial=0.0) <= 0:
            return
        direction = direction / direction.max()
        cut = (direction > 0.5).astype(float)
        for prices in (cut, np.where(direction > 1e-3, direction, 0.0), np.maximum(direction, 0.0)):
            earnings = region.earnings(prices, self.work)
            if paths is not None:
                known = paths.flow_minima(paths.prices(region, prices))
                owed, income = self.ledger(
                    Quote(prices, np.where(known < np.inf, known, 0.0), earnings)
                )
                if owed < income * (1 - ROUNDING):
                    continue
            self.offer_obstacle(Quote(prices, self.cheapest(prices, tolled=False)[1], earnings))
            if self.obstacle:
                return

    def offer_obstacle(self, quote: Quote) -> None:
        """Keep a quote without tolls if it proves that the floors do not fit."""
        if self.point is None and self._blocks(quote):
            self.obstacle = quote

    def salvage(self, other: Certifier | None) -> None:
        """For a run cut short: try the first guess, and what another run on the model found."""
        if self.point is None and self.first_guess:
            self.offer_rates(*self.first_guess)
        if other is None:
            return
        if other.point and other.point.utility > (self.point.utility if self.point else -math.inf):
            self.point = other.point
        if other.bound < self.bound:
            self.proof = other.proof

    def ledger(self, quote: Quote) -> tuple[float, float]:
        """What the floors cost at a quote without tolls, and the most that the rows can earn."""
        standing, growing = self.model.region.income(quote.prices, quote.earnings)
        if self.model.stretching and growing > 0:
            standing += growing * self.model.stretching.upper
        return ranks.total(float(dot(self.floors, quote.costs))), standing

    def _reoffer(self, point: Point, paths: PathSet, rates: Floats, tol: float) -> None:
        level = point.level if self.model.stretching else None
        self.offer_rates(paths, rates, point.usage, tol, level)

    def _blocks(self, quote: Quote) -> bool:
        """Whether the floors cost more than the rows can earn, or all of it where that is fatal."""
        owed, income = self.ledger(quote)
        debts = -float(dot(quote.prices, np.minimum(self.model.region.fixed, 0.0)))
        if owed > income + (income + debts) * ROUNDING / 2:
            return True
        dearest = ranks.greatest(quote.costs.max(initial=0.0))
        starved = ranks.anyone((quote.costs[self.utility.hungry] > 1e-3 * dearest).any())
        fatal = starved or (quote.prices[self.repair.poles] > 1e-3).any()
        return bool(fatal) and owed > 0 and owed >= income * (1 - 1e-14)

    def _gap(self, point: Point | None, proof: Proof) -> float:
        if point is None:
            return math.inf
        excess = proof.bound - point.utility
        if excess <= 0:
            return 0.0
        spending = self._spending(point, proof)
        if spending > 0:
            return excess / spending
        # Loads that exactly fill what is free of cost are known only as well as floors on a limit.
        rounding = proof.rounding + ROUNDING * float(dot(point.cost_use, point.cost_slopes))
        return 0.0 if excess <= rounding else math.inf

    def _spending(self, point: Point, proof: Proof) -> float:
        """A row counts at no more than its price, or a point at a pole would pass for optimal."""
        if not len(point.cost_use):
            return point.spending
        slopes = np.minimum(point.cost_slopes, proof.quote.prices[self.model.charges.rows])
        return point.spending + float(dot(point.cost_use, slopes))

"""The certificate's upper bound: the Lagrangian, at prices made fit for it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cvx_jcrs.certificate.level_prices import LevelPricer
from cvx_jcrs.certificate.repair import Point
from cvx_jcrs.core.closed_forms import Lines
from cvx_jcrs.core.model import Model
from cvx_jcrs.core.utility import Utility
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, dot

_SEARCH_STEPS = 8
# A search ends when a better scale could take no more than this share off the gap.
_CLOSE_ENOUGH = 0.02
# Tries at raising prices until no flow wants an infinite rate, where each needs new paths.
_RAISES = 4
# Prices that need a greater scale than this are dust.
_FARTHEST = 1e30
# A level's weight counts as paid for within this share of it.
_PAID = 1e-12


@dataclass(frozen=True, eq=False)
class Quote:
    """Prices on the region's rows, with what they make of the flows and the channels.

    ``costs`` has the price of each flow's cheapest path, or 0 if it has none. ``earnings`` bounds
    what a unit of each channel's time can earn.
    """

    prices: Floats
    costs: Floats
    earnings: Floats


@dataclass(frozen=True, eq=False)
class Proof:
    """A quote, the multipliers of ``x ≥ t·demand`` that go with it, and their bound.

    ``rounding`` says how much of the bound may be rounding error.
    """

    quote: Quote
    level_prices: Floats
    bound: float
    rounding: float = 0.0


class Lagrangian:
    """Bounds for one model. ``flow_costs`` gives a quote's ``costs`` for any row prices.

    Attributes
    ----------
    greedy : whether any flow wants an infinite rate at some price above 0.
    """

    def __init__(
        self, model: Model, utility: Utility, flow_costs: Callable[[Floats], Floats]
    ) -> None:
        self._model, self._utility, self._flow_costs = model, utility, flow_costs
        self._pricer = None
        if model.level and model.demands is not None:
            self._pricer = LevelPricer(model.level, model.demands, utility)
        # A flow with no ceiling wants an infinite rate at any price below its final slope.
        reserves = np.where(np.isinf(utility.upper), utility.final_slopes, -np.inf)
        self._greedy = np.flatnonzero(reserves > 0)
        self._reserves = reserves if self._pricer or len(self._greedy) else np.zeros(0)
        self.greedy = ranks.anyone(len(self._greedy))
        self._constant = ranks.total(utility.constant)
        self._straight = ranks.everyone(isinstance(utility.form, Lines))
        self._no_level = np.zeros(len(utility.lower))

    @cached_property
    def base(self) -> Quote:
        """The least prices that there are: those of a network that is empty."""
        model, least = self._model, self._model.price_range[0]
        costs = self._flow_costs(least) if model.costly else self._no_level
        return Quote(least, costs, np.zeros(len(model.region.channels)))

    def best(self, quote: Quote, point: Point | None, final: bool = False) -> Proof:
        """The least bound found over multiples of the quote's prices above the `base`.

        Unless the optimum has the level at one of its own bounds, the best multiple is one that
        pays its weight exactly. ``point`` is the best so far, and its gap says how finely to
        search, except for a quote that may be ``final``.
        """
        model, level = self._model, point.level if point else None
        if not (model.costly or model.level):
            support = model.region.income(quote.prices, quote.earnings)[0]
            least = self._least_scale(quote)
            reached = point.utility if point and not final else None
            bound, scale = self._search(quote.costs, support, least, reached)
            return Proof(self._scaled(quote, scale), self._no_level, bound)
        scales = [1.0]
        if model.level and 0 < (paying := self._paying_scale(quote, level)) < _FARTHEST:
            inside = bool(level) and (model.level.lower, model.level.upper) == (0, math.inf)
            scales = [paying] if inside and model.stretching else [paying, 1.0]
        return min((self.at(self._raised(quote, s)) for s in scales), key=lambda proof: proof.bound)

    def at(self, quote: Quote) -> Proof:
        """The Lagrangian at the quote's prices as they are."""
        model, costs, prices = self._model, quote.costs, quote.prices
        level_prices, total, unpaid = self._no_level, self._constant, 0.0
        size = 0.0
        if model.costs:
            rows, curves = model.costs.rows, model.costs.curves
            sold = np.minimum(curves.upper / 2, 1.0)
            total += curves.surplus(-prices[rows], 1.0, sold)[0] + curves.constant
            size = float(dot(prices[rows] + abs(curves.linear), sold)) + abs(curves.constant)
            prices = prices.copy()
            prices[rows] = 0.0
        standing, growing = model.region.income(prices, quote.earnings)
        if self._pricer:
            level_prices, unpaid = self._pricer.prices(costs)
            # Rounding must not take a price below the slope at which it was meant to stop.
            costs = np.maximum(costs - level_prices, np.minimum(costs, self._reserves))
        elif model.level:
            unpaid = growing - model.level.weight
        if model.level and abs(unpaid) > _PAID * model.level.weight:
            total += unpaid * (model.level.upper if unpaid > 0 else model.level.lower)
        gained, spent = self._surplus(costs, 1.0, np.ones(len(costs)))
        total += standing + gained
        if not total < math.inf:
            return Proof(quote, level_prices, math.inf)
        return Proof(quote, level_prices, total, 1e-14 * (size + abs(standing) + abs(spent)))

    def _surplus(self, costs: Floats, scale: float, guess: Floats) -> tuple[float, float]:
        """`Utility.surplus`, over all ranks."""
        gained, spent = ranks.totals(*self._utility.surplus(costs, scale, guess))
        return math.inf if spent == math.inf else gained, spent

    def _scaled(self, quote: Quote, scale: float) -> Quote:
        if abs(scale - 1) < 1e-15:
            return quote
        if not self._model.costly:
            return Quote(scale * quote.prices, scale * quote.costs, scale * quote.earnings)
        least, most = self._model.price_range
        prices = np.minimum(least + scale * (quote.prices - least), most)
        return Quote(prices, self._flow_costs(prices), scale * quote.earnings)

    def _raised(self, quote: Quote, scale: float) -> Quote:
        """The quote at that scale, or at one just high enough to keep every rate finite."""
        if not self._model.costly:
            least = self._least_scale(quote)
            return self._scaled(quote, max(scale, least) if least < _FARTHEST else scale)
        # Costs are concave in the scale, so the line through the base promises too much.
        quote = self._scaled(quote, scale)
        for attempt in range(_RAISES):
            if not 1 < (least := self._least_scale(quote)) < _FARTHEST:
                break
            quote = self._scaled(quote, 1 + (least - 1) * 1.25 * 3**attempt)
        return quote

    def _least_scale(self, quote: Quote) -> float:
        """The scale below which some flow, or t, would grow without end, if costs were linear."""
        base, least = self.base.costs, 0.0
        if self.greedy:
            short = self._greedy[self._reserves[self._greedy] > base[self._greedy]]
            with np.errstate(divide="ignore"):
                rents = np.maximum(quote.costs[short] - base[short], 0.0)
                least = float(((self._reserves[short] - base[short]) / rents).max(initial=0.0))
            least = ranks.greatest(least)
        if self._pricer and self._pricer.top == math.inf:
            least = max(least, self._pricer.paying_scale(base, quote.costs, math.inf))
        return least * (1 + _PAID / 2)

    def _paying_scale(self, quote: Quote, level: float | None) -> float:
        """The scale at which one more unit of the level costs, or earns, just its weight."""
        if self._pricer:
            return self._pricer.paying_scale(self.base.costs, quote.costs, level or 0.0)
        growing = self._model.region.income(quote.prices, quote.earnings)[1]
        return self._model.level.weight / growing if self._model.level and growing else math.inf

    def _search(
        self, costs: Floats, support: float, least: float, reached: float | None
    ) -> tuple[float, float]:
        """The least ``Σ_f max (U_f(x) − s·c_f·x) + s·support`` found over s ≥ least, and that s.

        Given the utility that a point has ``reached``, it stops where little is left to gain. The
        sum is convex in s, so two tangents limit that. With linear utilities, its least is at a
        corner.
        """
        if not math.isfinite(least):
            return math.inf, 1.0
        rates = np.ones(len(costs))
        best = math.inf, 1.0
        # By whether it falls: its value at 0, and its slope.
        tangents: dict[bool, tuple[float, float]] = {}

        def log_demand(scale: float) -> float:
            """log(what flows spend / support): the bound falls with the scale while this is > 0."""
            nonlocal best
            total, spent = self._surplus(costs, scale, rates)
            best = min(best, (total + scale * support + self._constant, scale))
            if spent < math.inf:
                tangents[spent > support] = total + scale * spent + self._constant, support - spent
            return math.log(min(max(spent / support, 1e-9), 1e9)) if support > 0 else 20.0

        scale, slope = max(1.0, least), -1.0  # the slope is −1 for logs, so they take one step
        excess = log_demand(scale)
        low, high, straight = least, math.inf, self._straight
        for _ in range(_SEARCH_STEPS):
            low, high = (scale, high) if excess > 0 else (low, scale)
            if abs(excess) < 1e-9 or high <= low:
                return best
            following = max(scale * math.exp(min(max(-excess / slope, -5.0), 5.0)), least)
            bent = not straight and support > 0
            gain = support * scale * excess**2 / (-2 * slope) if bent else math.inf
            if len(tangents) == 2:
                (left, falling), (right, rising) = tangents[True], tangents[False]
                corner = (left - right) / (rising - falling)
                gain = min(gain, best[0] - (left + corner * falling))
                following = corner if straight and corner > 0 else following
            if reached is not None and gain < _CLOSE_ENOUGH * (best[0] - reached) < math.inf:
                return best
            if not low <= following < high:
                following = (low + high) / 2
            if following == scale:
                break
            previous, excess = excess, log_demand(following)
            slope = min((excess - previous) / math.log(following / scale), slope / 4)
            scale = following
        if low == least:
            log_demand(least)
        return best

"""Column generation: solve on the schedules so far, audit the answer, ask the oracles for more."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.solvers.backends import in_order
from cvx_jcrs.solvers.conic.audit import Audit, audit
from cvx_jcrs.solvers.conic.program import Program
from cvx_jcrs.solvers.conic.radios import Group, Quote, Radio
from cvx_jcrs.solvers.conic.units import Units
from cvx_jcrs.solvers.driver import Stalled
from cvx_jcrs.support.arrays import Floats

# A set Γ of at most this many maximal schedules is written out whole.
_LISTED = 200
# Phase one proves infeasibility if the rows must yield more than this part of their size.
_MARGIN = 1e-9
# That proof must hold for points this many times larger than the one at hand.
_REACH = 1e4
# A relative error below which an answer's prices and time shares mean something.
_SOUND = 1e-6
# Every solver tries again in better units. Shorter steps get Clarabel past most of its stalls.
_CLARABEL: tuple[dict[str, Any], ...] = (
    {},
    {},
    {"max_step_fraction": 0.9, "equilibrate_enable": False},
    {"max_step_fraction": 0.7, "static_regularization_constant": 1e-11},
)
_VARIANTS = {cp.CLARABEL: [{"accept_unknown": True, **options} for options in _CLARABEL]}

Attempt = tuple[str, dict[str, Any]]


class Point(NamedTuple):
    audit: Audit
    usage: tuple[tuple[TimeShares, ...], ...]


class Generation:
    """One `step` is one round. Its attributes hold only whole facts, so it may be cut short.

    Attributes
    ----------
    point : the best feasible point.
    bound, prices : a bound on the least cost, which is ∞ if infeasible, and its multipliers.
    unbounded : whether there is a feasible point, and a direction that gains without end.
    latest : the last round's answer, which need not be feasible.
    """

    def __init__(
        self, program: Program, radios: list[Radio], tol: float, solver: str | None
    ) -> None:
        self._program, self._radios, self._tol = program, radios, tol
        self._solvers = in_order(solver)
        self._attempts = [(s, more) for s in self._solvers for more in _VARIANTS.get(s, ({}, {}))]
        self._groups: list[Group] = []
        self._rounds = 0
        self._guess: Floats | None = None
        self.point: Point | None = None
        self.latest: Audit | None = None
        self.prices: Floats | None = None
        self.bound, self.unbounded = -math.inf, False

    @property
    def gap(self) -> float:
        return self.point.audit.gap(self.bound) if self.point else math.inf

    @property
    def finished(self) -> bool:
        return self.unbounded or self.bound == math.inf or self.gap <= self._tol

    def step(self) -> None:
        self._groups = self._groups or [Group(radio, _LISTED) for radio in self._radios]
        self._rounds += 1
        if self._improve(self._attempts[:1]) or (self.gap == math.inf and self._phase_one()):
            return
        if self.point and self.bound == -math.inf and self._recedes():
            self.unbounded = True
        elif not self._improve(self._attempts):
            raise Stalled(f"No solver could get any closer ({', '.join(self._solvers)})")

    def _improve(self, attempts: list[Attempt]) -> bool:
        """Solve the restricted problem. False if that brings neither the end nor new schedules."""
        program = self._restricted()
        for x, y in self._answers(program, attempts):
            before = self.point.audit.cost if self.point else math.inf
            found = self.latest = self._offer_point(program, x, y)
            quotes = [group.ceiling(found.y) for group in self._groups]
            self._offer_bound(self._bound(found, quotes), found)
            # Once the cost stands still, idle schedules are what pins the prices down.
            gained = found.feasible and before - found.cost > _SOUND * found.divisor
            quotes, grew = self._renew(quotes, forget=gained)
            self._offer_bound(bound := self._bound(found, quotes), found)
            if bound == -math.inf < found.bound and self._worth_relaxing(grew):
                for outer in self._audits(self._with(Group.relax), attempts):
                    self._offer_bound(outer.bound, outer)
                    if self.finished or outer.gap(outer.bound) < self._tol / 10:
                        break
            if self.finished or grew:
                return True
            if found.gap(found.bound) < _SOUND:
                self._blame_oracles(quotes, found, max(self._tol, _MARGIN) * found.divisor)
        return False

    def _phase_one(self) -> bool:
        """Look for a feasible point. True if that adds schedules, or proves that there is none."""
        program = self._restricted()
        give = Units.of(program).give()[: len(self._program.h)]
        for found in self._audits(program.loosened(give), self._attempts):
            self._guess = found.x
            self._offer_point(program, found.x[:-1].copy(), np.zeros(len(program.h)))
            quotes, grew = self._renew([group.ceiling(found.y) for group in self._groups], False)
            bound, short = self._bound(found, quotes), _proves(found.bound, found)
            proved = _proves(bound, found)
            if bound == -math.inf and short and self._worth_relaxing(grew):
                outer = self._audits(self._with(Group.relax).loosened(give), self._attempts[:2])
                proved = any(_proves(each.bound, each) for each in outer)
            if proved:
                self.point, self.bound, self.prices = None, math.inf, None
                return True
            if self.point or grew:
                return not self.point
            if short:
                self._blame_oracles(quotes, found, found.bound / 2)
        return False

    def _recedes(self) -> bool:
        for ray in self._audits(self._restricted().recession(), self._attempts, hinted=False):
            if ray.feasible:
                return ray.cost < -0.5
        return False

    def _offer_point(self, program: Program, x: Floats, y: Floats) -> Audit:
        usage = tuple(group.settle(x) for group in self._groups)
        found, best = audit(program, x, y), self.point.audit if self.point else None
        if found.feasible and (not best or found.cost + found.debt <= best.cost + best.debt):
            self.point = Point(found, usage)
        return found

    def _offer_bound(self, bound: float, found: Audit) -> None:
        if bound >= self.bound:
            self.bound, self.prices = bound, found.y[: len(self._program.h)]

    def _bound(self, found: Audit, quotes: list[Quote]) -> float:
        """The audit's bound, less what schedules outside the pools could gain."""
        bound = found.bound
        for radio, quote in zip(self._radios, quotes, strict=True):
            airtime = found.sizes[radio.airtime] if radio.fixed is None else radio.fixed
            missed = max(quote.most - quote.paid, 0.0) * airtime
            if radio.fixed is None and missed > _SOUND * found.divisor:
                return -math.inf
            bound -= missed
        return float(bound)

    def _blame_oracles(self, quotes: list[Quote], found: Audit, allowance: float) -> None:
        """Stop if the oracles have no better schedule, and their bounds are too loose to say so."""
        for radio, quote in zip(self._radios, quotes, strict=True):
            if (quote.most - quote.best) * found.x[radio.airtime] > allowance:
                raise Stalled(
                    f"Oracle {radio.oracle.name}, which is not exact, found nothing better"
                )

    def _worth_relaxing(self, grew: bool) -> bool:
        """A free airtime has no bound from prices alone. That takes a second program."""
        return not self.finished and (not grew or self._rounds.bit_count() == 1)

    def _renew(self, quotes: list[Quote], forget: bool) -> tuple[list[Quote], bool]:
        renewed = [g.renew(quote, forget) for g, quote in zip(self._groups, quotes, strict=True)]
        return [quote for quote, _ in renewed], any(grew for _, grew in renewed)

    def _restricted(self) -> Program:
        return self._with(Group.restrict)

    def _with(self, rows: Callable[[Group, Program], Program]) -> Program:
        return reduce(lambda program, group: rows(group, program), self._groups, self._program)

    def _hint(self, program: Program) -> Floats | None:
        """The best point so far, or phase one's, which shows the sizes of a program's variables."""
        sound = self.point and self.point.audit.debt < math.inf
        if (x := self.point.audit.x if self.point and sound else self._guess) is None:
            return None
        return np.pad(x[: len(self._program.c)], (0, len(program.c) - len(self._program.c)))

    def _answers(
        self, program: Program, attempts: list[Attempt], hinted: bool = True
    ) -> Iterator[tuple[Floats, Floats]]:
        """Each attempt's x and y, in the units that the last one suggests."""
        units = Units.of(program, self._hint(program) if hinted else None)
        for solver, options in attempts:
            if answer := units.scaled.solve(solver, options):
                x = answer[0] * units.sizes
                yield x, answer[1] @ units.into * units.cost
                units = Units.of(program, x)

    def _audits(
        self, program: Program, attempts: list[Attempt], hinted: bool = True
    ) -> Iterator[Audit]:
        return (audit(program, x, y) for x, y in self._answers(program, attempts, hinted))


def _proves(bound: float, found: Audit) -> bool:
    """Whether a bound on phase one shows that no point is feasible."""
    return bound > _MARGIN + _REACH * found.doubt

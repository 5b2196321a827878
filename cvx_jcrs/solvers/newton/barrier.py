"""A point near the central path of a `Program`, and the step from it.

Each wall has a gap and a force, whose product the barrier holds even. A wall of finite height has a
second such pair: how far it is crossed, and the force that it has left. The step is Mehrotra's
predictor and corrector, with Gondzio's further correctors where it would be short.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvx_jcrs.solvers.newton.centring import Start, inside, paired, smoothed
from cvx_jcrs.solvers.newton.program import Members, Program
from cvx_jcrs.solvers.newton.system import Move, System, use_of
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, Ints, dot, group_sums, ratio

_TO_THE_WALL = 0.99
# A step is corrected, at most so many times, while it is shorter than this.
_CORRECTORS, _LONG = 2, 0.9
# A step may change a slope by this share more, or less, than its curvature foretold.
_TRUSTED = 0.5
# A value that the predictor would cut by this share is on its way to 0.
_VANISHING = 0.75
# A radio's row is lent this many times μ of its size. An idle link could otherwise have any price
# that no schedule beats, and the central one would call for schedules that nothing needs.
_LOAN = 100.0
# Below this barrier, the rows' matrix is so uneven that a solve needs a second pass.
_REFINED_BELOW = 1e-7


class _Direction(NamedTuple):
    """A move, what it does to the pairs, and the length at which the first of them reaches 0."""

    move: Move
    gaps: Floats
    forces: Floats
    longest: float


class Barrier:
    """The iterate, which starts near ``start``, with a barrier of ``mu`` typical spendings.

    Attributes
    ----------
    values, worths, prices : the variables, and the multipliers of the groups and of the rows.
    mu : the mean product of a gap and its force, in typical spendings.
    change : the most that the last predictor moved a strictly concave term, for its size.
    """

    def __init__(self, program: Program, members: Members, start: Start, mu: float) -> None:
        self.program, self.mu, self.change = program, mu, np.inf
        (self.values, self.worths, self.prices), self._least_sizes, self._unit, ceiling = start
        self._seat(members)
        self._slopes = program.derivatives(self.values)
        self.values = inside(program, self.values, self._pulls() / self._unit, self._sizes(), mu)
        self._slopes = program.derivatives(self.values)

        walls, barrier = program.walls, mu * self._unit
        places = np.r_[walls.places, np.zeros(len(members.groups))]
        places[program.held] = self.values[program.level] * program.demands
        heights = walls.heights[program.soft].copy()
        heights[program.kinks.stop :] = ceiling
        self._gaps = paired(self._signs * (self.values[self._owners] - places), heights, barrier)
        self._forces = barrier / self._gaps
        self._slack_pairs = len(heights) + np.flatnonzero(
            np.isin(walls.owners, np.r_[program.slacks])
        )
        self.prices = self._forces[self._slack_pairs]

    @property
    def overloaded(self) -> bool:
        """Whether a row has its highest price, so that paying for an overload is the best way."""
        elastic = slice(self.program.kinks.stop, self.program.soft.stop)
        left = self._forces[elastic]
        return bool(len(left) and (left < 1e-2 * self.prices).any())

    @property
    def blur(self) -> float:
        """The barrier, beside the least that a strictly concave term has at stake."""
        stakes = self._slopes[1] * self._sizes()[: len(self._slopes[1])] ** 2
        return self.mu * self._unit / ranks.least(stakes.min(initial=np.inf, where=stakes > 0))

    def settled(self) -> tuple[Floats, Floats]:
        """The members' amounts and the rows' prices, with 0 for those on their way there.

        A group's other members take over what is dropped.
        """
        amounts, groups = self.values[self.program.members], self.members.groups
        kept = amounts * (self._gap_trends[len(self._gaps) - len(groups) :] > -_VANISHING)
        sums = (group_sums(groups, a, len(self.worths)) for a in (amounts, kept))
        priced = self._force_trends[self._slack_pairs] > -_VANISHING
        return kept * ratio(*sums).take(groups), np.maximum(self.prices, 0.0) * priced

    def reseat(self, members: Members, origins: Ints) -> tuple[float, float]:
        """Go on with other members, whose old indices are ``origins``, or −1.

        Returns the most that a new one would gain: in typical spendings, and for its own worth.
        """
        at, new = self.program.members, origins < 0
        first = len(self._gaps) - len(self.members.groups)
        self.values = np.concatenate([self.values[: at.start], self.values[at][origins] * ~new])
        forces = self._forces[first:][origins]
        self._seat(members)
        sizes, pulls = self._sizes()[at][new], self._pulls()[at][new]
        gains = pulls * sizes / self._unit
        amounts = sizes * np.minimum(smoothed(gains, self.mu), 1.0)
        self.values[at][new], forces[new] = amounts, self.mu * self._unit / amounts
        self._gaps = np.concatenate([self._gaps[:first], self.values[at]])
        self._forces = np.concatenate([self._forces[:first], forces])
        relative = ratio(pulls, abs(self.worths[members.groups[new]]))
        most = ranks.greatest(np.array([gains.max(initial=0.0), relative.max(initial=0.0)]))
        return float(most[0]), float(most[1])

    def step(self, least_mu: float, careful: bool) -> None:
        """Move towards a lower barrier, but not below ``least_mu``.

        A ``careful`` step does without the predictor's second-order term, which can cause a cycle.
        """
        gaps, forces, towards = self._gaps, self._forces, self._linearized()
        predictor = towards(np.zeros(len(gaps)), 0.0)
        self._gap_trends, self._force_trends = predictor.gaps / gaps, predictor.forces / forces
        bent = np.flatnonzero(self._slopes[1])
        changes = abs(predictor.move.values[bent]) / self._sizes()[bent]
        self.change = ranks.greatest(float(changes.max(initial=0)))

        def products(direction: _Direction, length: float) -> Floats:
            return (gaps + length * direction.gaps) * (forces + length * direction.forces)

        now, length = self.mu * self._unit, min(predictor.longest, 1.0)
        target: float = now * (ranks.mean(products(predictor, length)[self._counted]) / now) ** 3
        target = max(target, min(least_mu * self._unit, 10 * now))
        targets = target - (0.0 if careful else length) * predictor.gaps * predictor.forces
        best = towards(targets, target)
        for _ in range(_CORRECTORS):
            if best.longest > _LONG:
                break
            length = min(1.5 * best.longest + 0.2, 1.0)
            reached, goal = products(best, length), max(target, (1 - length) * now)
            targets += np.maximum(np.clip(reached, goal / 10, goal * 10) - reached, -10 * goal)
            if (other := towards(targets, target)).longest < 1.01 * best.longest:
                break
            best = other
        length = self._trusted(best.move.values, min(_TO_THE_WALL * best.longest, 1.0))
        point = self.values, self.worths, self.prices
        self.values, self.worths, self.prices = (
            a + length * b for a, b in zip(point, best.move, strict=True)
        )
        self._gaps, self._forces = gaps + length * best.gaps, forces + length * best.forces
        self.mu = float(ranks.mean((self._gaps * self._forces)[self._counted])) / self._unit
        if not 0 < self.mu < np.inf:
            raise FloatingPointError("The step is not finite.")

    def _linearized(self) -> Callable[[Floats, float], _Direction]:
        """Factor the equations. The function takes the products and the barrier to aim at."""
        program, members, values = self.program, self.members, self.values
        gaps, forces, owners, signs = self._gaps, self._forces, self._owners, self._signs
        n_soft, held, level = program.soft.stop, program.held, program.level
        softness = gaps / forces
        firmness = softness[n_soft:].copy()
        firmness[:n_soft] += softness[:n_soft]
        firmness = 1 / firmness
        standing = firmness.copy()
        standing[held] = 0.0
        stiffness = group_sums(owners, standing, len(values))
        stiffness[: level + 1] += self._slopes[1] + ~program.free
        system = System(program, members, values, stiffness, firmness[held])
        gradient, overload = self._pulls(), use_of(program, members, values) - program.limits
        surplus = group_sums(members.groups, values[program.members], len(program.ties))
        surplus -= values[program.totals] + program.ties * values[level]

        loans = _LOAN * program.borrowing * self._least_sizes[program.slacks] / self._unit

        def towards(targets: Floats, barrier: float) -> _Direction:
            growth = targets / forces - gaps
            reach = growth[n_soft:].copy()
            reach[:n_soft] -= growth[:n_soft]
            pushes = forces[n_soft:] + reach * firmness
            pulls = gradient + group_sums(owners, signs * pushes, len(values))
            pulls[level] -= ranks.total(dot(program.demands, pushes[held]))
            refine = barrier > 0 and self.mu < _REFINED_BELOW
            move = system.solve(pulls, surplus, overload - barrier * loans, refine)
            wider = signs * move.values.take(owners)
            wider[held] -= program.demands * move.values[level]
            harder = (reach - wider) * firmness
            if n_soft:
                harder, soft = np.concatenate([-harder[:n_soft], harder]), slice(2 * n_soft)
                wider = np.concatenate(
                    [growth[soft] - softness[soft] * harder[soft], wider[n_soft:]]
                )
            fastest = max(-(wider / gaps).min(initial=0), -(harder / forces).min(initial=0), 1e-9)
            return _Direction(move, wider, harder, 1 / ranks.greatest(fastest))

        return towards

    def _trusted(self, move: Floats, length: float) -> float:
        """The length, cut to where the objective is near its model. Takes the slopes there."""
        program, (slopes, curvatures) = self.program, self._slopes
        values, move, scales = self.values[: len(slopes)], move[: len(slopes)], abs(slopes)
        scales[program.totals] += abs(self.worths)
        scales[program.sold] += abs(self.prices[program.selling])
        for _ in range(40):
            self._slopes = program.derivatives(values + length * move)
            foretold = length * curvatures * move
            near = abs(self._slopes[0] - slopes + foretold) <= _TRUSTED * scales
            if ranks.everyone(near.all()):
                return length
            length *= 0.7
        raise FloatingPointError("The objective is not smooth here.")

    def _seat(self, members: Members) -> None:
        walls, count = self.program.walls, len(members.groups)
        self.members = members
        self._owners = np.concatenate([walls.owners, self.program.members.start + np.arange(count)])
        self._signs = np.concatenate([walls.signs, np.ones(count)])
        self._counted: slice | Bools = slice(None)
        if not ranks.is_first():
            paths = members.groups < self.program.flows.stop
            own = walls.owners < self.program.flows.stop
            self._counted = np.concatenate([own[self.program.soft], own, paths])

    def _sizes(self) -> Floats:
        program = self.program
        sizes = np.maximum(self.values[: program.members.start], self._least_sizes)
        sizes[program.totals] += program.ties * sizes[program.level]
        shares = np.minimum(sizes.take(self.members.groups), self.members.widths)
        return np.concatenate([sizes, np.maximum(shares, self.values[program.members])])

    def _pulls(self) -> Floats:
        """The Lagrangian's gradient, without the walls."""
        program, members = self.program, self.members
        costs = members.tolls + members.uses @ self.prices
        pulls = np.concatenate([self._slopes[0], self.worths.take(members.groups) - costs])
        pulls[program.totals] -= self.worths
        pulls[program.slacks] = -self.prices
        pulls[program.sold] += self.prices[program.selling]
        pulls[program.level] -= program.over_groups(program.ties, self.worths)
        return pulls

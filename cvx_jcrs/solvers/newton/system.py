"""Newton's equations for a `Program`, solved by eliminating all but the tight rows' prices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvx_jcrs.solvers.newton.normal import RowMatrix
from cvx_jcrs.solvers.newton.program import Members, Program
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools, Floats, dot, group_sums

# From this many rows on, one whose slack is this share of its traffic stays out of the matrix.
_MANY_ROWS, _LOOSE = 150, 0.2


class Move(NamedTuple):
    """Changes of the variables, of the groups' worths, and of the rows' prices."""

    values: Floats
    worths: Floats
    prices: Floats


def loose_rows(slacks: Floats, volumes: Floats) -> Bools:
    """The rows that are too far from full to be worth a place in the matrix."""
    return slacks > _LOOSE * volumes if len(slacks) >= _MANY_ROWS else volumes == 0


class System:
    """The equations at ``values``.

    ``stiffness`` is each variable's curvature, with that of all its walls but those that move with
    the level. Those have ``holding``, and couple a flow's total to the level.

    A loose row's curvature goes to its members, as the bound ``(Σ k·dy)² ≤ Σ k·y · Σ k·dy²/y``
    shares it out. The equations of the rows still hold exactly.
    """

    def __init__(
        self, program: Program, members: Members, values: Floats, stiffness: Floats, holding: Floats
    ) -> None:
        self._program, self._members, groups = program, members, members.groups
        held, level = program.walls.owners[program.held], program.level
        own, amounts = stiffness[held], values[program.members]
        volumes = members.volumes(amounts)
        self._loose = loose = loose_rows(values[program.slacks], volumes)
        loose[program.selling] = False
        self._row_stiffness, stiffness = stiffness[program.slacks] * loose, stiffness.copy()
        stiffness[program.members] += members.sizes @ (volumes * self._row_stiffness) / amounts
        stiffness[held] += holding
        self._ease = ease = 1 / stiffness
        ease[: level + 1] *= program.free

        self._member_ease = member_ease = ease[program.members]
        widths, yields = group_sums(groups, member_ease, len(program.ties)), ease[program.totals]
        self._parts = member_ease / widths.take(groups)
        self._widths, self._inverse = widths, 1 / np.maximum(widths + yields, 1e-300)
        # A group's main member is its easiest.
        mains, greatest = np.zeros(len(widths), np.int64), np.zeros(len(widths))
        np.maximum.at(greatest, groups, member_ease)
        leaders = np.flatnonzero(member_ease == greatest.take(groups))
        mains[groups[leaders]] = leaders
        self._mains, self._main_of = mains, mains.take(groups)

        # How far the level drags each total along, and how freely it moves once they follow.
        self._dragged, border = np.zeros(len(widths)), None
        self._dragged[held] = program.demands * holding * ease[held]
        self._following = following = self._dragged + program.ties
        if program.free[level]:
            drag = ranks.total(dot(program.demands * self._dragged[held], own))
            resistance = stiffness[level] + drag
            ease[level] = 1 / (resistance + program.over_groups(following**2, self._inverse))
            carried = (following * self._inverse).take(groups) * member_ease
            border = members.loads(carried) * np.sqrt(ease[level])
        diagonal = ease[program.slacks].copy()
        diagonal[program.selling] += ease[program.sold]
        give = (widths * self._inverse * yields)[program.counted]
        self._matrix = RowMatrix(members, ~loose, mains, member_ease, give, diagonal, border)

    def solve(self, pulls: Floats, surplus: Floats, overload: Floats, refine: bool) -> Move:
        """The move that balances the ``pulls`` on the variables, and clears both residuals.

        To ``refine`` is to solve once more, for the overload that rounding error would leave.
        """
        program, members, loose = self._program, self._members, self._loose
        if some_loose := loose.any():
            pushes, pulls = pulls[program.slacks] * loose, pulls.copy()
            pulls[program.members] -= members.uses @ (pushes + overload * self._row_stiffness)
        still = self._respond(pulls, surplus, None)
        prices = self._matrix.solve(overload + use_of(program, members, still.values))
        move = self._respond(pulls, surplus, prices)
        if refine:
            prices = self._matrix.solve(overload + use_of(program, members, move.values))
            more = self._respond(np.zeros(len(pulls)), np.zeros(len(surplus)), prices)
            move = Move(*(a + b for a, b in zip(move, more, strict=True)))
        if some_loose:
            slacks = move.values[program.slacks]
            slacks[loose] = -(overload + members.loads(move.values[program.members]))[loose]
            move.prices[:] += pushes - slacks * self._row_stiffness
        return move

    def _respond(self, pulls: Floats, surplus: Floats, prices: Floats | None) -> Move:
        """How all else moves if the prices change by this much, or not at all."""
        program, members, ease = self._program, self._members, self._ease
        groups, totals, level = members.groups, program.totals, program.level
        gains, values = pulls[program.members], ease * pulls
        if prices is not None:
            gains = gains - members.uses @ prices
            values[program.slacks] -= ease[program.slacks] * prices
            values[program.sold] += ease[program.sold] * prices[program.selling]
        leads = gains - gains.take(self._main_of)
        mean_leads = group_sums(groups, self._parts * leads, len(surplus))
        mean_gains = gains.take(self._mains) + mean_leads
        wanted = values[totals] - surplus
        worths = (wanted - self._widths * mean_gains) * self._inverse
        if program.free[level]:
            pull = pulls[level] + program.over_groups(self._dragged, pulls[totals])
            pull -= program.over_groups(self._following, worths)
            values[level] = ease[level] * pull
            wanted += self._following * values[level]
            worths += self._following * self._inverse * values[level]
        sums = self._widths * self._inverse * (wanted + ease[totals] * mean_gains)
        values[totals] = (sums + surplus - program.ties * values[level]) * program.free[totals]
        shifts = self._member_ease * (leads - mean_leads.take(groups))
        values[program.members] = shifts + self._parts * sums.take(groups)
        return Move(values, worths, np.zeros(0) if prices is None else prices)


def use_of(program: Program, members: Members, values: Floats) -> Floats:
    """The left side of the rows' equations."""
    use = members.loads(values[program.members]) + values[program.slacks]
    use[program.selling] -= values[program.sold]
    return use

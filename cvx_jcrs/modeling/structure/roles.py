"""Telling what each column and each row of a rewritten program is for."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from cvx_jcrs.modeling.reading.declared import Declared
from cvx_jcrs.modeling.reading.terms import OBJECTIVE
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.errors import NotJCRSError

_FLOOR = "holds {name} at {level} or more, but only flows' rates can have floors."
_NO_KIND = (
    "is not a capacity, which has no negative coefficient, and it is neither flow conservation "
    "nor a floor t·d under one flow's rate."
)


class Roles:
    """Masks over the columns and over the rows.

    Attributes
    ----------
    level : the column of t or of u, or −1. It is u if it is among the survey's supplies.
    injections, shares : the flows' rates x, and the time shares θ of rate tables.
    needed : the injections that the objective or a floor asks for. The rest are known by their kin.
    silenced : the link rates that are held at zero, by a bound or by a ``silencing`` row.
    conservation, capacity, simplex : what a row says.
    demands : the rows ``t·d <= x``.
    """

    def __init__(self, survey: Survey, declared: Declared | None) -> None:
        self.survey, self.program, p = survey, survey.program, survey.program
        p.refuse(p.nonlinear, "is not linear, and does not just name a part of the objective.")
        broken = np.where(p.equal, p.limits != 0, p.limits < 0) & (p.sizes == 0) & ~p.scheduled
        p.refuse(
            broken & bool(declared or not survey.balancing.any()),
            "has no variables left and can never hold.",
        )
        self.simplex, self.level = survey.simplex, self._find_level(declared)
        is_level = p.marked(np.array([self.level])[: self.level + 1])
        self.shares = survey.supplies & ~is_level
        self.demands = self._find_demands(is_level & ~survey.supplies)
        if declared:
            self.needed = p.marked(declared.flows.columns[declared.flows.columns >= 0]) & ~is_level
        else:
            wanted = survey.rewarded | (p.lower > 0) | p.held_by(self.demands)
            self.needed = wanted & ~is_level & ~survey.supplies
            self.needed[p.named[p.named >= 0]] = False
        self.injections = self.needed
        unlimited = self.needed.any() and np.isinf(p.upper[self.needed]).all() and self.level < 0
        loose = not (declared or survey.entries[self.needed].any() or survey.balancing.any())
        if unlimited and loose and len(p.sizes):
            raise NotJCRSError(
                "The problem has no flow conservation: no constraint has the rates that it "
                "rewards. Add net.conservation(x, r), or your own B @ x + A @ r == 0."
            )

        zero = p.one_signed & (p.limits == 0) & (p.sizes > 1) & ~p.scheduled & (p.named < 0)
        self.capacity = survey.limiting & ~zero & ~broken
        # A row with a demand and no variable is that of a node with no link.
        self.conservation = (survey.balancing & ~self.demands & ~zero) | broken
        self.silencing = np.zeros(len(zero), dtype=bool)
        if not declared:
            self.injections = self.needed | self._unvalued_injections(zero)
        if zero.any():
            self._sort_zero_rows(zero, is_level, declared)
        p.refuse(self.conservation & p.touching(survey.supplies), _NO_KIND)
        if declared and self.conservation.any():
            self.refuse_oddities()
            p.refuse(self.conservation, _NO_KIND)
        silenced = p.upper == 0
        if self.silencing.any():
            silenced |= p.held_by(self.silencing)
        self.silenced = silenced & ~self.injections & ~survey.supplies & ~is_level
        self._check_floors(is_level)

    @property
    def stretching(self) -> bool:
        """Whether the level is u."""
        return self.level >= 0 and bool(self.survey.supplies[self.level])

    def _find_level(self, declared: Declared | None) -> int:
        p, survey = self.program, self.survey
        stretchers = survey.supplies & ~p.held_by(survey.simplex)
        # Several columns that add capacity at a cost are a rate table, whose airtime is the level.
        costly = stretchers & (p.slopes < 0) & ~p.held
        levels = stretchers & ~costly if costly.sum() > 1 else stretchers
        levels = levels | (survey.levels & ~p.held)
        if declared:
            columns = declared.flows.columns
            levels[np.flatnonzero(np.bincount(columns[columns >= 0]) > 1)] = True
        found = np.flatnonzero(levels)
        if len(found) + (survey.supplies & (p.slopes < 0) & ~levels).any() > 1:
            names = " and ".join(map(p.variables.name, np.flatnonzero(levels | costly)[:2]))
            raise NotJCRSError(f"The problem has several shared levels, {names}, but can have one.")
        if not len(found):
            return -1
        if p.curved[found[0]] or p.slopes[found[0]] * (-1 if stretchers[found[0]] else 1) <= 0:
            _refuse_level(p.variables.name(found[0]))
        return int(found[0])

    def _find_demands(self, rising: Bools) -> Bools:
        p, survey = self.program, self.survey
        if not rising.any():
            return np.zeros(len(p.sizes), dtype=bool)
        pairs = survey.mixed & survey.balancing & (p.sizes == 2) & (p.limits == 0)
        pairs &= p.touching(rising)
        pairs &= p.equal | p.any(rising[p.columns] & (p.values > 0))
        # The row of a node with one link looks the same, and that link is in one more.
        members = p.held_by(pairs)
        whole = ~p.variables.kin(~members & (survey.entries > 0))
        others = survey.degrees - p.count(p.spread(pairs))
        links = (others == 1) & ~rising & ~survey.rewarded & (~whole | survey.limited)
        return pairs & ~p.touching(links)

    def _unvalued_injections(self, zero: Bools) -> Bools:
        """A flow of weight zero is known by the variable that it shares with others."""
        p, survey = self.program, self.survey
        summed = p.held_by(
            self.capacity & ((p.sizes > 1) | p.touching(survey.supplies) | p.scheduled)
        )
        summed |= p.held_by(zero & survey.packing) & p.variables.kin(summed)
        taken = (summed & (survey.degrees > 0)) | survey.supplies
        taken |= summed & p.variables.kin(taken)
        siblings = p.variables.kin(self.needed) & ~taken
        limited = ((p.upper < np.inf) & (p.lower <= 0) | survey.limited) & (survey.degrees > 0)
        if not (taken | (limited & ~siblings)).any():  # x and r are parts of one variable
            siblings &= ~limited
        siblings[p.named[p.named >= 0]] = False
        if self.level >= 0:
            siblings[self.level] = False
        return siblings

    def _sort_zero_rows(self, zero: Bools, is_level: Bools, declared: Declared | None) -> None:
        """Rows that hold a sum at zero: a node's, a dead link's, or just a ban on some rates."""
        p, survey = self.program, self.survey
        sending = self.injections | is_level
        shared = p.count(p.spread(self.capacity)) + survey.degrees > 1
        sends = zero & p.touching(sending)
        closed = sends & survey.packing & (p.touching(sending & shared) | bool(declared))
        closed |= sends & survey.packing & ~self.conservation.any()
        nodes = (sends & ~closed) | (zero & ~p.equal & ~p.positive)
        silencing = zero & ~sends & ~nodes
        # "These rates sum to at most 0" is a dead link if nothing else gives them a capacity.
        dead = silencing & ~p.equal & ~p.touching(p.held_by(self.capacity) | (p.upper < np.inf))
        dead &= ~p.touching(p.count(p.spread(dead)) > 1)
        dead |= silencing & ~p.equal & np.isin(p.owners, p.owners[self.capacity & survey.packing])
        self.capacity = self.capacity | closed | dead
        self.conservation, self.silencing = self.conservation | nodes, silencing & ~dead

    def _check_floors(self, is_level: Bools) -> None:
        """A link rate or a time share must be free to be 0, and no less."""
        p = self.program
        others = ~self.injections & ~is_level
        others[p.named[p.named >= 0]] = False
        if (odd := np.flatnonzero(others & ((p.lower != 0) | (p.upper < 0)))).size:
            used = (self.survey.entries > 0) | p.held | (p.slopes != 0) | p.curved
            odd = odd[used[odd] | (p.lower[odd] > p.upper[odd])]
            p.refuse_bound(
                odd[p.upper[odd] < 0], True, "gives {name} the negative capacity {level}."
            )
            p.refuse_bound(odd[p.lower[odd] > 0], False, _FLOOR)
            advice = "Declare link rates and time shares with nonneg=True."
            p.refuse_bound(odd, False, f"lets {{name}} be negative. {advice}")

    def refuse_oddities(self) -> None:
        """For rows that turn out not to be a network: name what is likeliest to have spoiled it."""
        p, survey = self.program, self.survey
        under = p.count(p.spread(survey.balancing & (p.sizes == 2) & ~p.equal) & (p.values > 0))
        if (curved := np.flatnonzero(p.curved & (under > 1))).size:
            _refuse_level(p.variables.name(curved[0]))
        flows = self.injections | survey.rewarded
        rates = ~p.touching(~flows) & ~p.touching(survey.limited & (survey.degrees < 2))
        coupling = self.conservation & (p.sizes > 1) & rates & ~(p.one_signed & (p.limits == 0))
        carrying = (survey.limited | (p.upper < np.inf)) & (survey.degrees > 0) & ~p.held
        fixed = p.held_by(self.conservation & p.equal & (p.limits != 0))
        if (paid := np.flatnonzero(carrying & survey.rewarded & p.variables.kin(fixed))).size:
            name = p.variables.name(paid[0])
            fault = f"rewards {name}, which carries a fixed demand: its cost must not be negative."
            p.source.refuse(OBJECTIVE, fault)
        p.refuse(coupling, "couples the rates of several flows other than by a budget or a level.")
        floored = (p.lower > 0) & (p.lower < p.upper) & survey.limited & carrying
        p.refuse_bound(np.flatnonzero(floored & ~p.variables.kin(survey.rewarded)), False, _FLOOR)

    def links(self) -> Bools:
        """The columns that can only be rates on links or on routes."""
        links = ~self.injections & ~self.survey.supplies
        links[self.program.named[self.program.named >= 0]] = False
        if self.level >= 0:
            links[self.level] = False
        return links

    def demanded(self) -> tuple[Ints, Ints, np.ndarray]:
        """For each demand row: its number, the nonzero of its rate, and d."""
        p, rows = self.program, np.flatnonzero(self.demands)
        first = p.matrix.indptr[rows]
        own = first + (p.columns[first] == self.level)
        return rows, own, -p.values[2 * first + 1 - own] / p.values[own]


def _refuse_level(name: str) -> NoReturn:
    raise NotJCRSError(
        f"Several flows or links share {name}, so the objective must have a plain multiple of it, "
        "or be one monotone function of it: to be great under rates, or small over loads."
    )

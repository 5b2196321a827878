"""Giving a column to a rate that is written as an expression, and its reward with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.parallel import parallel_rows, ratios, unit_forms
from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import (
    Prices,
    Rewrite,
    combined,
    picking,
    with_names,
    without_entries,
)
from cvx_jcrs.modeling.structure.balances import Balances
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Floats, Ints, group_sums
from cvx_jcrs.support.errors import NotJCRSError


class Name(Rewrite):
    """Put a new column in place of a linear form, in every row that has a multiple of it."""

    def __init__(self, p: Program, rows: Ints, groups: Ints, inside: Bools) -> None:
        """The rows of one group share a form, which is made of the nonzeros ``inside``."""
        cores = without_entries(p.matrix, ~inside)[rows]
        # Take the sign with which an inequality says "at most a demand", or else "at least".
        order = np.lexsort(
            (p.limits[rows] == 0, p.equal[rows], (p.positive & ~p.equal)[rows], groups)
        )
        leaders = order[np.unique(groups[order], return_index=True)[1]]
        places = np.unique(groups, return_inverse=True)[1]
        signs = np.where(p.limits[rows[leaders]] > 0, 1.0, -1.0)
        forms = unit_forms(sp.csr_array(sp.diags_array(signs) @ cores[leaders]).sorted_indices())
        shape = len(p.sizes), len(leaders)
        entries = sp.csr_array((ratios(cores, forms[places]), (rows, places)), shape)
        rest = replace(p, matrix=without_entries(p.matrix, inside & np.isin(p.rows, rows)))
        rest = replace(rest, stated=p.stated or p)
        self.before, (self.after, names) = (
            p,
            with_names(rest, forms, p.origins[rows[leaders]], entries),
        )
        unsigned = (forms < 0).sum(axis=1) + abs(forms) @ (p.lower < 0) == 0
        self.after.lower[names[unsigned]] = 0.0

    @classmethod
    def find_repeated(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """A rate that several rows spell out, as in ``low <= K @ y <= high``, or a repeated row."""
        p = survey.program
        if not survey.balancing.any():
            return None
        lone = (survey.entries == 1) & (survey.rewarded | p.variables.added)
        inside = ~(lone | survey.levels | survey.supplies)[p.columns]
        plain = ~p.scheduled & ~p.nonlinear & (p.named < 0) & ~survey.simplex & ~p.touching(p.held)
        rows = np.flatnonzero(plain & (p.reduce(np.add, inside, 0) > 1))
        # Plain conservation rows can be alike too, as the two of a network with two nodes are.
        demanding = ~p.equal & ((p.limits != 0) | p.touching(survey.levels))
        awkward = p.touching(survey.overused) | (demanding & p.touching(survey.degrees == 1))
        awkward |= demanding & survey.balancing
        if not awkward[rows].any():
            return None
        groups = parallel_rows(without_entries(p.matrix, ~inside)[rows])
        size, balances, reasons = (
            np.bincount(groups, counted[rows])[groups]
            for counted in (plain, survey.balancing, awkward)
        )
        chosen = (size > 1) & (balances > 0) & (reasons > 0)
        # It is worth it only if the form's columns are then in at most two balances.
        saved = np.zeros(len(p.sizes))
        saved[rows[chosen]] = survey.balancing[rows[chosen]] * (1 - 1 / balances[chosen])
        degrees = survey.degrees - group_sums(p.columns, p.spread(saved), p.variables.size)
        chosen &= ~p.any(inside & (degrees > 2.5)[p.columns])[rows]
        return cls(p, rows[chosen], groups[chosen], inside) if chosen.any() else None

    @classmethod
    def find_rewarded(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Inequalities on a flow's rate, where the objective rewards the links or paths in them."""
        p, valued = survey.program, _valued(survey)
        valued &= survey.limited | (p.upper < np.inf) | (survey.degrees > 0)
        if bold or not valued.any():
            return None
        inside = ~survey.levels[p.columns]
        limits = (survey.balancing & ~p.equal & ~p.nonlinear) | _totals_of_paths(survey, valued)
        # One column under the level is a rate already.
        spelled = p.reduce(np.add, inside, 0) > p.touching(survey.levels)
        rows = np.flatnonzero(limits & spelled & ~p.touching(p.held))
        if not len(rows):
            return None
        trial = Survey(cls(p, rows, rows, inside).after)
        chosen = rows[_potentials(trial)[1][-len(rows) :]]
        return cls(p, chosen, chosen, inside) if len(chosen) else None

    def prices(self, prices: Prices) -> Prices:
        return prices._replace(duals=prices.duals[: len(self.before.sizes)])


class Reprice(Rewrite):
    """Move a linear reward from links or paths to the rates that were named for them."""

    def __init__(self, p: Program, base: Floats) -> None:
        everything = np.arange(len(p.sizes))
        self.before, self.rows, self.base = p, picking(everything, len(everything)), base
        self.after = combined(p, self.rows, everything, base)

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        if not (_valued(survey).any() and (p.variables.added & (survey.degrees > 0)).any()):
            return None
        base, changed = _potentials(survey)
        return cls(p, base) if changed.any() and p.equal[changed].all() else None


def _valued(survey: Survey) -> Bools:
    p = survey.program
    return (p.slopes > 0) & ~p.curved & ~p.held & ~survey.levels & ~p.variables.added


def _totals_of_paths(survey: Survey, valued: Bools) -> Bools:
    """The rows of a constraint such as ``K @ y <= demand``, which has each path exactly once."""
    p = survey.program
    paths = valued & (survey.degrees == 0)
    totals = survey.packing & ~p.scheduled & (p.limits > 0) & ~p.touching(~paths) & (p.sizes > 0)
    counts = np.bincount(p.owners[totals] + 1, p.sizes[totals], len(p.source.starts))
    for owner in np.flatnonzero(counts == np.count_nonzero(paths)) - 1:
        rows = totals & (p.owners == owner)
        covering = np.array_equal(p.held_by(rows), paths) and 1 < rows.sum() < paths.sum()
        if covering and (survey.limiting & ~rows).any():
            return rows
    return np.zeros(len(totals), dtype=bool)


def _potentials(survey: Survey) -> tuple[Floats, Bools]:
    """Multipliers of the rows that leave no link rewarded, and the rows where they are needed.

    A node's potential is the greatest reward along a path from it to the ground, from which the
    named rates return.
    """
    p = survey.program
    base, changed = np.zeros(len(p.sizes)), np.zeros(len(p.sizes), dtype=bool)
    # A named rate's bounds, and its floor under the level, are not nodes.
    others = p.reduce(np.add, ~(p.variables.added | survey.levels)[p.columns], 0)
    try:
        graph = Balances(p, survey.balancing & ((others > 0) | (p.sizes > 2)), survey.levels)
    except NotJCRSError:
        return base, changed
    arcs = np.flatnonzero(graph.column_pieces >= 0)
    pieces, count = graph.column_pieces[arcs], len(graph.rows)

    def per_piece(weights: Bools | Floats) -> Floats:
        return group_sums(pieces, weights.astype(float), graph.n_pieces)

    named = p.variables.added[arcs]
    leaving, entering = (
        per_piece(named & (e[arcs] >= count)) for e in (graph.leaves, graph.enters)
    )
    graph.reverse(leaving < entering)
    tails, heads, gains = graph.leaves[arcs], graph.enters[arcs], p.slopes[arcs] / graph.units[arcs]
    returns, valued = named & (tails >= count), _valued(survey)[arcs]
    wanted = (per_piece(returns) > 0) & (per_piece(valued) > 0) & (per_piece(heads >= count) > 0)
    flows = survey.rewarded[arcs] & ~returns & ((tails >= count) | p.curved[arcs])
    wanted &= per_piece(flows) == 0
    sizes = per_piece(abs(gains))
    potentials = np.where(np.arange(len(graph.pieces)) < count, -2 * sizes[graph.pieces], 0.0)
    for _ in range(np.bincount(graph.pieces).max(initial=0) + 1):
        offers = np.where(wanted[pieces] & ~returns, gains + potentials[heads], -np.inf)
        better = offers > potentials[tails] + 1e-14 * sizes[pieces]
        if not better.any():
            break
        np.maximum.at(potentials, tails[better], offers[better])
        wanted &= potentials[graph.grounds] == 0
    wanted &= per_piece(better) == 0  # a cycle that gains
    changed[graph.rows] = wanted[graph.pieces[:count]]
    base[graph.rows] = -potentials[:count] / graph.scales
    return base * changed, changed

"""Finding the columns that only name an expression.

Almost any equation could be solved for one of its columns, but solving conservation rows would
take the graph apart. So, unless the search is ``bold``, a definition must hold for a whole
variable, and must be in the way of reading the rows as a network.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.rewrites.base import Rewrite
from cvx_jcrs.modeling.rewrites.substitution import Alias, Substitute, bound_implied
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Ints


def find_definitions(survey: Survey, bold: bool) -> Rewrite | None:
    p = survey.program
    usable = ~p.held & ~p.held_by(survey.simplex) & (p.lower <= p.upper)
    usable[p.named[p.named >= 0]] = False
    entries = np.r_[_by_equations(survey, usable), _by_inequalities(survey, usable)]
    rows, columns = p.rows[entries], p.columns[entries]
    curved, pairs = p.curved[columns], p.sizes[rows] == 2
    costs = curved & _has_a_cost(p, entries)
    aliases = curved & pairs & ~p.nonlinear[rows] & (~costs | p.variables.added[columns])
    costs &= ~aliases
    idle = (_idle(p) & ~p.variables.added)[columns]
    idle &= (pairs & p.equal[rows]) | (survey.entries[columns] == 1)
    wanted = ~costs & ~idle & (survey.rewarded | (p.lower > 0) | _follows_a_level(survey))[columns]

    # A free column cannot be a link's rate, and the columns that were added are none.
    added = p.variables.added
    beside_name = pairs & (p.touching(added & ~survey.levels & ~survey.supplies)[rows])
    needed = crowded(survey, entries) | p.nonlinear[rows] | beside_name
    needed |= ~wanted & ((p.lower[columns] == -np.inf) | added[columns])
    fit = ~curved | costs | aliases
    # What a rewrite has named is not to be undone: a sum, or the complement of a share.
    made = np.arange(p.variables.size) >= (p.stated or p).variables.size
    undoing = np.where(pairs, (p.one_signed & p.touching(made & ~p.curved))[rows], made[columns])
    fit &= curved | ~(undoing & p.equal[rows])
    chosen = fit & np.where(wanted, needed, needed | bold)
    if not bold:
        whole = ~p.variables.kin((survey.entries > 0) & ~p.marked(columns[fit]))
        chosen = fit & (whole & p.variables.kin(p.marked(columns[chosen])))[columns]
        chosen |= fit & needed & (added[columns] | beside_name | idle)
    turns = [(aliases & added[columns], True), (~wanted & ~aliases, False), (aliases, True)]
    for first, alias in [*turns, (~aliases, False)]:
        if (found := _independent(p, entries[chosen & first], apart=alias)).size:
            return Alias(p, found) if alias else Substitute(p, found, p.curved[p.columns[found]])
    return None


def crowded(survey: Survey, entries: Ints) -> Bools:
    """Whether each nonzero's row has another column that could not be in it as a rate."""
    p = survey.program
    odd = survey.overused | survey.supplies | p.held
    return p.reduce(np.add, odd[p.columns], 0)[p.rows[entries]] > odd[p.columns[entries]]


def _by_equations(survey: Survey, usable: Bools) -> Ints:
    """The nonzeros of columns that are in one equation, as a sum of the rest or as its slack."""
    p = survey.program
    equations = p.spread(p.equal & survey.balancing & (p.sizes > 1))
    # A free column in an equation with one other is that other by a new name, wherever it stands.
    twins = p.spread(p.sizes == 2) & (_idle(p) & ~p.variables.added)[p.columns]
    once = (p.count(equations) == 1)[p.columns]
    entries = np.flatnonzero(equations & usable[p.columns] & (once | twins))
    rows, columns = p.rows[entries], p.columns[entries]
    positives = p.reduce(np.add, p.values > 0, 0)[rows]
    alike = np.where(p.values[entries] > 0, positives, p.sizes[rows] - positives)
    lone = survey.entries[columns] == 1
    slack = lone & ~survey.rewarded[columns]
    slack = np.where(np.bincount(rows, slack, len(p.sizes))[rows] > 0, slack, lone)
    slack &= (np.bincount(rows, slack, len(p.sizes))[rows] == 1) & (p.limits[rows] != 0)
    slack = (slack | (p.sizes[rows] == 2) & (p.limits[rows] != 0)) & p.one_signed[rows]
    return entries[(alike == 1) | slack | twins[entries] | (lone & _idle(p)[columns])]


def _idle(p: Program) -> Bools:
    """The columns on which neither a bound nor the objective has anything to say."""
    return (p.lower == -np.inf) & (p.upper == np.inf) & (p.slopes == 0) & ~p.curved


def _by_inequalities(survey: Survey, usable: Bools) -> Ints:
    """The nonzeros of epigraphs and hypographs: columns that only one row stops."""
    p = survey.program
    usable = usable & ~p.held_by(p.equal & (p.named < 0))
    costed = p.held_by(p.named >= 0)  # part of a load that has a cost, and so best kept small
    stopping = ~p.scheduled & (survey.mixed | p.nonlinear | p.touching(p.variables.added))
    rising = p.slopes >= 0
    if (curved := np.flatnonzero(usable & p.curved)).size:
        elsewhere = p.marked(np.concatenate([t.columns[t.rows >= 0] for t in p.terms]))
        rising[curved] = p.slopes[curved] + p.marginals(curved, np.full(len(curved), 1e100)) >= 0
        usable[curved] &= ~elsewhere[curved]
    found = []
    for sign, willing in ((-1.0, ~survey.rewarded), (1.0, rising & ~costed)):
        stops = (sign * p.values > 0) & p.spread(~p.equal)
        single = usable & willing & (p.count(stops) == 1)
        entries = np.flatnonzero(stops & p.spread(stopping) & single[p.columns])
        entries = entries[bound_implied(p, entries, sign)]
        if sign < 0:  # the survey has not looked at what a cost does below zero
            entries = entries[~p.curved[p.columns[entries]] | _has_a_cost(p, entries)]
        found.append(entries[~(p.curved[p.columns[entries]] & p.nonlinear[p.rows[entries]])])
        usable &= ~(p.marked(p.columns[found[-1]]) & p.variables.added)  # an atom's own row is best
    return np.unique(np.concatenate(found))


def _has_a_cost(p: Program, entries: Ints) -> Bools:
    """Whether the objective falls as the rest of each nonzero's row, all of one sign, grows."""
    rows, columns, a = p.rows[entries], p.columns[entries], p.values[entries]
    positives = p.reduce(np.add, p.values > 0, 0)[rows] - (a > 0)
    signs = np.select([positives == p.sizes[rows] - 1, positives == 0], [-1.0, 1.0]) * np.sign(a)
    starts = p.limits[rows] / a
    slopes = np.zeros(len(entries))
    if (at := np.flatnonzero(p.curved[columns])).size:
        points = np.where(signs > 0, just_above(starts), starts)[at]
        slopes[at] = p.slopes[columns[at]] + p.marginals(columns[at], points)
    in_rows = p.marked(np.concatenate([np.arange(0), *(t.columns[t.rows >= 0] for t in p.terms)]))
    with np.errstate(invalid="ignore"):
        return (signs != 0) & (signs * slopes <= 0) & ~in_rows[columns]


def _follows_a_level(survey: Survey) -> Bools:
    """The columns that a rewarded one pushes up, as x in ``t·d <= x``."""
    p = survey.program
    pushing = survey.balancing & (p.sizes == 2) & p.touching(survey.levels)
    return p.held_by(pushing)


def _independent(p: Program, entries: Ints, apart: bool) -> Ints:
    """At most one for each row and column, such that no row holds another's column.

    If ``apart``, no two rows share any column.
    """
    entries = np.sort(entries)[::-1]  # of a row's columns, the last is the likeliest to be a name
    entries = entries[np.unique(p.rows[entries], return_index=True)[1]]
    entries = entries[np.unique(p.columns[entries], return_index=True)[1]]
    if apart:
        partners = p.columns[2 * p.matrix.indptr[p.rows[entries]] + 1 - entries]
        entries = entries[np.unique(partners, return_index=True)[1]]
    pivots = p.reduce(np.add, p.marked(p.columns[entries])[p.columns], 0)
    free = entries[pivots[p.rows[entries]] == 1]
    return free if len(free) else entries[:1]

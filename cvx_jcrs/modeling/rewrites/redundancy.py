"""Leaving out rows that say nothing new, where they stand in the way of a network."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.modeling.rewrites.base import Rewrite, picking, selected, without_entries
from cvx_jcrs.modeling.structure.balances import components
from cvx_jcrs.modeling.structure.ranges import always_within
from cvx_jcrs.modeling.structure.survey import Survey
from cvx_jcrs.support.arrays import Bools, Floats

# The search for dependent equations is dense. It stops at this many operations.
_MOST_WORK = 2e10


class Drop(Rewrite):
    """The program without some rows, whose multipliers are then 0."""

    def __init__(self, p: Program, dropped: Bools) -> None:
        kept = np.flatnonzero(~dropped)
        self.before, self.after, self.rows = p, selected(p, kept), picking(kept, len(dropped))

    @classmethod
    def find_slack(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Inequalities that the box implies."""
        p = survey.program
        dropped = ~p.equal & ~p.scheduled & (p.limits == np.inf)
        suspects = ~p.equal & ~p.scheduled & ~survey.packing & ~dropped
        if not bold:
            suspects &= p.nonlinear | p.touching(survey.overused | p.variables.added)
        if (rows := np.flatnonzero(suspects)).size:
            dropped[rows] = always_within(p, rows, np.full(len(rows), -1), 1.0, np.zeros(len(rows)))
        return cls(p, dropped) if dropped.any() else None

    @classmethod
    def find_dependent(cls, survey: Survey, bold: bool) -> Rewrite | None:
        """Equations that others imply, such as that a sink gets what its source sends."""
        p = survey.program
        if not (bold and survey.overused.any()):
            return None
        zero = p.one_signed & (p.limits == 0) & (p.equal | p.positive) & ~p.touching(p.lower != 0)
        zero &= ~p.scheduled & ~p.nonlinear
        silent = p.held_by(zero) | ((p.lower == 0) & (p.upper == 0))
        rows = np.flatnonzero(p.equal & survey.balancing & ~zero)
        matrix = without_entries(p.matrix, silent[p.columns])[rows]
        at = matrix.tocoo()
        labels = components(len(rows) + matrix.shape[1], at.row, len(rows) + at.col)[: len(rows)]
        trouble = p.reduce(np.add, (survey.overused & ~silent)[p.columns], 0)[rows]
        dropped, work = np.zeros(len(p.sizes), dtype=bool), 0.0
        for label in np.unique(labels[trouble > 0]):
            here = np.flatnonzero(labels == label)
            if (work := work + 10.0 * len(here) ** 3) > _MOST_WORK:
                break
            dependent = _in_a_dependency(matrix[here], p.limits[rows[here]])
            scores = np.where(dependent, trouble[here] + trouble[here] / p.sizes[rows[here]], 0)[
                ::-1
            ]
            dropped[rows[here[::-1][scores.argmax()]]] = scores.max() > 0
        return cls(p, dropped) if dropped.any() else None


class Relieve(Drop):
    """Drop the rows of columns that can grow for free until those rows hold."""

    def __init__(self, p: Program, columns: Bools) -> None:
        super().__init__(p, p.touching(columns))
        self._entries = np.flatnonzero(columns[p.columns])

    @classmethod
    def find(cls, survey: Survey, bold: bool) -> Rewrite | None:
        p = survey.program
        free = (p.slopes == 0) & (p.upper == np.inf) & (p.lower > -np.inf) & ~p.curved & ~p.held
        if not (free.any() and (survey.overused | p.held).any()):
            return None
        crowded = ~p.equal & ~p.scheduled & p.touching(survey.overused | p.held)
        relieved = p.count(p.spread(crowded) & (p.values < 0))
        free &= (relieved == survey.entries) & (relieved > 0)
        return cls(p, free) if free.any() else None

    def values(self, values: Floats) -> Floats:
        p, entries = self.before, self._entries
        needed = values[p.columns[entries]] + p.room(values)[p.rows[entries]] / p.values[entries]
        np.maximum.at(values, p.columns[entries], needed)
        return values


def _in_a_dependency(matrix: sp.csr_array, limits: Floats) -> Bools:
    """The equations that the others imply."""
    lengths = np.sqrt((matrix**2).sum(axis=1))
    matrix, limits = sp.diags_array(1 / lengths) @ matrix, limits / lengths
    values, vectors = np.linalg.eigh((matrix @ matrix.T).toarray())
    null = vectors[:, values < 1e-12]
    exact = abs(null.T @ matrix).max(initial=0.0) < 1e-11
    consistent = abs(limits @ null).max(initial=0.0) <= 1e-11 * abs(limits).max()
    return (abs(null).max(axis=1, initial=0.0) > 1e-6) & exact & consistent

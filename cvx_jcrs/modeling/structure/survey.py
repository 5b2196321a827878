"""Telling the kinds of rows and columns apart, from their signs alone."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cvx_jcrs.modeling.reading.program import Program, just_above
from cvx_jcrs.modeling.structure.balances import Balances, components
from cvx_jcrs.support.arrays import Bools, Ints
from cvx_jcrs.support.errors import NotJCRSError


class Survey:
    """Masks over a program's rows and columns, each worked out when it is first asked for.

    A network has *limiting* rows, in which rates only use up what constants or *supplies* give,
    and *balancing* rows, of which a rate is in at most two.
    """

    def __init__(self, program: Program) -> None:
        self.program = program

    @cached_property
    def entries(self) -> Ints:
        """How many rows each column is in."""
        return np.bincount(self.program.columns, minlength=self.program.variables.size)

    @cached_property
    def rewarded(self) -> Bools:
        """The columns of which the objective wants more than the least, or than 0."""
        p = self.program
        rewarded, curved = p.slopes > 0, np.flatnonzero(p.curved)
        starts = just_above(np.maximum(p.lower[curved], 0.0))
        rewarded[curved] = p.slopes[curved] + p.marginals(curved, starts) > 0
        rewarded[p.named[p.named >= 0]] = False
        return rewarded

    @cached_property
    def mixed(self) -> Bools:
        """The rows with coefficients of both signs."""
        return (self.program.sizes > 1) & ~self.program.one_signed

    @cached_property
    def packing(self) -> Bools:
        """The linear inequalities with no negative coefficient."""
        p = self.program
        return ~p.equal & ~p.nonlinear & (p.positive | (p.sizes == 0))

    @cached_property
    def simplex(self) -> Bools:
        """Rows such as Σθ = 1 or Σθ ≤ 1, over variables that elsewhere only ever add capacity."""
        p = self.program
        rows = (p.sizes > 1) & ~p.scheduled & np.isfinite(p.limits) & (p.named < 0) & ~p.nonlinear
        rows &= np.where(p.positive, p.limits > 0, p.equal & p.one_signed & (p.limits < 0))
        giving = self.mixed & ~p.equal
        if not (rows.any() and giving.any()):
            return np.zeros(len(rows), dtype=bool)
        gives = p.spread(giving) & (p.values < 0)
        idle = p.spread(~p.equal & (p.limits >= 0)) & (p.values < 0)
        routed = p.marked(p.columns[~(gives | idle | p.spread(rows))])
        odd = (p.count(p.spread(rows)) > 1) | (p.lower != 0) | p.curved | p.held | self.rewarded
        capped = p.any(p.upper[p.columns] < p.spread(p.limits) / p.values * (1 - 1e-12))
        served, added = p.count(gives), p.variables.added
        # An absolute value looks the same as well, by CVXPY's atom or by hand.
        odd |= added | (p.held_by(giving & p.touching(added | (p.lower < 0))) & (served < 2))
        rows &= ~p.touching(p.variables.kin(routed) | odd) & ~capped & p.touching(served > 0)
        # The paths of a flow look the same, but each serves one row, which has the flow's rate.
        beside_rate = p.held_by(giving & p.touching(self.rewarded))
        return rows & (p.equal | p.touching(p.variables.kin(served > 1)) | ~p.touching(beside_rate))

    @cached_property
    def supplies(self) -> Bools:
        """The columns that only ever add capacity: time shares, and a level that stretches rows."""
        p = self.program
        supplies = p.held_by(self.simplex)
        supplies[[radio.column for radio in p.source.radios if radio.column >= 0]] = True
        loose = ~p.held & ~p.curved & (p.slopes <= 0) & ~supplies
        if not loose.any():
            return supplies
        loose &= ~p.marked(p.columns[(p.values > 0) | p.spread(p.equal | p.nonlinear)])
        costly = loose & (p.slopes < 0)
        supplies |= costly & p.variables.kin(costly & (self.entries > 1))
        several = (self.entries > 2) & p.variables.scalars | (self.entries > 1) & p.variables.added
        return supplies | (loose & several)

    @cached_property
    def limiting(self) -> Bools:
        p = self.program
        plain = p.positive
        if not plain.all():
            plain = ~p.any((p.values < 0) & ~self.supplies[p.columns])
        return ((plain & ~p.equal & ~p.nonlinear) | p.scheduled | (p.named >= 0)) & ~self.simplex

    @cached_property
    def balancing(self) -> Bools:
        return ~self.limiting & ~self.simplex & (self.program.sizes > 0)

    @cached_property
    def limited(self) -> Bools:
        """The columns that a limiting row holds."""
        p = self.program
        return p.marked(p.columns) if self.limiting.all() else p.held_by(self.limiting)

    @cached_property
    def degrees(self) -> Ints:
        """How many balancing rows each column is in, counting two for `Network.conservation`."""
        p = self.program
        return p.count(p.spread(self.balancing)) + 2 * p.held

    @cached_property
    def levels(self) -> Bools:
        """The rewarded columns that several flows' rates follow, as t in x ≥ t·d."""
        p = self.program
        if not ((p.slopes > 0) & ~p.held).any():
            return np.zeros(len(p.held), dtype=bool)
        alone = np.count_nonzero(self.rewarded) == 1
        levels = self.rewarded & ~p.curved & (p.variables.scalars | alone) & (self.degrees > 1)
        for column in np.flatnonzero(levels & (self.degrees == 2)).tolist():
            # A flow's rate is in two rows as well, but links join those.
            entries = np.flatnonzero((p.columns == column) & self.balancing[p.rows])
            rows = p.rows[entries]
            floors = np.count_nonzero(
                (p.sizes[rows] == 2) & ~p.equal[rows] & (p.values[entries] > 0)
            )
            apart = len(rows) == 2 and (alone or floors) and not self._joined(rows, column)
            levels[column] = floors == 2 or apart or (alone and self._enters_twice(entries))
        return levels

    @cached_property
    def overused(self) -> Bools:
        """The columns that are in more balancing rows than a rate can be."""
        return (self.degrees > 2) & ~self.levels

    def _joined(self, rows: Ints, without: int) -> bool:
        p = self.program
        kept = self.balancing[p.rows] & (p.columns != without)
        count = len(p.sizes)
        labels = components(count + p.variables.size, p.rows[kept], count + p.columns[kept])
        return len(set(labels[rows].tolist())) == 1

    def _enters_twice(self, entries: Ints) -> bool:
        """Whether a column's two nonzeros both bring data in, as no one flow's rate would."""
        p = self.program
        try:
            graph = Balances(p, self.balancing, p.marked(p.columns[entries]))
        except NotJCRSError:
            return False
        scales = graph.scales[np.searchsorted(graph.rows, p.rows[entries])]
        return bool(np.prod(p.values[entries] / scales) > 0)

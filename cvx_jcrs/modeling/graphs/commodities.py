"""The flows in each piece of a user's conservation rows, and which way they run.

An equation means the same with all its signs reversed, so inflow and outflow must be told apart by
other means: by where flows enter, by the sense of an inequality, or by agreement with other pieces.
"""

from __future__ import annotations

import numpy as np

from cvx_jcrs.modeling.reading.declared import Flows
from cvx_jcrs.modeling.reading.factors import first_factors
from cvx_jcrs.modeling.structure.balances import Balances
from cvx_jcrs.modeling.structure.roles import Roles
from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.errors import NotJCRSError


class Commodities:
    """Conservation rows as a graph, with what enters it: columns, constants, and the level.

    Attributes
    ----------
    x : the columns of flows. The ``live`` ones can be positive.
    sinks : after `orient`, the vertex where each piece's flows end. It is −1 if there are none,
        and −2 if constants take them out at several.
    """

    def __init__(self, roles: Roles, injections: Bools) -> None:
        self.roles, p = roles, roles.program
        level = p.marked(np.array([roles.level])[: roles.level + 1])
        self.graph = graph = Balances(p, roles.conservation, level)
        self.x = np.flatnonzero(injections)
        # A flow that is held at zero may be all that is left of an isolated source's row.
        # One that nothing mentions, like a traffic matrix's diagonal, stays at zero too.
        wanted = (graph.column_pieces >= 0) | roles.needed | roles.survey.limited
        self.live = self.x[wanted[self.x] & (p.upper[self.x] != 0)]
        self.links = roles.links() | (roles.injections & ~injections)
        self._terms = -p.limits, p.matrix @ level.astype(float)
        self.sinks = np.full(graph.n_pieces, -1)
        summed = self.x[graph.column_pieces[self.x] >= 0]
        if (p.variables.added[summed] & (p.upper[summed] == 1)).all():
            self._undo_split_ratios()

    @property
    def amounts(self) -> Floats:
        """(2, vertices): the constant that enters at each, and the multiple of the level."""
        return np.array([self.graph.injections(terms) for terms in self._terms])

    def orient(self, link_of: Ints | None = None, habit: bool = True) -> None:
        """Reverse the pieces that run the wrong way. With ``link_of``, make them agree on links.

        With ``habit``, a flow that only one row holds is taken to start there, as it does when the
        row left out is its destination's. Without, that only settles what others leave open.
        """
        graph, p = self.graph, self.roles.program
        n_pieces, n_rows = graph.n_pieces, len(graph.rows)

        def per_piece(vertices: Ints, weights: Floats | Bools | None = None) -> Floats:
            return np.bincount(graph.pieces[vertices], weights, n_pieces).astype(float)

        # Positive keeps a piece as it is, and negative reverses it.
        starts, ends = self._ends()
        shared_end = (per_piece(ends) == 1) * 1 - (per_piece(starts) == 1)
        one_row = np.sign(per_piece(ends, ends >= n_rows) - per_piece(starts, starts >= n_rows))
        unequal = np.flatnonzero(~p.equal[graph.rows])
        senses = per_piece(unequal, np.sign(graph.scales[unequal]))
        votes = np.select([shared_end != 0, senses != 0], [shared_end, senses], one_row)
        settled = (shared_end != 0) | (senses != 0) | (habit & (one_row != 0))
        graph.reverse(votes < 0)
        carrying = per_piece(ends) > 0
        if link_of is not None and not settled[carrying].all():
            order = np.lexsort((-np.bincount(graph.pieces), votes == 0, ~settled))
            graph.reverse(_align(graph, order[carrying[order]], settled, link_of))

        _, ends = self._ends()
        self.sinks[:] = -1
        self.sinks[graph.pieces[ends]] = ends
        self.sinks[several := per_piece(ends) > 1] = -2
        elastic = np.r_[graph.column_pieces[self.live], graph.pieces[self.amounts[1] != 0]]
        if (mixing := np.intersect1d(np.flatnonzero(several), elastic)).size:
            self._refuse_mixing(mixing[0])

    def flows(self) -> tuple[Flows, Ints]:
        """The flows, and the vertex where each starts, or −1. Columns come first."""
        graph, level, (fixed, tied) = self.graph, self.roles.level, self.amounts
        constant, following = np.flatnonzero(fixed > 0), np.flatnonzero(tied > 0)
        columns = np.r_[self.x, np.full(len(constant), -1), np.full(len(following), level)]
        scales = np.r_[graph.units[self.x], 0 * constant, tied[following]]
        offsets = np.r_[0 * self.x, fixed[constant], 0 * following]
        if not len(columns) and len(graph.rows):  # every demand is zero, but a model needs a flow
            return Flows(np.array([-1]), np.zeros(1), np.zeros(1)), np.array([-1])
        if not len(columns):
            raise NotJCRSError(
                "The problem has no flow: no rate is rewarded, fixed or has a floor."
            )
        return Flows(columns, scales, offsets), np.r_[graph.enters[self.x], constant, following]

    def _undo_split_ratios(self) -> None:
        """Where capacities weigh each piece by its demand, count its rates in the same unit."""
        graph, p = self.graph, self.roles.program
        counted = p.spread(self.roles.capacity) & (graph.column_pieces >= 0)[p.columns]
        rows, pieces = p.rows[counted], graph.column_pieces[p.columns[counted]]
        weights = abs(p.values / graph.units[p.columns])[counted]
        heaviest, factors = np.zeros(len(p.sizes)), np.zeros(graph.n_pieces)
        np.maximum.at(heaviest, rows, weights)
        np.maximum.at(factors, pieces, weights)
        if np.allclose(weights, heaviest[rows], rtol=1e-12, atol=0):
            return
        if not np.allclose(weights, factors[pieces], rtol=1e-12, atol=0):  # rows have units too
            factors[:] = 0.0
            if len(graph.rows) > graph.n_pieces:
                np.maximum.at(factors, pieces, weights / heaviest[rows])
            else:
                factors = self._demands_as_written()
        graph.rescale(np.where(factors > 0, factors, 1.0))

    def _demands_as_written(self) -> Floats:
        """For paths whose ratios sum to 1, the number by which each flow's are first multiplied."""
        graph, p = self.graph, self.roles.program
        if (abs((p.stated or p).limits[p.origins[graph.rows]]) != 1).any():
            return np.zeros(graph.n_pieces)
        columns, factors = first_factors(p)
        counted = (graph.column_pieces[columns] >= 0) & (factors != 0) & (factors != 1)
        pieces, factors = graph.column_pieces[columns][counted], factors[counted]
        least, most = np.full(graph.n_pieces, np.inf), np.zeros(graph.n_pieces)
        np.minimum.at(least, pieces, factors)
        np.maximum.at(most, pieces, factors)
        return most * (least >= most).all()

    def _ends(self) -> tuple[Ints, Ints]:
        """The vertices where flows start, and those where they end."""
        graph, amounts = self.graph, self.amounts
        x = self.live[graph.column_pieces[self.live] >= 0]
        return (
            np.unique(np.r_[graph.enters[x], np.nonzero(amounts > 0)[1]]),
            np.unique(np.r_[graph.leaves[x], np.nonzero(amounts < 0)[1]]),
        )

    def _refuse_mixing(self, piece: int) -> None:
        graph, p = self.graph, self.roles.program
        x = self.live[graph.column_pieces[self.live] == piece]
        x = x[np.unique(graph.leaves[x], return_index=True)[1]]
        names = [p.variables.name(column) for column in x[:2]]
        vertices = np.r_[
            np.minimum(graph.enters[x], graph.leaves[x])[::-1], np.argmax(graph.pieces == piece)
        ]
        p.refuse(
            graph.rows[vertices],
            f"balances flows that share neither a source nor a destination "
            f"({' and '.join([*names, 'demands', 'others'][:2])}: a rate that is rewarded or has "
            "a floor counts as a flow). Give each destination link rates of its own.",
        )


def _align(balances: Balances, order: Ints, settled: Bools, link_of: Ints) -> Bools:
    """Turn each open piece whichever way fits the nodes that the pieces before it define."""
    members = np.flatnonzero((link_of >= 0) & (balances.column_pieces >= 0))
    pieces = balances.column_pieces[members]
    by_piece = np.argsort(pieces, kind="stable")
    groups = np.split(
        members[by_piece], np.searchsorted(pieces[by_piece], np.arange(1, len(settled)))
    )
    nodes = np.full((2, link_of.max() + 1), -1)  # at each link's tail and head, so far
    row_nodes = np.arange(len(balances.pieces))
    turned = np.zeros(len(settled), dtype=bool)
    for piece in order:
        rates = groups[piece]
        links, ends = link_of[rates], np.array([balances.leaves[rates], balances.enters[rates]])
        known = nodes[:, links]
        if not settled[piece] and _clashes(ends[::-1], known) < _clashes(ends, known):
            ends, turned[piece] = ends[::-1], True
        met = known >= 0
        row_nodes[ends[met]] = known[met]
        nodes[:, links] = np.where(met, known, row_nodes[ends])
    return turned


def _clashes(rows: Ints, nodes: Ints) -> int:
    """How far pairing these rows with these nodes is from one to one."""
    met = nodes >= 0
    rows, nodes = rows[met], nodes[met]
    pairs = len(np.unique(rows * (nodes.max(initial=0) + 1) + nodes))
    return 2 * pairs - len(np.unique(rows)) - len(np.unique(nodes))

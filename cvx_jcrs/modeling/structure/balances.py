"""Conservation rows as the pieces of a graph: each variable joins at most two of them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from cvx_jcrs.modeling.reading.program import Program
from cvx_jcrs.support.arrays import Bools, Floats, Ints

_THRICE = (
    "uses {name}, which two other rows already balance. A rate can leave one node and enter one "
    "other; any further row with it must be a capacity, with no negative coefficient."
)
_SIGNS = (
    "is not flow conservation: its signs disagree with those of its neighbours. A link's rate "
    "must count as outflow at one end and as inflow at the other."
)
_GAINS = (
    "has coefficients of different sizes, by which data would be gained or lost around a cycle, "
    "so it is not flow conservation."
)


class Balances:
    """Some rows, scaled so that each column leaves one as much as it enters the next.

    Row k is ``scales[k]·(injection + inflow − outflow)``, unless its whole piece is reversed. A
    piece's rows imply one more, the negative of their sum, which balances every column that only
    one of them holds. It is the piece's *ground*: the node whose row the user left out.

    Attributes
    ----------
    rows : (K,) each one's number among all rows. They are vertices 0 to K − 1; grounds follow.
    pieces : the connected piece that each vertex is in.
    enters, leaves : for each column, the vertex where it counts as coming in and going out, or −1.
    column_pieces : the piece that each column is in, or −1.
    units : the rate that one unit of each column stands for.
    """

    def __init__(self, p: Program, chosen: Bools, ignored: Bools) -> None:
        """The ``ignored`` columns are taken for constants."""
        self.rows = np.flatnonzero(chosen)
        matrix = p.matrix[self.rows].tocsc()
        matrix.data[np.repeat(ignored, np.diff(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        counts, n = np.diff(matrix.indptr), len(self.rows)
        if (counts > 2).any():
            _refuse_odd_one_out(p, chosen, counts > 2)
        first = matrix.indptr[:-1][counts == 2]
        a, b = matrix.indices[first], matrix.indices[first + 1]
        # Vertex k is row k as written, and n + k its negative. A column needs opposite signs.
        alike = matrix.data[first] * matrix.data[first + 1] > 0
        labels = components(2 * n, np.r_[a, a + n], np.r_[b + n * alike, b + n * ~alike])
        p.refuse(self.rows[labels[:n] == labels[n:]], _SIGNS)
        pieces = np.unique(np.minimum(labels[:n], labels[n:]), return_inverse=True)[1]
        self.n_pieces = int(pieces.max(initial=-1)) + 1
        self.pieces: Ints = np.r_[pieces, np.arange(self.n_pieces)]
        self.grounds: Ints = n + np.arange(self.n_pieces)

        # A row is scaled by its last coefficient, which is likelier a link's than a flow's.
        sizes, magnitudes = np.ones(n), abs(matrix.data)
        sizes[matrix.indices] = magnitudes
        ratios = magnitudes[first + 1] / magnitudes[first]
        if _uneven(sizes, a, b, ratios).any():
            sizes = _along_a_tree(sizes, pieces, a, b, ratios)
            p.refuse(self.rows[b[_uneven(sizes, a, b, ratios)]], _GAINS)
        # Until more is known, take the paper's signs for the first row: outflow counts as positive.
        self.scales: Floats = np.where(labels[:n] < labels[n:], -1.0, 1.0) * sizes

        columns = np.repeat(np.arange(len(counts)), counts)
        self.units = np.ones(len(counts))
        self.units[columns] = magnitudes / sizes[matrix.indices]
        self.units[abs(self.units - 1) < 1e-14] = 1.0
        incoming = matrix.data * self.scales[matrix.indices] > 0
        self.enters, self.leaves = np.full((2, len(counts)), -1)
        self.enters[columns[incoming]] = matrix.indices[incoming]
        self.leaves[columns[~incoming]] = matrix.indices[~incoming]
        self.column_pieces: Ints = np.append(pieces, -1)[np.maximum(self.enters, self.leaves)]
        for ends in (self.enters, self.leaves):
            loose = (ends < 0) & (counts == 1)
            ends[loose] = self.grounds[self.column_pieces[loose]]

    def reverse(self, pieces: Bools) -> None:
        self.scales = np.where(pieces[self.pieces[: len(self.rows)]], -self.scales, self.scales)
        turned = np.append(pieces, False)[self.column_pieces]
        self.enters[turned], self.leaves[turned] = self.leaves[turned], self.enters[turned]

    def rescale(self, factors: Floats) -> None:
        """Count each piece's rates in a unit that is so many times smaller."""
        self.scales = self.scales / factors[self.pieces[: len(self.rows)]]
        self.units = self.units * np.append(factors, 1.0)[self.column_pieces]

    def injections(self, coefficients: Floats) -> Floats:
        """What enters at each vertex, if the rows have these terms beside their columns."""
        own, pieces = coefficients[self.rows] / self.scales, self.pieces[: len(self.rows)]
        totals, sizes = (np.bincount(pieces, part, self.n_pieces) for part in (own, abs(own)))
        return np.r_[own, np.where(abs(totals) > 1e-12 * sizes, -totals, 0.0)]


def components(size: int, a: Ints, b: Ints) -> Ints:
    """The connected component of each vertex, numbered in order of their first vertices."""
    graph = sp.coo_array((np.ones(len(a), dtype=bool), (a, b)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _uneven(sizes: Floats, a: Ints, b: Ints, ratios: Floats) -> Bools:
    return abs(sizes[b] / sizes[a] / ratios - 1) > 1e-12


def _along_a_tree(sizes: Floats, pieces: Ints, a: Ints, b: Ints, ratios: Floats) -> Floats:
    """Sizes with ``sizes[b] = ratios·sizes[a]`` on a spanning tree, from each piece's first row."""
    n, roots = len(sizes), np.unique(pieces, return_index=True)[1]
    tails, heads = np.r_[a, b, np.full(len(roots), n)], np.r_[b, a, roots]
    graph = sp.csr_array((np.ones(len(tails)), (tails, heads)), (n + 1, n + 1))
    parents = np.maximum(breadth_first_order(graph, n)[1], 0)
    found, taken = np.ones(n + 1), parents[heads] == tails
    found[heads[taken]], parents[n] = np.r_[ratios, 1 / ratios, sizes[roots]][taken], n
    while (parents != n).any():
        found, parents = found * found[parents], parents[parents]
    return found[:n]


def _refuse_odd_one_out(p: Program, chosen: Bools, overused: Bools) -> None:
    """Quote the row that overused columns make up most of, and of equals the last."""
    suspects = np.flatnonzero(chosen & p.touching(overused))[::-1]
    shares = p.reduce(np.add, overused[p.columns], 0)[suspects] / p.sizes[suspects]
    row = suspects[[shares.argmax()]]
    column = p.columns[(p.rows == row) & overused[p.columns]][0]
    p.refuse(row, _THRICE.format(name=p.variables.name(column)))

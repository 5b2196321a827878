"""Conservation rows as the pieces of a graph: each variable joins at most two of them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cvx_jcrs.modeling.extraction.roles import Roles
from cvx_jcrs.modeling.reading.rows import ADVICE, Rows
from cvx_jcrs.support.arrays import Bools, Floats, Ints


class Balances:
    """The conservation rows, with signs that agree within each connected piece.

    Row k is ``scales[k]·(injection + inflow − outflow)``, unless its whole piece is reversed. A
    piece's rows imply one more, the negative of their sum, which balances every column that only
    one of them holds. It is the piece's *ground*: the node whose row the user left out.

    Attributes
    ----------
    rows : (K,) each one's number among all rows. They are vertices 0 to K − 1; grounds follow.
    pieces : the connected piece that each vertex is in.
    enters, leaves : for each column, the vertex where it counts as coming in and going out, or −1.
    """

    def __init__(self, rows: Rows, roles: Roles) -> None:
        self.rows = np.flatnonzero(roles.conservation)
        matrix = rows.matrix[self.rows].tocsc()
        counts = np.diff(matrix.indptr)
        magnitudes = abs(rows.values)
        scales = rows.reduce(np.maximum, magnitudes, 0.0)
        uneven = rows.reduce(np.minimum, magnitudes, 0.0) < scales * (1 - 1e-12)
        rows.refuse(
            roles.conservation & uneven,
            f"has coefficients of different sizes, so it is not flow conservation. {ADVICE}",
        )
        if (counts > 2).any():
            rows.refuse(_odd_one_out(rows, roles, counts > 2), _THRICE)

        n = len(self.rows)
        first = matrix.indptr[:-1][counts == 2]
        a, b = matrix.indices[first], matrix.indices[first + 1]
        # Vertex k is row k as written, and n + k its negative. A column needs opposite signs.
        alike = matrix.data[first] * matrix.data[first + 1] > 0
        labels = components(2 * n, np.r_[a, a + n], np.r_[b + n * alike, b + n * ~alike])
        rows.refuse(self.rows[labels[:n] == labels[n:]], _SIGNS)
        pieces = np.unique(np.minimum(labels[:n], labels[n:]), return_inverse=True)[1]
        self.n_pieces = int(pieces.max(initial=-1)) + 1
        self.pieces: Ints = np.r_[pieces, np.arange(self.n_pieces)]
        self.grounds: Ints = n + np.arange(self.n_pieces)
        # Until more is known, take the paper's signs for the first row: outflow counts as positive.
        self.scales: Floats = np.where(labels[:n] < labels[n:], -1.0, 1.0) * scales[self.rows]

        columns = np.repeat(np.arange(len(counts)), counts)
        incoming = matrix.data * self.scales[matrix.indices] > 0
        self.enters, self.leaves = np.full((2, len(counts)), -1)
        self.enters[columns[incoming]] = matrix.indices[incoming]
        self.leaves[columns[~incoming]] = matrix.indices[~incoming]
        # The piece that each column is in, or −1.
        self.column_pieces: Ints = np.append(pieces, -1)[np.maximum(self.enters, self.leaves)]
        for ends in (self.enters, self.leaves):
            loose = (ends < 0) & (counts == 1)
            ends[loose] = self.grounds[self.column_pieces[loose]]

    def reverse(self, pieces: Bools) -> None:
        self.scales = np.where(pieces[self.pieces[: len(self.rows)]], -self.scales, self.scales)
        turned = np.append(pieces, False)[self.column_pieces]
        self.enters[turned], self.leaves[turned] = self.leaves[turned], self.enters[turned]


_THRICE = f"uses a rate that two conservation rows already account for. {ADVICE}"
_SIGNS = (
    "is not flow conservation: its signs disagree with those of its neighbours. A link's rate "
    "must count as outflow at one end and as inflow at the other."
)


def components(size: int, a: Ints, b: Ints) -> Ints:
    """The connected component of each vertex, numbered in order of their first vertices."""
    graph = sp.coo_array((np.ones(len(a), dtype=bool), (a, b)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _odd_one_out(rows: Rows, roles: Roles, overused: Bools) -> Ints:
    """The conservation rows that hold overused columns, those made up most of them first."""
    suspects = np.flatnonzero(roles.conservation & rows.touching(overused))[::-1]
    share = rows.reduce(np.add, overused[rows.columns], 0)[suspects] / rows.sizes[suspects]
    return suspects[np.argsort(-share, kind="stable")]

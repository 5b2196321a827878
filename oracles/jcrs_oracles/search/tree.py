"""MaxWeight by branch and bound, which suits dense conflicts, where a linear program is loose."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import seconds_left

# The search proves in turn that no set beats the best known by these shares. Each costs several
# times the one before, so stopping early still leaves a bound, and finishing costs little more.
_MARGINS = 0.4, 0.3, 0.2, 0.1, 0.05, 0.0
# The kernel's operations in a deterministic second, and between looks at the clock.
_PER_SECOND, _SLICE = 4e7, 1_000_000


def among(table: NDArray[Any] | sparse.csr_array, items: Ints) -> NDArray[Any]:
    """These rows and columns of a square table, dense and in C's order."""
    if isinstance(table, np.ndarray):
        return table[items].take(items, axis=1)
    return np.asarray(table[items][:, items].toarray())


def set_up(
    rivals: Bools | sparse.csr_array, costs: Floats | None, scores: Ints
) -> tuple[Ints, tuple[Any, ...]]:
    """The items of positive score as `branch` numbers them, and its arguments up to the stack."""
    from jcrs_oracles.search.tree_kernels import new_stack

    # Covering the light items first leaves the heavy ones to branch on.
    items = np.argsort(scores, kind="stable")[np.count_nonzero(scores <= 0) :]
    own = np.zeros((0, 0)) if costs is None else among(costs, items)
    stack = new_stack(len(items), len(own))
    return items, (_as_bits(among(rivals, items)), own, scores[items], stack)


def _as_bits(table: Bools) -> NDArray[np.uint64]:
    """Each row of a square table as words, lowest bit first."""
    padded = np.zeros((len(table), -(-len(table) // 64) * 64), dtype=bool)
    padded[:, : len(table)] = table
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").astype(np.uint64, copy=False)


class Tree:
    """A search that can be paused, among the items of positive score.

    ``rivals`` has the pairs that rule each other out. If there are ``costs``, those that each
    chosen item bears from the others must also sum to at most 1.

    Attributes
    ----------
    chosen, bound : the best set so far, at first ``start``, and a bound on every set's score.
    """

    def __init__(
        self, rivals: sparse.csr_array, costs: Floats | None, scores: Ints, start: Bools
    ) -> None:
        self._items, self._problem = set_up(rivals, costs, scores)
        self.chosen, self.bound = start, int(scores[self._items].sum())
        self._record, self._margins = int(scores[start].clip(0).sum()), list(_MARGINS)
        self._depth = -1

    @property
    def finished(self) -> bool:
        return self.bound <= self._record

    def search(self, work: float) -> float:
        """Go on for at most this many deterministic seconds, and return how many it took."""
        from jcrs_oracles.search.tree_kernels import branch

        spent, best = 0, np.zeros(len(self._items), dtype=bool)
        while not self.finished and spent < work * _PER_SECOND and seconds_left():
            if self._depth < 0:
                self._bar = self._record + int(self._record * self._margins.pop(0))
            steps = int(min(_SLICE, work * _PER_SECOND - spent + 1))
            self._depth, found, taken = branch(
                *self._problem, self._depth, max(self._bar, self._record), best, steps
            )
            spent += taken
            if found:
                self._record, self.chosen = found, np.zeros_like(self.chosen)
                self.chosen[self._items[best]] = True
            if self._depth < 0:
                self.bound = min(self.bound, max(self._bar, self._record))
        return spent / _PER_SECOND

"""MaxWeight by branch and bound, which suits dense conflicts, where a linear program is loose."""

from __future__ import annotations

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


def as_bits(table: Bools) -> NDArray[np.uint64]:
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
        from jcrs_oracles.search.tree_kernels import new_stack

        # Covering the light items first leaves the heavy ones to branch on.
        self._items = items = np.argsort(scores, kind="stable")[np.count_nonzero(scores <= 0) :]
        self.chosen, self.bound = start, int(scores[items].sum())
        self._record, self._margins = int(scores[start].clip(0).sum()), list(_MARGINS)
        bits = as_bits(rivals[items][:, items].toarray())
        own = np.zeros((0, 0)) if costs is None else costs[np.ix_(items, items)]
        self._problem = bits, np.ascontiguousarray(own), scores[items]
        self._stack, self._depth = new_stack(len(items), len(own)), -1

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
                *self._problem, self._stack, self._depth, max(self._bar, self._record), best, steps
            )
            spent += taken
            if found:
                self._record, self.chosen = found, np.zeros_like(self.chosen)
                self.chosen[self._items[best]] = True
            if self._depth < 0:
                self.bound = min(self.bound, max(self._bar, self._record))
        return spent / _PER_SECOND

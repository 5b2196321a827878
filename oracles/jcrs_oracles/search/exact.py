"""The exact search where there is no shortcut: branch and bound, and OR-Tools, by turns."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import OutOfTime
from jcrs_oracles.runtime.work import Work
from jcrs_oracles.search.program import Program
from jcrs_oracles.search.tree import Tree

# Beyond this many items, only a tight linear program has a chance.
_LARGEST_TREE = 2_000
# The deterministic seconds of the first turns. Costs that add up make the linear program loose.
_TREE_TURN, _TREE_TURN_WITH_COSTS, _PROGRAM_TURN = 0.01, 1.0, 0.3
# A program whose bound is still this many times the best score leaves the rest to the tree.
_LOOSE = 1.1


def heaviest(
    rivals: sparse.csr_array,
    costs: Floats | None,
    program: Callable[[], Program],
    scores: Ints,
    start: Bools,
    limit: float,
    work: Work,
) -> tuple[Bools, int]:
    """The best set found from ``start``, as `Tree` defines them, and a bound on every score."""
    chosen, bound = start, int(scores.clip(0).sum())
    allowed, spent = min(limit, work.left), 0.0
    small = np.count_nonzero(scores > 0) <= _LARGEST_TREE
    tree = Tree(rivals, costs, scores, start) if small and allowed else None

    def turn(searcher: Tree | None, most: float) -> None:
        """Have the tree search, or else the program."""
        nonlocal chosen, bound, spent
        if (most := min(most, allowed - spent)) <= 0 or scores[chosen].sum() >= bound:
            return
        if searcher:
            spent += searcher.search(most)
            found, proved = searcher.chosen, searcher.bound
        else:
            try:
                found, proved, taken = program().solve(scores, most)
            except OutOfTime:  # while it was being built
                return
            spent += taken
        chosen, bound = max(chosen, found, key=lambda on: scores[on].sum()), min(bound, proved)

    if tree:
        turn(tree, _TREE_TURN if costs is None else _TREE_TURN_WITH_COSTS)
        turn(None, _PROGRAM_TURN)
    loose = tree and (bound == tree.bound or bound > _LOOSE * scores[chosen].sum())
    # A tree that has not even proved its widest margin is too deep.
    turn(tree if tree and loose and tree.bound < scores.clip(0).sum() else None, allowed)
    work.settle(spent, bool(scores[chosen].sum() >= bound), limit)
    return chosen, bound

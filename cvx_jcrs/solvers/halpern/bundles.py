"""The order in which an iteration keeps flows and paths, so that it can treat sixteen at a time.

Within a block, flows are sorted by their number of paths, and `LANES` neighbours form a *bundle*.
It has a *seat* for each flow, and rows of *slots*: one for their first paths, one for their second,
and so on. An empty seat or slot holds zeros.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cvx_jcrs.routing.block import Block
from cvx_jcrs.routing.paths import PathSet
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.lanes import LANES


class Bundles:
    """The seats and slots of one `PathSet`.

    Attributes
    ----------
    cuts : where each block's bundles begin.
    starts : where each bundle's slots begin.
    places : each path's slot, counted from the first of its block.
    most_slots : the most that one block has.
    """

    def __init__(self, paths: PathSet) -> None:
        self._paths, self.places = paths, np.empty(len(paths), np.uint32)
        self._orders, sizes = zip(*paths.each(self._arrange), strict=True)
        self.cuts = np.array([0, *accumulate(map(len, sizes))])
        self.starts = np.concatenate([[0], *sizes]).cumsum()
        self._seats, self._slots = (LANES * self.cuts).tolist(), self.starts[self.cuts].tolist()
        self.most_slots = max(end - begin for begin, end in pairwise(self._slots))

    def _arrange(self, block: Block) -> tuple[Ints, Ints]:
        """Place a block's paths, and return the order of its flows and its bundles' sizes."""
        order = np.minimum(block.counts, 255).astype(np.uint8).argsort(kind="stable")
        firsts = np.arange(0, len(order), LANES)
        sizes = LANES * np.maximum.reduceat(block.counts.take(order), firsts).astype(int)
        seats = np.empty(len(order), np.int64)
        seats[order] = ((sizes.cumsum() - sizes)[:, None] + np.arange(LANES)).ravel()[: len(order)]
        seats -= LANES * (block.counts.cumsum() - block.counts)
        rows = np.arange(0, LANES * len(block.owners), LANES)
        np.add(seats.take(block.owners), rows, out=self.places[block.span], casting="unsafe")
        return order.astype(np.int32), sizes

    @property
    def slots(self) -> Ints:
        """Each path's slot among all."""
        sizes = [len(block.owners) for block in self._paths.blocks]
        return (self.places + np.repeat(self._slots[:-1], sizes)).astype(np.uint32)

    def seated(self, rows: Sequence[Floats | None]) -> Floats:
        """A row of seats for each array over the flows. None, like zeros, is never written."""
        seated = np.zeros((len(rows), self._seats[-1]))
        rows = [row if row is not None and row.any() else None for row in rows]

        def fill(block: Block, order: Ints, first: int) -> None:
            for row, values in zip(seated, rows, strict=True):
                if values is not None:
                    values[block.flows].take(order, out=row[first:][: len(order)], mode="clip")

        self._paths.share(
            fill, list(zip(self._paths.blocks, self._orders, self._seats, strict=False))
        )
        return seated

    def slotted(self, rows: Sequence[Floats | None]) -> Floats:
        """A row of slots for each array over the paths, and zeros for None."""
        slotted = np.zeros((len(rows), self._slots[-1]))
        self.slot([(row, at) for row, at in zip(slotted, rows, strict=True) if at is not None])
        return slotted

    def slot(self, pairs: Sequence[tuple[Floats, Floats]]) -> None:
        """Write into each row of slots the array over the paths that it is paired with."""

        def fill(block: Block, first: int) -> None:
            places = self.places[block.span].astype(np.intp)
            for row, values in pairs:
                row[first:][places] = values[block.span]

        self._paths.share(fill, list(zip(self._paths.blocks, self._slots, strict=False)))

    def by_path(self, slotted: Floats) -> Floats:
        """A row of slots, back in the order of the paths."""
        values = np.empty(len(self.places))

        def fill(block: Block, first: int) -> None:
            slotted[first:].take(self.places[block.span], out=values[block.span], mode="clip")

        self._paths.share(fill, list(zip(self._paths.blocks, self._slots, strict=False)))
        return values

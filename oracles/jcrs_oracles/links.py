"""Reading links, positions and options from what the user passed."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from jcrs_oracles.base import Bools, Floats, frozen


class Links:
    """A copy of ``net.links`` and ``net.capacities``, with nodes numbered from 0."""

    def __init__(self, net: Any) -> None:
        if not (hasattr(net, "links") and hasattr(net, "capacities")):
            raise TypeError(
                f"An oracle needs a network with `links` and `capacities`, such as "
                f"Network(graph, flows), not a {type(net).__name__}."
            )
        try:
            self.pairs = [(tail, head) for tail, head in net.links]
        except (TypeError, ValueError) as error:
            raise ValueError("Every link must be a (from, to) pair.") from error
        self.count = len(self.pairs)
        self.capacities = frozen(np.array(net.capacities, dtype=float))
        if self.capacities.shape != (self.count,):
            raise ValueError(
                f"There are {self.count} links, but capacities has shape {self.capacities.shape}."
            )
        for pair, capacity in zip(self.pairs, self.capacities, strict=True):
            if not 0 <= capacity < np.inf:
                raise ValueError(f"Link {pair} needs a finite capacity ≥ 0, not {capacity}.")
        numbers: dict[Hashable, int] = {}
        ends = [numbers.setdefault(node, len(numbers)) for pair in self.pairs for node in pair]
        self.nodes = list(numbers)
        self.ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
        self._by_pair: dict[tuple[Hashable, ...], list[int]] = {}
        for index, pair in enumerate(self.pairs):
            self._by_pair.setdefault(pair, []).append(index)

    def find(self, link: Any) -> list[int]:
        """The links meant by an index, or by a (from, to) pair: all that run in parallel."""
        if isinstance(link, Integral):
            if not 0 <= int(link) < self.count:
                raise ValueError(f"Link index {link} is out of range for {self.count} links.")
            return [int(link)]
        if isinstance(link, tuple | list) and tuple(link) in self._by_pair:
            return self._by_pair[tuple(link)]
        raise ValueError(f"{link!r} is neither a link's index nor a (from, to) pair in net.links.")

    def mask(self, links: Iterable[Any]) -> Bools:
        """A mask from indices, (from, to) pairs, or one boolean per link."""
        chosen = list(links)
        if chosen and all(isinstance(link, bool | np.bool_) for link in chosen):
            if len(chosen) != self.count:
                raise ValueError(f"A mask of links needs {self.count} entries, not {len(chosen)}.")
            return np.array(chosen, dtype=bool)
        mask = np.zeros(self.count, dtype=bool)
        for link in chosen:
            mask[self.find(link)] = True
        return mask

    def distances(self, positions: Mapping[Any, Any], radios: Bools) -> Floats:
        """Entry [i, j] is the distance from the sender of radio link i to the receiver of j."""
        nodes, ends = np.unique(self.ends[radios], return_inverse=True)
        if not len(nodes):
            return np.zeros((0, 0))
        points = []
        for node in (self.nodes[number] for number in nodes):
            try:
                points.append(np.asarray(positions[node], dtype=float).ravel())
            except (LookupError, TypeError, ValueError) as error:
                raise ValueError(f"positions has no coordinates for node {node!r}.") from error
            if not np.isfinite(points[-1]).all() or points[-1].size != points[0].size:
                raise ValueError(
                    f"Node {node!r} is at {positions[node]!r}; positions must be finite "
                    f"and all have the same number of coordinates."
                )
        senders, receivers = np.array(points)[ends.reshape(-1, 2).T]
        return np.linalg.norm(senders[:, None] - receivers[None], axis=2)

    def share_a_node(self, radios: Bools) -> Bools:
        """Entry [i, j] says whether radio links i and j need the same radio."""
        ends = self.ends[radios]
        return np.asarray((ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3)))

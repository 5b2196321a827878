"""Compiled searches for the cheapest paths of the flows to destinations first..last.

Both write each flow's cost, and list for each destination the links of a tree that has its flows'
paths: no two leave one node. They return how many links they listed.
"""

import numpy as np

from cvx_jcrs.support.arrays import Bools, Floats, Ints
from cvx_jcrs.support.compiled import inner_kernel, lean_kernel
from cvx_jcrs.support.lanes import LANES, anywhere, load, repeated, store, where

# Where each node's links begin, and in that order their other ends, their indices and their prices.
Adjacency = tuple[Ints, Ints, Ints, Floats]
# Where each destination's sinks begin, those, where its flows begin, those, and all flows' sources.
Ends = tuple[Ints, Ints, Ints, Ints, Ints]
# Each flow's cost, each destination's number of links, and the list of links.
Found = tuple[Floats, Ints, Ints]
# The work of settling a node, in looks at a link.
_WORK_PER_NODE = 12
# A search for pairs may run ahead of its budget by this share before it gives up.
_HEAD_START = 0.1


@lean_kernel
def search_all(
    first: int,
    last: int,
    inward: Adjacency,
    heads: Ints,
    allowed: Bools,
    entries: Bools | None,
    ends: Ends,
    work: Floats,
    queue: Ints,
    table: Floats,
    found: Found,
) -> int:
    """Bellman–Ford with a queue, for `LANES` destinations at a time.

    ``work`` has each node's costs and then its links, and a last row for scratch. ``queue`` has a
    ring of nodes, and a row of zeros in which to mark those that are in it. If ``table`` has rows,
    they get every node's cost instead. A flow with ``entries`` has its source overwritten.
    """
    starts, tails, links, prices = inward
    sink_starts, sinks, flow_starts, flows, sources = ends
    costs, counts, listed = found
    n, size = len(starts) - 1, 0
    for base in range(first, last, LANES):
        lanes = LANES if base + LANES < last else last - base
        for node in range(n):
            store(work, node, 0, repeated(np.inf))
            store(work, node, LANES, repeated(-1.0))
        front = back = 0
        for k in range(lanes):
            for j in range(sink_starts[base + k], sink_starts[base + k + 1]):
                node = sinks[j]
                work[node, k] = 0.0
                if not queue[1, node]:
                    queue[1, node], queue[0, back] = 1, node
                    back += 1
        while front != back:
            node = queue[0, front]
            front, queue[1, node] = front + 1 if front < n else 0, 0
            here = load(work, node, 0)
            for j in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
                tail, offer = np.uint64(tails[j]), here + prices[j]
                if len(allowed):
                    for k in range(lanes):
                        work[n, k] = 0.0 if allowed[j, base + k] else np.inf
                    offer = offer + load(work, n, 0)
                known = load(work, tail, 0)
                better = known > offer
                store(work, tail, 0, where(better, offer, known))
                store(work, tail, LANES, where(better, float(links[j]), load(work, tail, LANES)))
                # The tail is written in any case, and counts if it is new: no branch to miss.
                new = anywhere(better) & (queue[1, tail] == 0)
                queue[0, back] = tail
                queue[1, tail] |= new
                back = back + new if back + new <= n else 0
        for k in range(lanes):
            d, before = base + k, size
            if len(table):
                for node in range(n):
                    table[d - first, node] = work[node, k]
                continue
            if entries is not None:
                best = _best_entry(entries[d], heads, work, k)
                for j in range(flow_starts[d], flow_starts[d + 1] if best >= 0 else 0):
                    sources[flows[j]] = best
            for j in range(flow_starts[d], flow_starts[d + 1]):
                node = sources[flows[j]]
                costs[flows[j]] = work[node, k]
                while work[node, LANES + k] >= 0:
                    link = int(work[node, LANES + k])
                    listed[size], work[node, LANES + k] = link, -1.0
                    node, size = heads[link], size + 1
            counts[d] = size - before
    return size


@inner_kernel
def _best_entry(entries: Bools, heads: Ints, work: Floats, lane: int) -> int:
    """The cheapest of these nodes, or −1. Of several that tie on one path, it is the last."""
    best = -1
    for node in range(len(entries)):
        if entries[node] and (best < 0 or work[node, lane] < work[best, lane]):
            best = node
    node = best
    while node >= 0 and work[node, LANES + lane] >= 0:
        node = heads[int(work[node, LANES + lane])]
        if entries[node]:
            best = node
    return best


@lean_kernel
def search_pairs(
    first: int,
    last: int,
    sides: tuple[Adjacency, Adjacency],
    link_ends: tuple[Ints, Ints],
    ends: Ends,
    budget: float,
    work: tuple[Floats, Ints, Floats, Ints, Ints, Ints],
    found: Found,
) -> int:
    """Dijkstra's method from both ends of each flow, until the two searches meet.

    Returns −1 if, at its pace, it would look at more links than the ``budget``. ``sides`` are the
    links out of each node and those into it. ``work`` has for each side the nodes' costs, all ∞,
    the links that they were reached by, a heap's keys and nodes, and a list of the nodes reached.
    Last comes a row of −1, for the destination whose tree has each node.
    """
    sink_starts, sinks, flow_starts, flows, sources = ends
    reach, via, keys, heap, reached, marks = work
    (tails, heads), (costs, counts, listed) = link_ends, found
    size, each = 0, budget / (flow_starts[last] - flow_starts[first] + 1)
    left = _HEAD_START * budget
    for d in range(first, last):
        before = size
        for j in range(sink_starts[d], sink_starts[d + 1]):
            marks[sinks[j]] = d
        for place in range(flow_starts[d], flow_starts[d + 1]):
            source, count, left = sources[flows[place]], 1, left + each
            reach[0, source], keys[0, 0], heap[0, 0], reached[0] = 0.0, 0.0, source, source
            for j in range(sink_starts[d], sink_starts[d + 1]):
                keys[1, count - 1], heap[1, count - 1], reached[count] = 0.0, sinks[j], sinks[j]
                reach[1, sinks[j]], via[1, sinks[j]], count = 0.0, -1, count + 1
            via[0, source], ahead, behind = -1, 1, count - 1
            best, middle = reach[1, source], source
            while ahead and behind and keys[0, 0] + keys[1, 0] < best:
                side = int(behind < ahead)
                (starts, others, links, prices), length = sides[side], behind if side else ahead
                key, node = keys[side, 0], heap[side, 0]
                length = _pop(keys[side], heap[side], length)
                if key == reach[side, node]:  # else a cheaper way has been settled since
                    left -= starts[node + 1] - starts[node] + _WORK_PER_NODE
                    for j in range(starts[node], starts[node + 1]):
                        other, offer = others[j], key + prices[j]
                        if offer < reach[side, other]:
                            reach[side, other], via[side, other] = offer, links[j]
                            reached[count], count = other, count + 1
                            if offer + reach[1 - side, other] < best:
                                best, middle = offer + reach[1 - side, other], other
                            if offer + keys[1 - side, 0] < best:
                                length = _push(keys[side], heap[side], length, offer, other)
                if left < 0:
                    return -1
                ahead, behind = (ahead, length) if side else (length, behind)
            costs[flows[place]] = best
            for k in range(count):
                reach[0, reached[k]] = reach[1, reached[k]] = np.inf
            if best == np.inf:
                continue
            # The path joins the tree from its far end, so that links at no price make no loop.
            node, count = middle, 0
            while via[1, node] >= 0:
                reached[count], node, count = via[1, node], heads[via[1, node]], count + 1
            node = middle
            while count or via[0, node] >= 0:
                if count:
                    link, count = reached[count - 1], count - 1
                else:
                    link, node = via[0, node], tails[via[0, node]]
                if marks[tails[link]] != d:
                    marks[tails[link]], listed[size], size = d, link, size + 1
        counts[d] = size - before
    return size


@inner_kernel
def _push(keys: Floats, nodes: Ints, length: int, key: float, node: int) -> int:
    """Add to a binary heap, and return its new length."""
    place = length
    while place and key < keys[(place - 1) // 2]:
        parent = (place - 1) // 2
        keys[place], nodes[place], place = keys[parent], nodes[parent], parent
    keys[place], nodes[place] = key, node
    return length + 1


@inner_kernel
def _pop(keys: Floats, nodes: Ints, length: int) -> int:
    """Remove a binary heap's least entry, and return its new length."""
    length, place = length - 1, 0
    while 2 * place + 1 < length:
        child = 2 * place + 1
        child += child + 1 < length and keys[child + 1] < keys[child]
        if keys[length] <= keys[child]:
            break
        keys[place], nodes[place], place = keys[child], nodes[child], child
    keys[place], nodes[place] = keys[length], nodes[length]
    return length

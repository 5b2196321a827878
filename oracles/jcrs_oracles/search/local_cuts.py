"""Rows that cliques miss, such as odd holes and sums of interference, from small neighbourhoods.

A linear program finds the least time in which a neighbourhood's load can be scheduled. If that is
over 1, its prices are a row that the load breaks. The row's limit is then proved by an exact
search, as is the coefficient of each nearby item that it is extended to.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import check_time
from jcrs_oracles.search.tree import among, set_up

# A neighbourhood has so many loaded items. Those at its heart are mostly at no other's, and a row
# is extended to at most so many more.
_SIZE, _HEART, _NEARBY = 56, 12, 200
# Items with less of the greatest airtime do not count as loaded, nor a smaller excess as one.
_DUST, _EXCESS = 1e-3, 3e-3
# The most solves of the program, the sets that join it after each, and the steps of one search.
_SOLVES, _SETS, _STEPS = 100, 4, 2_000_000
_UNIT = 2**20


def local_cuts(rivals: sparse.csr_array, costs: Floats | None, airtime: Floats) -> sparse.csr_array:
    """Rows on the items that ``airtime`` breaks. ``rivals`` and ``costs`` are as for `Tree`."""
    close = sparse.csr_array(rivals.astype(bool) + sparse.eye_array(len(airtime)))
    loaded = airtime * (airtime > _DUST * airtime.max(initial=0.0))
    seen, rows = loaded == 0, [sparse.csr_array((0, len(airtime)))]
    for centre in np.argsort(-loaded, kind="stable").tolist():
        if seen[centre]:
            continue
        members = _neighbourhood(close, costs, loaded, centre)
        if seen[members[:_HEART]].mean() > 0.75:
            continue
        seen[members[:_HEART]] = True
        prices = _Patch(rivals, costs, members).prices(airtime[members])
        if prices.any():
            rows.append(_extended(rivals, costs, members[prices > 0], prices[prices > 0], airtime))
    return sparse.csr_array(sparse.vstack(rows))


def _neighbourhood(
    close: sparse.csr_array, costs: Floats | None, loaded: Floats, centre: int
) -> Ints:
    """The loaded items that conflict with most of the traffic that the centre conflicts with."""
    pull = close @ (loaded * close[[centre]].toarray()[0])
    pull += 1e-3 * (close @ (loaded * pull**2))
    if costs is not None:
        pull += 1e-6 * (costs[centre] + costs[:, centre])
    for _ in range(_HEART):  # where conflicts are few, go further
        if np.count_nonzero(pull * loaded) < _SIZE:
            pull += 0.1 * (close @ (loaded * pull)) * (pull == 0)
    return _greatest(pull * loaded**0.15, _SIZE)


def _extended(
    rivals: sparse.csr_array, costs: Floats | None, members: Ints, prices: Ints, airtime: Floats
) -> sparse.csr_array:
    """The row, with each nearby item in turn at the greatest coefficient that keeps it true."""
    nearness = (prices @ rivals[members].astype(bool)) * (1 + 0.1 * airtime)
    nearness[members] = 0
    items = np.r_[members, _greatest(nearness, _NEARBY)]
    patch, scores = _Patch(rivals, costs, items), np.zeros(len(items), dtype=np.int64)
    scores[: len(members)] = prices
    row = np.zeros((1, len(airtime)))
    if limit := patch.heaviest(scores)[0]:
        for v in range(len(members), len(items)):
            # With such a score, v is in the best set. What the others then lack is its due.
            trial = scores * ~patch.rivals[v]
            trial[v] = 2 * limit
            if best := patch.heaviest(trial)[0]:
                scores[v] = (3 * limit - best) * (3 * limit - best > _DUST * limit)
        row[0, items] = scores / limit
    return sparse.csr_array(row)


class _Patch:
    """The interference among a few items."""

    def __init__(self, rivals: sparse.csr_array, costs: Floats | None, items: Ints) -> None:
        self.rivals: Bools = among(rivals, items).astype(bool)
        self._costs = None if costs is None else among(costs, items)

    def heaviest(self, scores: Ints, bar: int = 0) -> tuple[int, Ints]:
        """The greatest score and its set, or 0 if none beats ``bar`` or that is too hard to say."""
        from jcrs_oracles.search.tree_kernels import branch

        check_time()
        items, problem = set_up(self.rivals, self._costs, scores)
        best = np.zeros(len(items), dtype=bool)
        depth, found, _ = branch(*problem, -1, bar, best, _STEPS)
        return found * (depth < 0), items[best]

    def prices(self, airtime: Floats) -> Ints:
        """Prices at which the airtime costs more than any set earns, or zeros."""
        import highspy

        size, program = len(airtime), highspy.Highs()
        program.setOptionValue("output_flag", False)
        program.setOptionValue("presolve", "off")
        program.setOptionValue("simplex_strategy", 4)  # primal, as the last basis stays feasible
        none = np.zeros(0, dtype=np.int32)
        program.addRows(size, airtime, np.full(size, np.inf), 0, none, none, np.zeros(0))
        sets: list[Ints] = list(np.arange(size)[:, None])
        for _ in range(_SOLVES):
            for new in sets:
                program.addCol(1.0, 0.0, np.inf, len(new), new.astype(np.int32), np.ones(len(new)))
            program.run()
            if not program.getObjectiveValue() > 1 + _EXCESS:
                break
            prices = np.rint(np.clip(program.getSolution().row_dual, 0, 1) * _UNIT).astype(np.int64)
            scores, sets = 8 * prices + 1, []  # the 1 fills each set up with items that are free
            while len(sets) < _SETS and (found := self.heaviest(scores, 8008 * _UNIT // 1000))[0]:
                sets.append(found[1])
                scores[found[1]] -= scores[found[1]] >> 2
            if not sets:
                return np.asarray(prices)
        return np.zeros(size, dtype=np.int64)


def _greatest(values: Floats, count: int) -> Ints:
    """The places of at most so many positive values, greatest first."""
    order = np.argsort(-values.astype(np.float32), kind="stable")
    return order[: min(count, np.count_nonzero(values > 0))]

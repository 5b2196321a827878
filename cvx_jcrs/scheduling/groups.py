"""The groups of links that contend for the same air, and have used all of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cvx_jcrs.core.region import Region
from cvx_jcrs.support.arrays import Floats, Ints

# Loads and prices are only as exact as the gap, so a group counts from this airtime and share on.
_FULL, _LEAST_SHARE = 0.95, 5e-3


class Group(NamedTuple):
    """Loaded links of which only one, or only so many, can send at a time.

    Attributes
    ----------
    links : busiest first.
    parts : the part of the group's time that each of them takes.
    airtime : their sum, which is 1 if no time is left.
    share : the group's part of all that the prices charge for the radios.
    """

    links: Ints
    parts: Floats
    airtime: float
    share: float


def full_groups(
    region: Region, loads: Floats, link_prices: Floats, level: float | None = None
) -> list[Group]:
    """The full groups that explain most of a result's prices, dearest first.

    Their shares may sum to less than 1, down to 0: an oracle need not know any group, and some
    limits belong to no single one. ``level`` is the result's, if it has one.
    """
    from scipy.optimize import linprog

    rows, radios = [sp.csr_array((0, region.n_links))], np.zeros(region.n_links, dtype=bool)
    uses = sp.vstack([sp.eye_array(region.n_links), region.shared], "csr")
    charges = link_prices * loads
    priced = loads * (charges > 1e-4 * charges.max())
    for channel in region.sole_channels.values():
        on_links, time = uses[channel.rows], channel.size(level)
        radios |= (on_links.T @ ~channel.oracle.wired) > 0
        for traffic in (loads, priced):
            rows.append(channel.oracle.cuts(on_links @ traffic / time, _FULL) @ on_links / time)
    loaded = np.flatnonzero(loads > 0)
    parts = sp.csr_array(sp.vstack(rows, "csr")[:, loaded] * loads[loaded])
    total = link_prices @ (loads * radios)
    if not (parts.shape[0] and total > 0):
        return []
    # The most that prices on the groups can explain, without charging any link beyond its own.
    airtimes = parts.sum(axis=1)
    prices = linprog(-airtimes, A_ub=parts.T, b_ub=charges[loaded] / total).x
    shares, groups = (prices * airtimes).round(6), []
    for k in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _LEAST_SHARE)]:
        own = slice(parts.indptr[k], parts.indptr[k + 1])
        order = np.lexsort((parts.indices[own], -parts.data[own].round(9)))
        links = loaded[parts.indices[own][order]]
        groups.append(Group(links, parts.data[own][order], float(airtimes[k]), float(shares[k])))
    return groups

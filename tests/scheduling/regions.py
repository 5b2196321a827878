"""Small random regions whose schedules are all written out."""

import numpy as np

from cvx_jcrs.core.region import Channel, Region
from jcrs_oracles import KHop, RateTable
from tests.oracles.truth import all_schedules, random_network

KINDS = ("wired", "one hop", "two hops", "fading", "mixed")


def random_region(kind, rng, decades=1):
    """A region, and each channel's Γ. "mixed" has two channels, wires and a capped radio."""
    net = random_network(rng, 6, 10, decades)
    links = np.arange(10)
    if kind == "wired":
        return Region.wireline(net.capacities), []
    if kind == "fading":
        tables = [net.capacities * rng.integers(0, 3, (6, 10)) for _ in range(3)]
        states = zip(tables, (0.2, 0.3, 0.5), strict=True)
        channels = tuple(Channel(links, RateTable(table), p) for table, p in states)
        draws = (((0.2, 0), (0.3, 1), (0.5, 2)),)
        return Region.by_links(links, np.zeros(10), channels, draws), tables
    if kind == "mixed":
        tables = [net.capacities[i : i + 4] * rng.integers(0, 2, (5, 4)) for i in (0, 4)]
        channels = tuple(Channel(links[4 * i : 4 * i + 4], RateTable(tables[i])) for i in (0, 1))
        fixed = np.concatenate([np.zeros(8), net.capacities[8:], net.capacities[:1] / 4])
        return Region.by_links(np.append(links, 0), fixed, channels), tables
    hops = 1 if kind == "one hop" else 2
    region = Region.by_links(links, np.zeros(10), (Channel(links, KHop(net, hops)),))
    return region, [all_schedules(net.links, net.capacities, hops)]


def among(rows, table):
    """Whether every row is at most some row of the table."""
    return all((row <= table * (1 + 1e-12)).all(axis=1).any() for row in rows)

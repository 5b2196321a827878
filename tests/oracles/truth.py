"""Interference by its definition, sharing no code with the oracles."""

from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np


def clash_test(links, k):
    """A function that says whether the links at two indices conflict."""
    number = {node: i for i, node in enumerate(dict.fromkeys(n for link in links for n in link))}
    ends = [(number[tail], number[head]) for tail, head in links]
    near = dict(nx.all_pairs_shortest_path_length(nx.Graph(ends), cutoff=k - 1))
    return lambda i, j: any(b in near[a] for a in ends[i] for b in ends[j])


def conflict_free(links, rates, k):
    """Whether a rate vector, or every row of a stack of them, obeys K-hop interference."""
    clash = clash_test(links, k)
    return not any(
        clash(i, j) for row in np.atleast_2d(rates) for i, j in combinations(np.flatnonzero(row), 2)
    )


def feasible_vectors(capacities, feasible):
    """Every rate vector whose list of active links passes ``feasible``, as do its subsets."""
    sets = [[]]
    for link in np.flatnonzero(capacities):
        sets += [[*active, link] for active in sets if feasible([*active, link])]
    rows = np.zeros((len(sets), len(capacities)))
    for row, active in zip(rows, sets, strict=True):
        row[active] = np.asarray(capacities)[active]
    return rows


def all_schedules(links, capacities, k):
    """All of Γ, shape (n, L), with the idle schedule and those that are not maximal."""
    clash = clash_test(links, k)
    return feasible_vectors(capacities, lambda on: not any(clash(i, on[-1]) for i in on[:-1]))


def sinr_test(links, gains, threshold, noise):
    """A function that says whether the links at a list of indices can all run."""

    def feasible(on):
        apart = not any(set(links[i]) & set(links[j]) for i, j in combinations(on, 2))
        return apart and all(
            gains[j][j] >= threshold * (noise + sum(gains[i][j] for i in on if i != j)) for j in on
        )

    return feasible


def network(links, capacities=1.0):
    return SimpleNamespace(links=links, capacities=np.full(len(links), capacities, dtype=float))


def random_network(rng, n_nodes, n_links, decades=1):
    """Links at random, so with self-loops and parallel ones, and about one in ten dead."""
    links = [tuple(ends) for ends in rng.integers(n_nodes, size=(n_links, 2)).tolist()]
    return network(links, 10 ** (decades * rng.random(n_links)) * (rng.random(n_links) < 0.9))

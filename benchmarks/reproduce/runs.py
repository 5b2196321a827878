"""One policy on one instance, until the paper's rule stops it."""

from __future__ import annotations

import sys
from functools import lru_cache
from typing import NamedTuple

import cvxpy as cp
import networkx as nx
import numpy as np

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from benchmarks.reproduce.stopping import Rule
from benchmarks.reproduce.store import stored
from cvx_jcrs.support.arrays import Floats

# (nodes, edges, flows) of a random network, or None for the six-node network.
Size = tuple[int, int, int] | None
Parameters = dict[str, float]


class Outcome(NamedTuple):
    slots: int
    met: bool
    relative_slot: int | None
    queue_per_link: float
    error: float


@lru_cache(maxsize=1)
def instance(size: Size, seed: int) -> cp.Problem:
    if size:
        return erdos_renyi(*size, seed).problem()
    graph = nx.DiGraph([(1, 2), (2, 6), (1, 3), (3, 4), (3, 5), (5, 4), (5, 6), (4, 6)])
    net = jcrs.Network(graph, [(1, 6), (3, 4)], capacity=1)
    net.weights = np.array([1, 1.5])
    return net.problem()


def solved(problem: cp.Problem, gap: float = 1e-9) -> jcrs.Result:
    """The optimum that runs are measured against. One that is not certified ends the study."""
    problem.solve(method="jcrs", tol=gap)
    if (result := jcrs.result(problem)).status != "optimal":
        raise RuntimeError(f"x* was certified only to a gap of {result.gap:.1g}, not {gap:g}.")
    return result


@stored
def optimum(size: Size, seed: int) -> Floats:
    return solved(instance(size, seed), 1e-6 if size and size[0] >= 500 else 1e-9).rates


@stored
def until_accurate(size: Size, seed: int, policy: str, parameters: Parameters, cap: int) -> Outcome:
    print(f"{size}, seed {seed}: {policy} {parameters}", file=sys.stderr)
    rule = Rule(policy, best := optimum(size, seed))
    trace = jcrs.simulate(instance(size, seed), policy, cap, every=cap, callback=rule, **parameters)
    return Outcome(
        int(trace.slots[-1]),
        rule.met,
        rule.relative_slot,
        float(trace.backlog[-1]) / len(trace.final.routing),
        float(np.linalg.norm(trace.rates[-1] - best) / np.linalg.norm(best)),
    )


def markdown(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in header, ["---"] * len(header), *rows:
        print(f"| {' | '.join(row)} |", flush=True)

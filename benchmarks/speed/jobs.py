"""Timed jobs that use only what every release has, so that any of them can be measured.

``python -m benchmarks.speed.jobs JOB ARGUMENTS`` takes its arguments and prints its answer as JSON.
"""

import json
import pkgutil
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import osqp

import cvx_jcrs as jcrs
from benchmarks.networks import (
    barabasi_albert,
    erdos_renyi,
    gravity,
    nearest_neighbours,
    real_graphs,
    uneven,
)
from benchmarks.speed.cases import CASES, Case

# Solves are repeated for about this long, and the fastest counts.
_SECONDS, _MOST_REPEATS = 3.0, 7
TRAFFIC = "Kdl at Gravity(16), total flow"
COMPARED = {
    **CASES,
    "KNN(200)": Case(lambda seed: nearest_neighbours(200, seed), 1e-3),
    TRAFFIC: Case(lambda path: gravity(path, 16, 0), 1e-3, files=("Kdl.graphml",), alpha=0),
}


def solved(problem: cp.Problem, **options: Any) -> tuple[jcrs.Result, float]:
    """The result of a solve, and its seconds."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcrs.JCRSWarning)  # the tables count these runs
        problem.solve(method="jcrs", **options)
    return jcrs.result(problem), time.perf_counter() - start


def whole_solve(name: str, seed: int, folder: str) -> float:
    case, times = COMPARED[name], []
    solved(erdos_renyi(100, 500, 100, seed=0).problem(case.alpha), tol=1e-2)  # loads the kernels
    solved(case.problem(erdos_renyi(12, 30, 3, seed=0)), tol=1e-2)
    net = case.network(seed, Path(folder))
    while sum(times) < _SECONDS and len(times) < _MOST_REPEATS:
        result, seconds = solved(case.problem(net), tol=case.tol)
        times.append(seconds if result.status == "optimal" else np.inf)
    return min(times)


def sparse_solve(n_nodes: int, n_flows: int, tol: float) -> float:
    solved(barabasi_albert(2_500, 30, seed=0).problem(), tol=tol)  # loads the kernels
    result, seconds = solved(barabasi_albert(n_nodes, n_flows, seed=0).problem(), tol=tol)
    return seconds if result.status == "optimal" else np.inf


def default_sweep(alpha: float, seed: int) -> float:
    """The median over every fourth real graph, with default settings."""
    solved(jcrs.example().problem(alpha))
    nets = (uneven(graph, seed) for _, graph in list(real_graphs())[seed % 4 :: 4])
    return float(np.median([solved(net.problem(alpha))[1] for net in nets]))


def uzawa_slots(name: str, folder: str, tol: float, limit: float, subproblems: str) -> dict:
    """A solve by Algorithm 1. The times of its slots, from the second on, include the checks."""
    case, ends = CASES[name], []
    options = {"algorithm": "uzawa", "subproblems": subproblems, "tol": tol}
    solved(case.problem(erdos_renyi(12, 30, 3, seed=0)), max_iter=30, **options)
    problem = case.problem(case.network(0, Path(folder)))
    with patch.object(osqp.OSQP, "setup", autospec=True, side_effect=osqp.OSQP.setup) as setup:
        result, seconds = solved(
            problem,
            time_limit=limit,
            callback=lambda _: ends.append(time.perf_counter()),
            **options,
        )
    counts = {"slots": result.iterations, "set_ups": setup.call_count}
    return {**counts, "seconds": seconds, "gap": result.gap, "times": np.diff(ends).tolist()}


def first_solve() -> float:
    return solved(jcrs.example().problem())[1]


if __name__ == "__main__":
    job = pkgutil.resolve_name(sys.argv[1]) if ":" in sys.argv[1] else globals()[sys.argv[1]]
    print(json.dumps(job(*json.loads(sys.argv[2]))))

"""The cost of an iteration, warm starts, the sweep of real graphs, and compiling."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, nearest_neighbours, real_graphs, uneven
from benchmarks.speed.page import Table, Targets, figure
from cvx_jcrs.solvers.solve import suggested_rho
from cvx_jcrs.solvers.uzawa.slot import Uzawa


def _solved(problem: cp.Problem, **options: Any) -> tuple[jcrs.Result, float]:
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcrs.JCRSWarning)  # the tables count these runs
        problem.solve(method="jcrs", **options)
    return jcrs.result(problem), time.perf_counter() - start


def _seconds_per_call(function: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(function, number=20, repeat=15))) / 20


def iteration(seeds: int) -> Table:
    rows = [
        ["Network", "L × D", "Multiply, ns", "`uzawa`, ns", "Ratio", "`auto`, ns", "Ratio", "Bytes"]
    ]
    for size in ((316, 950, 63), (560, 1680, 112), (1000, 3000, 200)):
        numbers = np.median([_iteration(erdos_renyi(*size, seed)) for seed in range(seeds)], axis=0)
        rows.append([f"ER{size}", *map(figure, numbers)])
    # On the smaller networks, the fixed costs of a solve are a large part of it.
    targets = Targets()
    targets.add(f"ER{size}", "a default iteration, in NumPy multiplies", numbers[5], "≤", 6)
    targets.show()
    return rows


def _iteration(net: jcrs.Network) -> list[float]:
    model = jcrs.extract(problem := net.problem())
    state = Uzawa(model, suggested_rho(model))
    for _ in range(200):  # until traffic has spread over the network
        state.step()
    r = state.routing.copy()
    multiply = _seconds_per_call(lambda: np.multiply(r, 1.0000001, out=r))
    uzawa = _seconds_per_call(state.step)
    result, seconds = _solved(problem, tol=1e-3)
    auto = seconds / result.iterations
    tracemalloc.start()
    _solved(net.problem(), max_iter=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    each = 1e9 / r.size
    return [
        r.size,
        multiply * each,
        uzawa * each,
        uzawa / multiply,
        auto * each,
        auto / multiply,
        peak / r.size,
    ]


def warm(seeds: int) -> Table:
    rows = [["Network", "Cold iterations", "After new weights", "After new capacities"]]
    families = {
        "Abilene": (lambda _: jcrs.example(), 1e-4),
        "ER(50, 150, 10)": (lambda seed: erdos_renyi(50, 150, 10, seed), 1e-4),
        "ER(200, 600, 40)": (lambda seed: erdos_renyi(200, 600, 40, seed), 1e-4),
        "KNN(100)": (lambda seed: nearest_neighbours(100, seed), 1e-3),
    }
    targets = Targets()
    for name, (build, tol) in families.items():
        numbers = np.median([_warm(build(seed), seed, tol) for seed in range(seeds)], axis=0)
        rows.append([name, *map(figure, numbers)])
        targets.add(name, "warm iterations, as a share of cold", numbers[1:].max(), "≤", 1 / 3)
    targets.show()
    return rows


def _warm(net: jcrs.Network, seed: int, tol: float) -> list[float]:
    rng, (x, r) = np.random.default_rng(seed), net.variables()
    weights = cp.Parameter(x.size, nonneg=True, value=net.weights)
    capacities = cp.Parameter(len(net.links), value=net.capacities)
    problem = cp.Problem(
        cp.Maximize(weights @ cp.log(x)), [net.conservation(x, r), net.capacity(r, capacities)]
    )
    numbers = [float(_solved(problem, tol=tol)[0].iterations)]
    for parameter in (weights, capacities):
        parameter.value = parameter.value * rng.choice([0.99, 1.01], parameter.size)
        warmed = _solved(problem, tol=tol)[0].iterations
        numbers.append(warmed / _solved(problem, tol=tol, warm_start=False)[0].iterations)
    return numbers


def sweep(seeds: int) -> Table:
    rows = [
        [
            "Utility",
            "Runs",
            "`optimal`",
            "Median s",
            "Worst s",
            "Median iterations",
            "Worst iterations",
            "Slowest",
        ]
    ]
    graphs = list(real_graphs())
    _solved(jcrs.example().problem())
    kinds = [("log", 1, 1), *((f"alpha = {a}", a, 4) for a in (0, 0.5, 2)), ("log, in a box", 1, 4)]
    for label, alpha, stride in kinds:
        runs = []
        for seed in range(seeds):
            for name, graph in graphs[seed % stride :: stride]:
                net = uneven(graph, seed)
                if "box" in label:
                    _add_box(net, seed)
                result, seconds = _solved(net.problem(alpha))
                runs.append((seconds, result.iterations, result.status == "optimal", name))
        seconds, iterations, optimal, _ = zip(*runs, strict=True)
        numbers = [len(runs), sum(optimal), np.median(seconds), max(seconds)]
        numbers += [np.median(iterations), max(iterations)]
        rows.append([label, *map(figure, numbers), max(runs)[3].partition("/")[2]])
    return rows


def _add_box(net: jcrs.Network, seed: int) -> None:
    """Floors that fit and ceilings, each on a third of the flows, from the unweighted optimum."""
    rng, weights, count = np.random.default_rng(seed), net.weights, len(net.flows)
    net.weights = np.ones(count)
    fair, net.weights = _solved(net.problem(), tol=1e-2)[0].rates, weights
    net.floors = fair * rng.uniform(0.3, 1, count) * (rng.random(count) < 1 / 3)
    net.ceilings = np.where(rng.random(count) < 1 / 3, fair * rng.uniform(1, 2, count), np.inf)


_FIRST_CALL = """
import time, cvx_jcrs as jcrs
net = jcrs.example()
problem = net.problem(oracle={oracle})
start = time.perf_counter()
problem.solve(method="jcrs", algorithm="{algorithm}")
print(time.perf_counter() - start)
"""


def compiling(seeds: int) -> Table:
    rows = [["First solve in a process", "Empty cache, s", "Warm cache, s"]]
    kinds = (
        ("default", "auto", None),
        ("`uzawa`", "uzawa", None),
        ("2-hop", "auto", "jcrs.KHop(net, 2)"),
    )
    targets = Targets()
    for label, algorithm, oracle in kinds:
        command = [sys.executable, "-c", _FIRST_CALL.format(algorithm=algorithm, oracle=oracle)]
        runs = []
        for _ in range(seeds):
            with tempfile.TemporaryDirectory() as cache:
                env = os.environ | {"NUMBA_CACHE_DIR": cache}
                runs.append([float(subprocess.check_output(command, env=env)) for _ in range(2)])
        empty, cached = np.median(runs, axis=0)
        rows.append([f"Abilene, {label}", figure(empty), figure(cached)])
        targets.add(f"Abilene, {label}", "seconds with an empty cache", empty, "<", 15)
    targets.show()
    return rows

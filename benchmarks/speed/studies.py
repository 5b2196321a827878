"""The cost of an iteration, warm starts, and compiling."""

import os
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from collections.abc import Callable

import cvxpy as cp
import numpy as np

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, nearest_neighbours
from benchmarks.speed.jobs import solved
from benchmarks.speed.page import Table, Targets, figure
from cvx_jcrs.solvers.solve import suggested_rho
from cvx_jcrs.solvers.uzawa.slot import Uzawa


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
    result, seconds = solved(problem, tol=1e-3)
    auto = seconds / result.iterations
    tracemalloc.start()
    solved(net.problem(), tol=1e-3, max_iter=200)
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
    rows = [
        [
            "Network",
            "Cold iterations",
            "After new weights",
            "After new capacities",
            "After a failure",
        ]
    ]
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
        targets.add(name, "warm iterations, as a share of cold", numbers[1:3].max(), "≤", 1 / 3)
    targets.show()
    return rows


def _warm(net: jcrs.Network, seed: int, tol: float) -> list[float]:
    rng, (x, r) = np.random.default_rng(seed), net.variables()
    weights = cp.Parameter(x.size, nonneg=True, value=net.weights)
    capacities = cp.Parameter(len(net.links), value=net.capacities)
    problem = cp.Problem(
        cp.Maximize(weights @ cp.log(x)), [net.conservation(x, r), net.capacity(r, capacities)]
    )
    numbers = [float(solved(problem, tol=tol)[0].iterations)]

    def change(parameter: cp.Parameter, factors: np.ndarray) -> None:
        parameter.value = parameter.value * factors
        warmed = solved(problem, tol=tol)[0].iterations
        numbers.append(warmed / solved(problem, tol=tol, warm_start=False)[0].iterations)

    for parameter in (weights, capacities):
        change(parameter, rng.choice([0.99, 1.01], parameter.size))
    change(capacities, np.arange(capacities.size) != jcrs.result(problem).loads.argmax())
    return numbers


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

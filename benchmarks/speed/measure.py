"""One timed solve, in a process of its own so that its peak memory is its own."""

import math
import multiprocessing
import re
import time
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from benchmarks.speed.cases import CASES
from benchmarks.speed.rivals import RIVALS, Rival, timed_solve


class Measurement(NamedTuple):
    """``seconds`` covers ``problem.solve``. ``modelling`` is stating and extracting's share."""

    seconds: float
    status: str
    iterations: float = math.nan
    gap: float = math.inf
    megabytes: float = math.nan
    modelling: float = math.nan
    value: float = math.nan


def median(runs: list[Measurement]) -> Measurement:
    def middle(field: str) -> float:
        values = [value for run in runs if not math.isnan(value := getattr(run, field))]
        return float(np.median(values)) if values else math.nan

    counts = Counter(run.status for run in runs)
    status = ", ".join(f"{n} {s}" if len(counts) > 1 else s for s, n in counts.items())
    numbers = {field: middle(field) for field in Measurement._fields if field != "status"}
    return Measurement(status=status, **numbers)


def in_new_process(
    function: Callable[..., Measurement], arguments: tuple, limit: float | None = None
) -> Measurement:
    """A rival that overruns its own time ``limit`` is stopped, and one that crashes has failed."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=_send, args=(there, function, arguments))
    start = time.perf_counter()
    process.start()
    there.close()
    try:
        if here.poll(None if limit is None else 1.2 * limit + 15):
            return here.recv()
        return Measurement(limit, "time limit")
    except EOFError:
        return Measurement(time.perf_counter() - start, "failed")
    finally:
        process.kill()
        process.join()


def _send(pipe: Connection, function: Callable[..., Measurement], arguments: tuple) -> None:
    pipe.send(function(*arguments))


def measure(case: str, seed: int, solver: str, folder: Path, limit: float) -> Measurement:
    arguments = case, seed, solver, folder, limit
    return in_new_process(_measure, arguments, limit if solver in RIVALS else None)


def _measure(name: str, seed: int, solver: str, folder: Path, limit: float) -> Measurement:
    case, small = CASES[name], erdos_renyi(12, 30, 3, seed=0)
    if solver in RIVALS:
        timed_solve(Rival(small).problem, solver, limit)
        rival = Rival(case.network(seed, folder))
        outcome = timed_solve(rival.problem, solver, limit)
        megabytes = peak_megabytes()
        return Measurement(*outcome, rival.gap(), megabytes)

    method, _, tol = solver.partition(" at ")
    case.problem(small).solve(method=method)  # loads the compiled kernels from their cache
    start = time.perf_counter()
    problem = case.problem(case.network(seed, folder))
    stated = time.perf_counter()
    problem.solve(method=method, tol=float(tol or case.tol))
    end, result = time.perf_counter(), jcrs.result(problem)
    modelling = (stated - start + problem.solver_stats.setup_time) / (end - start)
    return Measurement(
        end - stated, result.status, result.iterations, result.gap, peak_megabytes(), modelling
    )


def peak_megabytes() -> float:
    """Linux's high-water mark, which unlike ``ru_maxrss`` is not inherited from the parent."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1.024e-3 if found else math.nan

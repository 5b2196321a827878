"""One timed solve, in a process of its own so that its peak memory is its own."""

import math
import multiprocessing
import re
import time
from pathlib import Path
from typing import NamedTuple

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from benchmarks.speed.cases import CASES
from benchmarks.speed.rivals import RIVALS, Rival


class Measurement(NamedTuple):
    """``seconds`` covers ``problem.solve``. ``modelling`` is stating and extracting's share."""

    seconds: float
    status: str
    iterations: float = math.nan
    gap: float = math.inf
    megabytes: float = math.nan
    modelling: float = math.nan


def measure(case: str, seed: int, solver: str, folder: Path, limit: float) -> Measurement:
    """A rival that overruns its own time limit by half is stopped."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pending = pool.apply_async(_measure, (case, seed, solver, folder, limit))
        try:
            return pending.get(1.5 * limit + 15 if solver in RIVALS else None)
        except multiprocessing.TimeoutError:
            return Measurement(limit, "time limit")


def _measure(name: str, seed: int, solver: str, folder: Path, limit: float) -> Measurement:
    case, small = CASES[name], erdos_renyi(12, 30, 3, seed=0)
    if solver in RIVALS:
        Rival(small).solve(solver, limit)
        rival = Rival(case.network(seed, folder))
        outcome = rival.solve(solver, limit)
        megabytes = _peak_megabytes()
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
        end - stated, result.status, result.iterations, result.gap, _peak_megabytes(), modelling
    )


def _peak_megabytes() -> float:
    """Linux's high-water mark, which unlike ``ru_maxrss`` is not inherited from the parent."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1.024e-3 if found else math.nan

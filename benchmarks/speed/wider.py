"""Traffic engineering, least cost and fixed routes, beside the general solvers for each."""

import math
import resource
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import psutil

import cvx_jcrs as jcrs
from benchmarks.networks import LEAST_COSTS, commalab, erdos_renyi, fixed_routes, gravity
from benchmarks.speed import arc_form
from benchmarks.speed.measure import Measurement, in_new_process, median, peak_megabytes
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.rivals import timed_solve

_LINEAR = {
    "HiGHS, interior point": partial(arc_form.highs, method="ipm"),
    "HiGHS, simplex": partial(arc_form.highs, method="simplex"),
    "PDLP": arc_form.pdlp,
}
_CONIC = {
    "Clarabel": ("Clarabel", ["tol_gap_rel", "tol_feas"], {}),
    "SCS": ("SCS", ["eps_abs", "eps_rel"], {}),
    "SCS, indirect": ("SCS", ["eps_abs", "eps_rel"], {"use_indirect": True}),
}
# The speed-up that is wanted, and the least time that a rival gets, however fast we are.
_SPEED_UP, _LEAST_SECONDS = 10, 15


class Case(NamedTuple):
    """Without a ``file``, the model of fixed routes."""

    file: str
    objective: str
    tol: float = 1e-3
    rivals: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return Path(self.file).stem or "Fixed routes"

    def network(self, seed: int, folder: Path) -> jcrs.Network:
        path = folder / self.file
        return commalab(path) if self.objective == "cost" else gravity(path, 16, seed)

    def problem(self, seed: int, folder: Path, tiny: bool = False) -> cp.Problem:
        if not self.file:
            routes, capacities = fixed_routes(*((40, 20) if tiny else (100_000, 50_000)), seed)
            x = cp.Variable(routes.shape[1])
            return cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [routes @ x <= capacities])
        net = _tiny_network() if tiny else self.network(seed, folder)
        if self.objective == "total flow":
            return net.problem(alpha=0)
        return net.problem(objective=self.objective)


_CASES = [
    Case("Cogentco.gml", "total flow", rivals=tuple(_LINEAR)),
    Case("Cogentco.gml", "utilization", rivals=tuple(_LINEAR)),
    Case("planar300.txt", "cost", rivals=tuple(_LINEAR)),
    Case("", "log utility", rivals=tuple(_CONIC)),
    Case("Kdl.graphml", "total flow"),
    Case("Kdl.graphml", "utilization"),
    *(Case(f"{name}.txt", "cost", 1e-4) for name in LEAST_COSTS),
]


def race(seeds: int, limit: float, folder: Path) -> Table:
    rows = [["Model", "Solver", "Seconds", "Iterations", "Gap", "Value", "Peak MB", "Status"]]
    targets = Targets()

    def add(label: str, solver: str, runs: list[Measurement]) -> Measurement:
        middle = median(runs)
        value = f"{middle.value:,.6g}" if abs(middle.value) < 1e6 else f"{middle.value:,.0f}"
        value = value.replace("nan", "–")
        numbers = map(figure, (middle.seconds, middle.iterations, middle.gap))
        rows.append([label, solver, *numbers, value, figure(middle.megabytes), middle.status])
        print(*rows[-1], sep="  ", flush=True)
        return middle

    for case in _CASES:
        if case.file and not (folder / case.file).exists():
            print(f"Skipping {case.name}: {case.file} not in {folder}")
            continue
        label = f"{case.name}, {case.objective} to {case.tol:.0e}".replace("e-0", "e-")
        # The published instances have nothing random in them.
        draws = range(1 if case.objective == "cost" else seeds)
        runs = [in_new_process(_ours, (case, seed, folder, 2 * limit)) for seed in draws]
        ours = add(label, "jcrs", runs)
        solved = ours.status == "optimal"
        cap, times = min(limit, max(_LEAST_SECONDS, 1.2 * _SPEED_UP * ours.seconds)), []
        for rival in case.rivals:
            runs = [in_new_process(_rival, (case, s, folder, cap, rival), cap) for s in draws]
            if (theirs := add("", rival, runs)).status != "failed":
                times.append(theirs.seconds)
        if case.rivals:
            ratio = min(times, default=math.nan) / ours.seconds
            targets.add(label, "times faster than the fastest rival", ratio, "≥", _SPEED_UP, solved)
        elif case.objective == "cost":
            error = abs(ours.value / LEAST_COSTS[case.name] - 1)
            targets.add(label, "distance from the published optimum", error, "≤", case.tol, solved)
        else:
            targets.add(label, "certified gap", ours.gap, "≤", case.tol, solved)
    targets.show()
    return rows


def _tiny_network() -> jcrs.Network:
    net = erdos_renyi(12, 30, 3, seed=0)
    net.demands, net.costs = 0.01 * net.weights, net.capacities
    return net


def _ours(case: Case, seed: int, folder: Path, limit: float) -> Measurement:
    case.problem(seed, folder, tiny=True).solve(method="jcrs")  # loads the compiled kernels
    problem = case.problem(seed, folder)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=jcrs.JCRSWarning):
        problem.solve(method="jcrs", tol=case.tol, time_limit=limit)
    seconds, result = time.perf_counter() - start, jcrs.result(problem)
    value = math.nan if result.rates is None else problem.value
    return Measurement(
        seconds, result.status, result.iterations, result.gap, peak_megabytes(), value=value
    )


def _rival(case: Case, seed: int, folder: Path, limit: float, name: str) -> Measurement:
    # A factor that outgrows the machine should end this process, and no other.
    room = psutil.virtual_memory().available
    resource.setrlimit(resource.RLIMIT_DATA, (room, room))
    if name in _LINEAR:
        lp = arc_form.program(case.network(seed, folder), case.objective)
        return _LINEAR[name](lp, case.tol, limit)
    solver, tolerances, options = _CONIC[name]
    for tiny in (True, False):
        problem = case.problem(seed, folder, tiny)
        outcome = timed_solve(
            problem, solver, limit, **options, **dict.fromkeys(tolerances, case.tol)
        )
    value = problem.value if outcome[1] == "optimal" else math.nan
    return Measurement(*outcome, megabytes=peak_megabytes(), value=value)

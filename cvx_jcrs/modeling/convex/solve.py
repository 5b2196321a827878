"""Running column generation on a compiled problem, and storing the answer as a solver would."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.certificate.result import INFEASIBLE, OPTIMAL, UNBOUNDED, USER_LIMIT, Progress
from cvx_jcrs.core.region import TimeShares
from cvx_jcrs.modeling.convex.compile import Compiled
from cvx_jcrs.modeling.convex.result import ConvexResult
from cvx_jcrs.modeling.reading import internals
from cvx_jcrs.scheduling.decompose import region_of
from cvx_jcrs.scheduling.schedule import Schedule, build_schedule
from cvx_jcrs.solvers import driver
from cvx_jcrs.solvers.conic.method import Generation, Point
from cvx_jcrs.solvers.printing import Printer
from cvx_jcrs.solvers.settings import Iterate, Settings
from jcrs_oracles.runtime.clock import clock
from jcrs_oracles.runtime.deadline import OutOfTime, time_limit


def solve_convex(problem: cp.Problem, settings: Settings, solver: str | None) -> ConvexResult:
    """Solve any DCP problem, and store its values, duals, status and result on it."""
    start = clock()
    compiled = Compiled(problem.objective, problem.constraints)
    compiled_at = clock()
    result, method = generate(compiled, settings, solver)
    primal: dict[int, Any] = dict.fromkeys(variable.id for variable in problem.variables())
    duals = {}
    if method.point and not method.unbounded:
        primal = compiled.values(method.point.audit.x)
        duals = compiled.duals(method.prices) if method.prices is not None else {}
    stats = {
        "solver_name": "JCRS_EXACT",
        "setup_time": compiled_at - start,
        "solve_time": clock() - compiled_at,
        "num_iters": result.iterations,
        "extra_stats": result,
    }
    for atom, radio in zip(compiled.atoms, compiled.radios, strict=True):
        atom.supply = method.point.audit.x[radio.supply] if method.point else None
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.value = None
    value = compiled.sign * result.utility
    internals.store_solution(problem, result.status, value, primal, duals, stats)
    return result


def generate(
    compiled: Compiled, settings: Settings, solver: str | None
) -> tuple[ConvexResult, Generation]:
    """Run rounds until the gap closes or a limit ends them."""
    deadline, program = clock() + settings.time_limit, compiled.program
    title = f"{len(program.c):,} variables and {len(program.h):,} rows in conic form"
    printer = Printer(settings.verbose, title, ConvexResult.algorithm)
    method = Generation(program, compiled.radios, settings.tol, solver)
    history: list[Progress] = []
    limit, rounds = "", 0

    def record() -> None:
        latest = method.latest
        errors = (latest.violation, latest.imbalance) if latest else (math.nan, math.nan)
        history.append(Progress(rounds, *errors, *_standing(compiled, method)))
        printer.row(history[-1])

    try:
        with time_limit(settings.time_limit + driver.GRACE):
            while not (
                method.finished or (limit := driver.limit_reached(settings, rounds, deadline))
            ):
                rounds += 1
                method.step()
                record()
                if settings.progress:
                    settings.progress(history[-1])
                if limit := driver.callback_stops(settings, _iterate(compiled, method, rounds)):
                    break
    except (KeyboardInterrupt, OutOfTime, driver.Stalled) as stop:
        limit = driver.cause_of(stop)
        record()
    status, message = _verdict(method, settings.tol, f"{limit} after {rounds:,} iterations")
    printer.finish(status, message)
    schedule = _schedule(compiled, method.point) if method.point and compiled.radios else None
    figures = _standing(compiled, method)
    return ConvexResult(status, message, rounds, tuple(history), *figures, schedule), method


def _standing(compiled: Compiled, method: Generation) -> tuple[float, float, float]:
    """The utility, its bound and the gap."""
    cost = -math.inf if method.unbounded else method.point.audit.cost if method.point else math.inf
    return -(cost + compiled.offset), -(min(method.bound, cost) + compiled.offset), method.gap


def _iterate(compiled: Compiled, method: Generation, rounds: int) -> Iterate:
    """What a callback gets. Its rates are the capacities that the radios supply."""
    links = np.concatenate([np.arange(0), *(radio.supply for radio in compiled.radios)])
    rates = method.latest.x[links] if method.latest else np.zeros(len(links))
    return Iterate(rounds, rates, method.gap)


def _verdict(method: Generation, tol: float, stopped: str) -> tuple[str, str]:
    if method.unbounded:
        return UNBOUNDED, "Unbounded: a direction improves the objective without end."
    if method.bound == math.inf:
        return INFEASIBLE, "Infeasible: prices prove that the constraints cannot all hold."
    if method.point is None:
        return USER_LIMIT, f"{stopped}, before any feasible point was found."
    if method.gap <= tol:
        return OPTIMAL, f"Optimal within a certified gap of {method.gap:.2g}."
    if method.gap == math.inf:
        return (
            USER_LIMIT,
            f"{stopped}. The point is feasible, but the optimum may be unbounded.",
        )
    return USER_LIMIT, (
        f"{stopped}. The point is feasible, with a certified gap of {method.gap:.2g} "
        f"(tol is {tol:.2g})."
    )


def _schedule(compiled: Compiled, point: Point) -> Schedule:
    """One time line, as long as the longest airtime. A radio idles for the rest of it."""
    x, values = point.audit.x, compiled.values(point.audit.x)
    span = max(x[radio.airtime] for radio in compiled.radios) or 1.0
    usage, loads = [], []
    for atom, radio, channels in zip(compiled.atoms, compiled.radios, point.usage, strict=True):
        busy = x[radio.airtime] / span
        usage += [
            TimeShares(
                np.append(busy * used.shares, 1 - busy), np.pad(used.rates, ((0, 1), (0, 0)))
            )
            for used in channels
        ]
        with np.errstate(all="ignore"):
            load = np.asarray(internals.value_at(atom.args[0], values), dtype=float)
        loads.append(np.fmin(np.maximum(load, 0.0), x[radio.supply]))
    region = region_of([radio.oracle for radio in compiled.radios])
    return build_schedule(region, tuple(usage), np.concatenate(loads)[:, None])

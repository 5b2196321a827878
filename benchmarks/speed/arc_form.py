"""Linear models in arc form, handed straight to HiGHS and to OR-Tools' PDLP."""

import math
import os
import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import cvx_jcrs as jcrs
from benchmarks.speed.measure import Measurement, peak_megabytes


class Program(NamedTuple):
    """Minimize ``costs @ v`` with ``low ≤ matrix @ v ≤ high`` and ``0 ≤ v ≤ upper``.

    ``unit`` times that is the model's own objective.
    """

    costs: np.ndarray
    matrix: sp.csc_array
    low: np.ndarray
    high: np.ndarray
    upper: np.ndarray
    unit: float


def program(net: jcrs.Network, objective: str) -> Program:
    """One commodity for each destination, or for each source if those are fewer.

    Capacities are scaled to a geometric mean of 1, and costs to a mean of 1.
    """
    index = {node: n for n, node in enumerate(net.nodes)}
    links, flows = (
        np.array([[index[a], index[b]] for a, b in pairs]).T for pairs in (net.links, net.flows)
    )
    if len(set(flows[0])) < len(set(flows[1])):
        links, flows = links[::-1], flows[::-1]
    sinks, columns = np.unique(flows[1], return_inverse=True)
    nodes, each = sp.eye_array(len(index), format="csc"), sp.eye_array(len(sinks))
    relays = np.flatnonzero(np.arange(len(index)) != sinks[:, None])
    outflow = sp.kron(each, nodes[:, links[0]] - nodes[:, links[1]], format="csr")[relays]
    cells = sp.eye_array(len(index) * len(sinks), format="csc")
    inject = cells[:, columns * len(index) + flows[0]].tocsr()[relays]
    load = sp.kron(np.ones((1, len(sinks))), sp.eye_array(len(net.links)))

    unit = float(np.exp(np.log(net.capacities).mean()))
    room, demands = net.capacities / unit, net.demands / unit
    supply, costs = inject @ demands, np.zeros(load.shape[1])
    upper = np.full(len(costs), np.inf)
    if objective == "total flow":
        blocks, supply, unit = [[outflow, -inject], [load, None]], 0 * supply, -unit
        costs, upper = np.r_[costs, -np.ones(len(demands))], np.r_[upper, demands]
    elif objective == "utilization":
        blocks, room, unit = [[outflow, None], [load, sp.csc_array(-room[:, None])]], 0 * room, 1.0
        costs, upper = np.r_[costs, 1.0], np.r_[upper, np.inf]
    else:
        tolls = np.array([cost for *_, cost in net.graph.edges(data="cost")])
        blocks, unit = [[outflow], [load]], unit * tolls.mean()
        costs = np.tile(tolls / tolls.mean(), len(sinks))
    limits = np.r_[supply, np.full(len(room), -np.inf)], np.r_[supply, room]
    return Program(costs, sp.block_array(blocks, format="csc"), *limits, upper, unit)


def highs(lp: Program, tol: float, limit: float, method: str) -> Measurement:
    import highspy

    model, solver = highspy.HighsLp(), highspy.Highs()
    model.num_row_, model.num_col_ = lp.matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = lp.costs, 0 * lp.costs, lp.upper
    model.row_lower_, model.row_upper_ = lp.low, lp.high
    entries = model.a_matrix_
    entries.start_, entries.index_ = lp.matrix.indptr, lp.matrix.indices
    entries.value_ = lp.matrix.data
    options = {"output_flag": False, "solver": method, "time_limit": float(limit)}
    for name, value in (
        options | {"run_crossover": "off", "ipm_optimality_tolerance": tol}
    ).items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    start = time.perf_counter()
    solver.run()
    seconds, info = time.perf_counter() - start, solver.getInfo()
    status = solver.modelStatusToString(solver.getModelStatus()).lower().removesuffix(" reached")
    # HiGHS judges even an answer to a loose tolerance by its own tight ones.
    status = status.replace("unknown", "inaccurate")
    iterations = max(info.ipm_iteration_count, info.simplex_iteration_count)
    return _measured(seconds, status, iterations, lp.unit * info.objective_function_value)


def pdlp(lp: Program, tol: float, limit: float) -> Measurement:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp as solver

    model, options = solver.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams()
    model.objective_vector, model.constraint_matrix = lp.costs, sp.csc_matrix(lp.matrix)
    model.constraint_lower_bounds, model.constraint_upper_bounds = lp.low, lp.high
    model.variable_lower_bounds, model.variable_upper_bounds = 0 * lp.costs, lp.upper
    options.num_threads, stop = os.cpu_count(), options.termination_criteria
    stop.time_sec_limit, stop.simple_optimality_criteria.eps_optimal_relative = limit, tol
    start = time.perf_counter()
    answer = solver.primal_dual_hybrid_gradient(model, options)
    seconds, log = time.perf_counter() - start, answer.solve_log
    reason = solve_log_pb2.TerminationReason.Name(log.termination_reason)
    status = reason.removeprefix("TERMINATION_REASON_").lower().replace("_", " ")
    return _measured(
        seconds, status, log.iteration_count, lp.unit * lp.costs @ answer.primal_solution
    )


def _measured(seconds: float, status: str, iterations: int, value: float) -> Measurement:
    value = math.nan if status == "time limit" else value
    return Measurement(seconds, status, iterations, megabytes=peak_megabytes(), value=value)

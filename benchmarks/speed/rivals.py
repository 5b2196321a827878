"""General solvers on the arc form through CVXPY, rescaled so that they get a fair chance."""

import math
import time
import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvx_jcrs as jcrs
from cvx_jcrs.certificate.repair import Repair
from cvx_jcrs.core.scaling import Scaled
from cvx_jcrs.routing.decomposition import cancel_cycles, strip_paths

_TIME_LIMITS = {"Clarabel": "time_limit", "SCS": "time_limit_secs"}
RIVALS = tuple(_TIME_LIMITS)


def timed_solve(
    problem: cp.Problem, name: str, limit: float, **options: object
) -> tuple[float, str, float]:
    """The seconds, status and iterations of a rival's solve."""
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=name.upper(), **options, **{_TIME_LIMITS[name]: limit})
    except (cp.SolverError, MemoryError):
        return time.perf_counter() - start, "failed", math.nan
    seconds = time.perf_counter() - start
    status = "time limit" if seconds >= limit else problem.status
    return seconds, status.replace("optimal_", ""), problem.solver_stats.num_iters


class Rival:
    """The weighted log problem, with capacities of geometric mean 1 and weights of mean 1."""

    def __init__(self, net: jcrs.Network) -> None:
        self._net, self._model = net, jcrs.extract(net.problem())
        self._unit = np.exp(np.log(net.capacities).mean())
        self._x, self._r = x, r = net.variables()
        conservation = self._model.B @ x + self._model.A @ cp.vec(r, order="F") == 0
        self.problem = cp.Problem(
            cp.Maximize(net.weights / net.weights.mean() @ cp.log(x)),
            [conservation, net.capacity(r, net.capacities / self._unit)],
        )

    def gap(self) -> float:
        """The answer's gap once it is made feasible, against a tight bound of ours."""
        if self._x.value is None:
            return math.inf
        scaled = Scaled.of(self._model)
        model, unit = scaled.model, self._unit / scaled.rate_unit
        routing = cancel_cycles(model.topology, sp.csr_array(np.maximum(self._r.value.T, 0) * unit))
        paths, rates = strip_paths(model.topology, routing, self._x.value[scaled.order] * unit)
        point = Repair(model, model.utility).point(paths, rates, ())
        utility, spending = self._model.utility.totals(scaled.user_rates(point.rates))
        reference = self._net.problem()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jcrs.JCRSWarning)
            reference.solve(method="jcrs", tol=1e-8, time_limit=5)
        return (jcrs.result(reference).bound - utility) / spending

"""Closed-form optima, by every route."""

import json

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.audit import audit
from tests.cases import ROUTES, SHARED, network

LINE = [["a", "b", 1], ["b", "c", 1]]
ON_LINE = [{"source": s, "destination": d} for s, d in ("ac", "ab", "bc")]
RING = [[n, (n + 1) % 5, 1] for n in range(5)]
# A few cases of our own, so that the routes are tested where the shared file is absent too.
CASES = [
    {"name": "log", "links": LINE, "flows": ON_LINE, "rates": [1 / 3, 2 / 3, 2 / 3]},
    {"name": "sqrt", "links": LINE, "flows": ON_LINE, "alpha": 0.5, "rates": [0.2, 0.8, 0.8]},
    {
        "name": "odd ring",
        "links": RING,
        "flows": [{"source": a, "destination": b} for a, b, _ in RING],
        "hops": 1,
        "rates": [0.4] * 5,
    },
]
if (SHARED / "known-optima.json").exists():
    CASES += json.loads((SHARED / "known-optima.json").read_text())


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_known_optimum(case, route):
    flows = case["flows"]
    net = network(
        case["links"],
        [(flow["source"], flow["destination"]) for flow in flows],
        weights=[flow.get("weight", 1) for flow in flows],
        floors=[flow.get("min", 0) for flow in flows],
        ceilings=[flow.get("max", np.inf) for flow in flows],
    )
    oracle = jcrs.KHop(net, case["hops"]) if "hops" in case else None
    if "states" in case:
        oracle = jcrs.Fading(
            [(s["probability"], jcrs.RateTable(s["table"])) for s in case["states"]]
        )
    problem = net.problem(case.get("alpha", 1), oracle)
    if case.get("status") == "infeasible":
        with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
            problem.solve(**ROUTES[route])
        assert problem.status == "infeasible"
        return
    problem.solve(**ROUTES[route], tol=1e-8)
    result = audit(net, problem, case.get("alpha", 1), 1e-8, case.get("hops"), oracle)
    assert result.rates == pytest.approx(case["rates"], rel=2e-4, abs=1e-7)


def test_demands_that_exactly_fill_what_is_free_cost_nothing():
    """The optimum is 0 and so are the prices, which leaves the gap no divisor."""
    paths, excess = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    rules = [cp.sum(paths) == 0.6, paths <= np.array([0.1, 0.2, 0.3]) + excess]
    problem = cp.Problem(cp.Minimize(np.array([1, 3, 7]) @ excess), rules)
    assert problem.solve(method="jcrs", max_iter=5_000) == pytest.approx(0, abs=1e-9)
    assert problem.status == "optimal"

"""Every kind of utility, alone and mixed, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.audit import audit_point, numeric_bound
from tests.cases import ROUTES, add_box, line, plain_optimum, random_network

# Each kind in CVXPY, and as a plain function.
KINDS = {
    "log": (cp.log, np.log),
    "scaled log": (lambda x: cp.log(x / 3) / np.log(2), lambda x: np.log2(x / 3)),
    "shifted log": (lambda x: cp.log(0.2 + 2 * x), lambda x: np.log(0.2 + 2 * x)),
    "log1p": (cp.log1p, np.log1p),
    "sqrt": (cp.sqrt, np.sqrt),
    "power": (lambda x: cp.power(x, 0.25), lambda x: x**0.25),
    "delay": (lambda x: -cp.inv_pos(x), lambda x: -1 / x),
    "alpha 3": (lambda x: cp.power(x + 0.1, -2) / -2, lambda x: (x + 0.1) ** -2 / -2),
    "linear": (lambda x: x, lambda x: x),
    "capped": (lambda x: cp.minimum(2 * x, 1.4), lambda x: min(2 * x, 1.4)),
    "shortfall": (lambda x: -cp.pos(0.8 - x), lambda x: -max(0.8 - x, 0)),
    "two slopes": (lambda x: cp.minimum(3 * x, x + 1), lambda x: min(3 * x, x + 1)),
    "quadratic": (lambda x: 4 * x - cp.square(x), lambda x: 4 * x - x * x),
    "target": (lambda x: -cp.square(2 * x - 3), lambda x: -((2 * x - 3) ** 2)),
    "log less cost": (lambda x: cp.log(x) - x, lambda x: np.log(x) - x),
    "sum of terms": (
        lambda x: cp.log(x) + cp.sqrt(x) + cp.minimum(x, 0.5),
        lambda x: np.log(x) + x**0.5 + min(x, 0.5),
    ),
}


def check(net, utility, functions, route):
    x, r = net.variables()
    box = [x >= net.floors, x <= np.minimum(net.ceilings, 1e3)] if net.floors.any() else []
    problem = cp.Problem(cp.Maximize(utility(x)), [net.conservation(x, r), net.capacity(r), *box])
    expected = plain_optimum(problem)
    problem.solve(**ROUTES[route], tol=1e-6)
    result = jcrs.result(problem)
    assert result.status == "optimal"
    audit_point(net, result)
    assert result.utility == pytest.approx(problem.objective.value, abs=1e-9)
    assert result.utility - 1e-6 <= expected <= result.bound + 1e-6
    assert result.bound - result.utility < 1e-4
    weighted = [lambda x, w=w, f=f: w * f(x) for w, f in zip(net.weights, functions, strict=True)]
    assert numeric_bound(net, result.link_prices, weighted, 100) <= result.bound + 1e-9


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
@pytest.mark.parametrize("kind", KINDS)
def test_one_kind(kind, route):
    net, (atom, function) = random_network(len(kind)), KINDS[kind]
    check(net, lambda x: net.weights @ atom(x), [function] * 5, route)


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
@pytest.mark.parametrize("seed", range(10))
def test_mixed_kinds_with_floors_and_ceilings(seed, route):
    net = add_box(random_network(seed, n=5, n_flows=12), seed)
    kinds = [KINDS[name] for name in np.random.default_rng(seed).choice(list(KINDS), 12)]

    def utility(x):
        return sum(net.weights[f] * atom(x[f]) for f, (atom, _) in enumerate(kinds))

    check(net, utility, [function for _, function in kinds], route)


@pytest.mark.parametrize(
    "squares",
    [
        lambda x, w: cp.sum_squares(cp.multiply(np.sqrt(w), x)),
        lambda x, w: cp.quad_form(x, np.diag(w)),
        lambda x, w: cp.sum(cp.multiply(w, x**2)),
    ],
)
def test_ways_to_write_a_quadratic(squares):
    net = random_network(0)
    functions = [lambda x: 3 * x - x * x] * 5
    check(net, lambda x: 3 * net.weights @ x - squares(x, net.weights), functions, "default")


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
def test_the_gap_is_not_fooled_at_the_edge_of_a_shifted_domain(route):
    net = line()
    x, r = net.variables()
    utility = cp.sum(cp.sqrt(x - 0.3) + x**0)
    problem = cp.Problem(cp.Maximize(utility), [net.conservation(x, r), net.capacity(r)])
    assert problem.solve(**ROUTES[route]) == pytest.approx(2**0.5 + 3, abs=2e-4)


def test_the_extracted_utility_is_the_objective():
    net = random_network(0, n_flows=len(KINDS))
    x, r = net.variables()
    utility = sum((f + 1) * atom(x[f]) for f, (atom, _) in enumerate(KINDS.values())) - 7
    model = jcrs.extract(
        cp.Problem(cp.Maximize(utility), [net.conservation(x, r), net.capacity(r)])
    )
    for rates in np.random.default_rng(0).uniform(0.01, 3, (5, len(KINDS))):
        x.value = rates
        assert model.utility(x.value) == pytest.approx(utility.value, rel=1e-12)

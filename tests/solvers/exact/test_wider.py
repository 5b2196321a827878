"""The centralized solve of models beyond the paper's."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.certificate.rays import unattained
from cvx_jcrs.solvers.exact.method import exact_settings, solve_centrally
from tests.solvers.proofs import audit_run
from tests.solvers.wider import Case


@pytest.mark.parametrize("seed", [*range(20), 35, 42, 94, 124, 141, 188])
def test_random_models_end_with_a_proof(seed):
    """The later seeds have a first guess, or padded prices, that are far off."""
    model = Case(seed).model
    if len(unattained(model)):
        pytest.skip("the model has no optimum")
    run = solve_centrally(model, *exact_settings({"max_iter": 60}))
    assert run.result.status != "user_limit"
    audit_run(run, 1e-8)


def solved(objective, rows):
    problem = cp.Problem(objective, rows)
    problem.solve(method="jcrs_exact", max_iter=80)
    assert (problem.status, jcrs.result(problem).algorithm) == ("optimal", "exact")
    return problem.value


@pytest.mark.parametrize(
    ("fullness", "cost"),
    [
        (1.0, lambda use: (np.arange(use.size) % 7) @ use),
        (0.99, lambda use: cp.sum(cp.inv_pos(1 - use))),
        (1.0, lambda use: cp.sum(cp.maximum(use, 3 * use - 2 / 3, 70 * use - 178 / 3))),
        (0.9, lambda use: cp.sum(use + cp.power(use, 4))),
    ],
)
def test_demands_that_fill_a_cut_or_nearly_are_routed_at_least_cost(fullness, cost):
    rng, graph = np.random.default_rng(0), nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=0)
    nx.set_edge_attributes(graph, {edge: rng.uniform(1, 9) for edge in graph.edges}, "capacity")
    net = jcrs.Network(graph, [tuple(rng.choice(12, 2, replace=False)) for _ in range(12)])
    (x, r), u, demands = net.variables(), cp.Variable(), rng.uniform(0.2, 1, 12)
    use = cp.sum(r, axis=1) / net.capacities
    least = solved(cp.Minimize(u), [net.conservation(x, r), x == demands, use <= u])
    rows = [net.conservation(x, r), x == fullness * demands / least, use <= 1]
    value = solved(cp.Minimize(cost(use)), rows)
    assert value == pytest.approx(cp.Problem(cp.Minimize(cost(use)), rows).solve("CLARABEL"), 1e-5)


def test_a_utility_peaks_at_a_kink_between_smooth_pieces():
    x = cp.Variable(2, nonneg=True)
    gain = cp.minimum(4 * cp.sqrt(x[0]), 3 + cp.sqrt(x[0])) + x[1]
    assert solved(cp.Maximize(gain), [cp.sum(x) <= 3]) == pytest.approx(6, rel=1e-8)
    assert x.value == pytest.approx([1, 2], rel=1e-7)


def test_a_cost_whose_slope_is_infinite_at_a_finite_value():
    """With s the sum of the rates, √s + √(2 − s) peaks at 1, and the first guess fills the row."""
    x = cp.Variable(2, nonneg=True)
    gain = cp.sum(cp.sqrt(x / 2)) + cp.sqrt(2 - cp.sum(x))
    problem = cp.Problem(cp.Maximize(gain), [x <= 3])
    assert problem.solve(method="jcrs_exact") == pytest.approx(2)
    assert problem.status == "optimal"

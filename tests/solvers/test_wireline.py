"""Properties of solves on random wired networks."""

import os
import pickle
import subprocess
import sys
from itertools import permutations

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi, real_graphs, uneven
from tests.audit import audit
from tests.cases import ROUTES, add_box, network, plain_optimum, random_network, shared_file


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
@pytest.mark.parametrize("seed", range(16))
def test_random_networks_agree_with_cvxpy(seed, route):
    net, alpha = random_network(seed, n=9, extra=16, n_flows=8), [1, 0, 0.5, 2][seed % 4]
    if seed >= 8:
        add_box(net, seed).weights[0] *= alpha == 2  # CVXPY is inaccurate on 0·(1/x)
    problem = net.problem(alpha)
    problem.solve(**ROUTES[route])
    result = audit(net, problem, alpha)
    assert result.utility - 1e-5 <= plain_optimum(problem) <= result.bound + 1e-5


@pytest.mark.parametrize("route", ["default", "uzawa", "exact"])
@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2])
@pytest.mark.parametrize(("unit", "worth"), [(1e9, 1), (1e-6, 1e6), (3.7, 1e-6)])
def test_units_change_nothing(unit, worth, alpha, route):
    results = []
    for u, w in ((1, 1), (unit, worth)):
        net = add_box(random_network(3, unit=u), 3, unit=u)
        net.weights *= w
        problem = net.problem(alpha)
        problem.solve(**ROUTES[route])
        results.append(audit(net, problem, alpha))
    first, second = results
    assert second.iterations == first.iterations
    assert second.rates / unit == pytest.approx(first.rates, rel=1e-7, abs=1e-9)


def test_the_same_input_gives_the_same_bits_at_any_thread_count():
    script = (
        "import hashlib, numpy as np, cvx_jcrs as jcrs\n"
        "from benchmarks.networks import nearest_neighbours\n"
        "problem = nearest_neighbours(90, 0).problem()\n"
        "for algorithm, tol in ('auto', 0.03), ('uzawa', 10):\n"
        "    problem.solve(method='jcrs', tol=tol, algorithm=algorithm)\n"
        "    result = jcrs.result(problem)\n"
        "    print(hashlib.sha256(np.c_[result.routing, result.link_prices].tobytes()).digest())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], threads),
        )
        for threads in ("1", "3")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("route", ROUTES)
def test_odd_networks_simply_work(route):
    graph = nx.MultiGraph([((0, 0), "b"), ((0, 0), "b"), ("b", "b"), ("b", 7), ((0, 0), 7)])
    nx.set_edge_attributes(graph, dict(zip(graph.edges, [1, 2, 0, 5, 4], strict=True)), "speed")
    graph.add_node("isolated")
    net = jcrs.Network(graph, [((0, 0), 7), ((0, 0), 7), ("b", 7), (7, "isolated")], "speed")
    net.weights = np.array([1.0, 2, 0, 0])
    problem = net.problem()
    problem.solve(**ROUTES[route], tol=1e-8)
    assert audit(net, problem).rates[:2] == pytest.approx([1, 2], rel=1e-3)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("attributes", [{"weights": [0]}, {"ceilings": [0]}])
def test_nothing_worth_sending(attributes, route):
    net = network([("a", "b", 1)], [("a", "b")], **attributes)
    problem = net.problem(alpha=0)
    assert problem.solve(**ROUTES[route]) == 0
    assert problem.status == "optimal"


def test_rediris_in_bits_per_second():
    graph = nx.read_graphml(shared_file("networks/Rediris.graphml"))
    net = jcrs.Network(graph, permutations(graph, 2), capacity="LinkSpeedRaw")
    problem = net.problem()
    for options, tolerance in (({}, 1e-4), (ROUTES["uzawa"], 1e-4), (ROUTES["exact"], 1e-8)):
        problem.solve(**{"method": "jcrs", **options})
        mean = np.exp(np.log(audit(net, problem).rates).mean())
        assert mean == pytest.approx(97_551_752, rel=tolerance)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2])
def test_real_graphs_with_uneven_capacities(alpha):
    for _, graph in list(real_graphs(most_nodes=22))[int(2 * alpha) :: 20]:
        net = uneven(graph, seed=0)
        problem = net.problem(alpha)
        problem.solve(method="jcrs")
        audit(net, problem, alpha)


def test_a_network_that_needs_many_paths():
    net = erdos_renyi(100, 300, 20, seed=1)
    problem = net.problem()
    problem.solve(method="jcrs")
    audit(net, problem)
    assert jcrs.verify(problem).ok


@pytest.mark.parametrize("route", ["default", "uzawa"])
def test_parameters_resolve_from_a_warm_start(route):
    net, rng = erdos_renyi(20, 60, 8, seed=0), np.random.default_rng(0)
    weights, ceiling = cp.Parameter(8, nonneg=True, value=net.weights), cp.Parameter(value=0.9)
    capacities = cp.Parameter(120, value=net.capacities)
    x, r = net.variables()
    constraints = [net.conservation(x, r), net.capacity(r, capacities), x <= ceiling]
    problem = cp.Problem(cp.Maximize(weights @ cp.log(x)), constraints)
    problem.solve(**ROUTES[route])
    first = jcrs.result(problem)
    problem.solve(**ROUTES[route])
    assert np.array_equal(jcrs.result(problem).rates, first.rates)

    for parameter in (weights, capacities, ceiling):
        parameter.value = parameter.value * rng.uniform(0.99, 1.01, parameter.shape)
        net.weights, net.capacities, net.ceilings = weights.value, capacities.value, ceiling.value
        problem.solve(**ROUTES[route])
        warm = audit(net, problem)
        problem.solve(**ROUTES[route], warm_start=False)
        assert warm.iterations < audit(net, problem).iterations

    capacities.value = net.capacities = np.where(
        first.loads == first.loads.max(), 0, net.capacities
    )
    problem.solve(**ROUTES[route])
    audit(net, problem)


def test_a_solved_problem_can_be_pickled_and_solved_again():
    problem = random_network(0).problem()
    value = problem.solve(method="jcrs")
    path = jcrs.result(problem).paths(0)[0]
    copy, path_copy = pickle.loads(pickle.dumps((problem, path)))
    assert (path_copy, path_copy.links) == (path, path.links)
    assert copy.solve(method="jcrs") == pytest.approx(value, abs=1e-3)

"""A misreading cannot reach the user, whichever step makes it."""

import copy
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.modeling.extraction.extract import Extraction
from tests.cases import incidence, line, network, plain_optimum, random_network
from tests.modeling.catalogue import Sample
from tests.modeling.forms import FORMS
from tests.modeling.idioms import square_matrix_of_flows


def with_capacities(model, factor):
    return replace(model, region=replace(model.region, fixed=model.region.fixed * factor))


def with_topology(model, **changes):
    return replace(model, topology=replace(model.topology, **changes))


def with_utility(model, columns, factor):
    table = model.utility.table.copy()
    table[0, columns] *= factor
    return replace(model, utility=replace(model.utility, table=table))


def one_link_closed(model):
    allowed = np.ones((model.topology.n_links, model.topology.n_destinations), dtype=bool)
    allowed[7] = False
    return with_topology(model, allowed=allowed)


MISREADINGS = {
    "more capacity": (lambda m: with_capacities(m, 1.001), "is broken"),
    "less capacity": (lambda m: with_capacities(m, 0.999), "prove a bound"),
    "too little for the floors": (lambda m: with_capacities(m, 0.01), "infeasible"),
    "a link overlooked": (one_link_closed, "prove a bound"),
    "other links": (lambda m: with_topology(m, heads=np.roll(m.topology.heads, 2)), "misread"),
    "another weight": (lambda m: with_utility(m, 4, 1.01), "objective is"),
}


@pytest.mark.parametrize("form", ["helpers", "paper", "loops_with_destination_rows"])
@pytest.mark.parametrize("name", MISREADINGS)
def test_a_misread_model_gets_no_status(name, form, monkeypatch):
    net, (misread, cause) = random_network(1, quirks=False), MISREADINGS[name]
    x = cp.Variable(5)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [*FORMS[form](net, x), x >= 0.1])
    read = Extraction.__init__

    def guess(found, problem):
        read(found, problem)
        found.model = misread(found.model)

    monkeypatch.setattr(Extraction, "__init__", guess)
    with pytest.raises(jcrs.NotJCRSError, match=cause):
        problem.solve(method="jcrs")
    assert problem.status is None and x.value is None
    # The exact solve then does without the model.
    assert problem.solve(method="jcrs_exact") == pytest.approx(plain_optimum(problem), abs=1e-6)


@pytest.mark.parametrize("dropped", range(4))
def test_any_one_row_of_an_incidence_matrix_may_be_left_out(dropped):
    edges = [(0, 1, 3), (1, 2, 1), (2, 3, 2), (3, 0, 5), (0, 2, 0.5)]
    net = network(edges + [(b, a, c) for a, b, c in edges], [(0, 1)])
    x, r = cp.Variable(nonneg=True), cp.Variable(10, nonneg=True)
    A, ends = np.delete(incidence(net), dropped, 0), np.delete([1, -1, 0, 0], dropped)
    problem = cp.Problem(cp.Maximize(x), [A @ r == ends * x, r <= net.capacities])
    assert problem.solve(method="jcrs", tol=1e-9) == pytest.approx(3 + 1)  # the links into node 1


def test_gross_outflow_and_inflow():
    ab, bc, ba, cb, x = (cp.Variable(nonneg=True) for _ in range(5))
    rules = [ba == ab, ab + cb == x, cb == x, *(r <= 1 for r in (ab, bc, ba, cb))]
    assert cp.Problem(cp.Maximize(x), rules).solve(method="jcrs", tol=1e-9) == pytest.approx(1)


@pytest.mark.parametrize("alpha", [0.5, 0.9, 0.99])
def test_a_steep_utility_with_no_path_passes(alpha):
    problem = network([(0, 1, 1)], [(0, 1), (1, 0)]).problem(alpha)
    assert problem.solve(method="jcrs") == pytest.approx(1 / (1 - alpha))


@pytest.mark.parametrize("wireless", [False, True])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_names_and_the_result_travel_with_a_copy(duplicate, wireless):
    net = line()
    problem = net.problem(oracle=jcrs.KHop(net) if wireless else None)
    unsolved = duplicate(problem)
    problem.solve(method="jcrs", algorithm="uzawa", subproblems="osqp", progress=lambda row: None)
    solved = duplicate(problem)
    assert np.array_equal(jcrs.result(solved).rates, jcrs.result(problem).rates)
    for twin in (unsolved, solved):
        assert twin.solve(method="jcrs") == pytest.approx(problem.value, abs=1e-3)
        assert [path.nodes for path in jcrs.result(twin).paths(("a", "c"))] == [("a", "b", "c")]
    assert jcrs.result(problem).algorithm == "uzawa-osqp"


def test_a_row_that_time_shares_supply_is_never_taken_for_a_node():
    a, b, x = (cp.Variable(nonneg=True) for _ in range(3))
    theta = cp.Variable(2, nonneg=True)
    rules = [a + b == x, a <= theta[0], b - a <= 4 * theta[1], cp.sum(theta) == 1]
    problem = cp.Problem(cp.Maximize(x), rules)
    with pytest.raises(jcrs.NotJCRSError, match="is not a capacity"):
        jcrs.extract(problem)
    assert problem.solve(method="jcrs_exact") == pytest.approx(4)


def test_a_stranded_flow_under_another_name_is_proved_infeasible():
    net = network([(0, 1, 1)], [(0, 1), (1, 0)])
    (x, r), z = net.variables(), cp.Variable(2)
    rules = [net.conservation(x, r), net.capacity(r), z <= x / 8]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(z))), rules)
    with pytest.warns(jcrs.JCRSWarning, match="no path"):
        assert problem.solve(method="jcrs") == -np.inf


def test_an_objective_that_is_infinite_everywhere_is_refused():
    x, y = cp.Variable(), cp.Variable(name="y")
    problem = cp.Problem(cp.Maximize(cp.log(x) + cp.log(y) + cp.log(-y)), [x + y <= 1])
    with pytest.raises(jcrs.NotJCRSError, match="infinite where y is 0"):
        problem.solve(method="jcrs")


@pytest.mark.parametrize("seed", [1, 4, 10])
def test_an_optimum_of_zero_passes_although_its_terms_are_rounded(seed):
    net = Sample(seed)
    r, extra = net.rates()[1], cp.Variable(net.L, nonneg=True)
    rules = [net.A @ r == net.S * net.d, cp.sum(r, axis=1) <= 10 * net.c + extra]
    bought = cp.Problem(cp.Minimize(net.c[::-1] @ extra), rules)
    assert bought.solve(method="jcrs") == pytest.approx(0, abs=1e-12)
    cut_off = cp.Problem(*square_matrix_of_flows(Sample(seed, rough=True)))
    assert cut_off.solve(method="jcrs", tol=1e-9) == pytest.approx(plain_optimum(cut_off), abs=1e-6)


def test_a_row_that_holds_a_sum_at_its_pole_is_proved_infeasible():
    r = cp.Variable(4, nonneg=True)
    sent = r[0] + r[1]
    rules = [sent == r[2] + r[3], sent == 0, sent <= 3, r <= 1]
    with pytest.warns(jcrs.JCRSWarning, match="Infeasible"):
        assert cp.Problem(cp.Maximize(cp.log(sent)), rules).solve(method="jcrs") == -np.inf


def test_a_floor_that_rounding_puts_above_its_ceiling_keeps_its_price():
    r = cp.Variable(2, nonneg=True)
    total = cp.sum(r)
    floor, ceiling = total >= 0.1 + 0.2, total <= 0.3
    problem = cp.Problem(cp.Minimize(cp.sum_squares(r)), [floor, ceiling, r <= 1])
    assert problem.solve(method="jcrs") == pytest.approx(0.045)
    assert floor.dual_value - ceiling.dual_value == pytest.approx(0.3, rel=1e-4)

"""Bad input is refused with its cause, and no constraint is ever ignored."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import line, plain_optimum, random_network
from tests.modeling.forms import FORMS, paper_matrices
from tests.modeling.mutation import judge

FOREIGN_CONSTRAINTS = {
    "equal rates": lambda x, r: x[0] == x[1],
    "ordered rates": lambda x, r: x[0] <= 2 * x[1],
    "least total": lambda x, r: x[0] + x[1] >= 0.5,
    "least load": lambda x, r: cp.sum(r[0]) >= 0.1,
    "fixed load": lambda x, r: cp.sum(r[0]) == 0.1,
    "equal link rates": lambda x, r: r[0, 0] == r[1, 0],
    "norm": lambda x, r: cp.norm(x) <= 1,
    "squares": lambda x, r: cp.square(x[0]) + cp.square(x[1]) <= 1,
    "cone": lambda x, r: cp.SOC(x[0], x[1:]),
}
# `Network.conservation` keeps to one graph, on which these cannot be said.
BY_DESTINATION = {
    "part of a link": lambda x, r: r[0, 0] + r[0, 1] <= 0.01,
    "one link rate": lambda x, r: r[0, 0] <= 0.01,
    "weighted load": lambda x, r: r[0] @ np.arange(1, r.shape[1] + 1) <= 0.1,
}
SOLVED_CONSTRAINTS = {
    "total rate": lambda x, r: cp.sum(x) <= 1,
    "total load": lambda x, r: cp.sum(r) <= 1,
    "two links": lambda x, r: cp.sum(r[:2]) <= 0.1,
    "rate and load": lambda x, r: x[0] + cp.sum(r[0]) <= 1,
    "stranger": lambda x, r: cp.Variable(nonneg=True) <= x[0],
}
FOREIGN_TERMS = {
    "geometric mean": lambda x, r: cp.geo_mean(x),
    "log of a sum": lambda x, r: cp.log(x[0] + x[1]),
    "convex": lambda x, r: cp.square(x[0]),
    "product": lambda x, r: x[0] * x[1],
    "two levels": lambda x, r: cp.min(x[:3]) + cp.min(x[2:]),
}
SOLVED_TERMS = {
    "least rate": lambda x, r: cp.min(x),
    "nested": lambda x, r: cp.log(cp.sqrt(x[0])),
    "exponential": lambda x, r: -cp.exp(-x[0]),
    "cube": lambda x, r: -cp.power(x[0], 3),
    "falling": lambda x, r: cp.log(9 - x[0]),
    "coupled knee": lambda x, r: cp.minimum(x[0], x[1]),
    "cost of loads": lambda x, r: -0.1 * cp.sum(r),
    "cost of a rate": lambda x, r: -2 * x[1],
}


def model(form):
    net = random_network(1, quirks=False)
    x = cp.Variable(5, nonneg=True, name="x")
    constraints = FORMS[form](net, x)
    return x, constraints[-1].variables()[0], cp.sum(cp.log(x)), constraints


def refusal(objective, constraints):
    problem = cp.Problem(cp.Maximize(objective), constraints)
    assert not jcrs.is_jcrs(problem)
    with pytest.raises(jcrs.NotJCRSError) as error:
        problem.solve(method="jcrs")
    assert problem.status is None
    return str(error.value)


def on_one_line(item):
    return " ".join(str(item).split())


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("form", ["helpers", "kept_rows_as_one_matrix", "loops"])
@pytest.mark.parametrize("name", FOREIGN_CONSTRAINTS)
def test_a_foreign_constraint_is_quoted(name, form, first):
    x, r, utility, constraints = model(form)
    assert jcrs.is_jcrs(cp.Problem(cp.Maximize(utility), constraints))
    foreign = FOREIGN_CONSTRAINTS[name](x, r)
    constraints.insert(0 if first else len(constraints), foreign)
    assert on_one_line(foreign) in refusal(utility, constraints)


@pytest.mark.parametrize("name", FOREIGN_CONSTRAINTS)
def test_the_way_out_of_a_refusal_works(name):
    x, r, utility, constraints = model("helpers")
    constraints.append(FOREIGN_CONSTRAINTS[name](x, r))
    assert refusal(utility, constraints).endswith('call problem.solve(method="jcrs_exact").')
    problem = cp.Problem(cp.Maximize(utility), constraints)
    assert problem.solve(method="jcrs_exact") == pytest.approx(plain_optimum(problem), abs=1e-5)


@pytest.mark.parametrize("name", BY_DESTINATION)
def test_a_limit_on_some_destinations_needs_rows_of_ones_own(name):
    x, r, utility, constraints = model("helpers")
    foreign = BY_DESTINATION[name](x, r)
    assert on_one_line(foreign) in refusal(utility, [*constraints, foreign])
    x, r, utility, constraints = model("kept_rows_as_one_matrix")
    assert (
        judge(cp.Problem(cp.Maximize(utility), [*constraints, BY_DESTINATION[name](x, r)]))
        == "optimal"
    )


@pytest.mark.parametrize("form", ["helpers", "kept_rows_as_one_matrix"])
def test_a_floor_on_a_link_rate_is_quoted(form):
    _, r, utility, constraints = model(form)
    floor = r[0, 0] >= 0.01
    assert on_one_line(floor) in refusal(utility, [*constraints, floor])


@pytest.mark.parametrize("form", ["helpers", "loops"])
@pytest.mark.parametrize("name", SOLVED_CONSTRAINTS | SOLVED_TERMS)
def test_what_goes_beyond_the_paper_is_solved(name, form):
    x, r, utility, constraints = model(form)
    if name in SOLVED_TERMS:
        utility += SOLVED_TERMS[name](x, r)
    else:
        constraints.append(SOLVED_CONSTRAINTS[name](x, r))
    assert judge(cp.Problem(cp.Maximize(utility), constraints)) == "optimal"


@pytest.mark.parametrize("name", FOREIGN_TERMS)
def test_a_foreign_term_is_quoted(name):
    x, r, utility, constraints = model("helpers")
    term = FOREIGN_TERMS[name](x, r)
    assert on_one_line(term.args[0] if name == "two levels" else term) in refusal(
        utility + term, constraints
    )


@pytest.mark.parametrize("form", ["helpers", "loops"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, r, u, c: (u - 2 * cp.log(x[3]), c), "x[3] a negative weight"),
        (lambda x, r, u, c: (np.array([1, np.nan, 1, 1, 1]) @ cp.log(x), c), "NaN"),
        (
            lambda x, r, u, c: (u, [*c, x >= 1, x[2] <= 0.5]),
            "floor of x[2], 1, is above its ceiling",
        ),
        (lambda x, r, u, c: (u, [*c, x <= np.nan]), "NaN"),
        (lambda x, r, u, c: (u, [*c, cp.sum(r, axis=1) <= -1]), "negative capacity"),
        (lambda x, r, u, c: (u, [*c, x <= cp.Parameter(name="peak")]), "peak has no value"),
        (
            lambda x, r, u, c: (u, [k for k in c if isinstance(k, cp.constraints.Equality)]),
            "has no capacity",
        ),
        (lambda x, r, u, c: (u, [cp.sum(r, axis=1) <= 1]), "no flow conservation"),
    ],
)
def test_bad_data_is_named(change, cause, form):
    assert cause in refusal(*change(*model(form)))


@pytest.mark.parametrize(
    ("x_attributes", "r_attributes", "cause"),
    [
        ({}, {"nonneg": True}, "may be negative"),
        ({"nonneg": True}, {}, "nonneg=True"),
        ({"integer": True}, {"nonneg": True}, "integer"),
    ],
)
def test_variables_must_be_plain_rates(x_attributes, r_attributes, cause):
    net = line()
    x, r = cp.Variable(3, **x_attributes), cp.Variable((2, 2), **r_attributes)
    assert cause in refusal(np.array([1, 1, 5]) @ x, [net.conservation(x, r), net.capacity(r)])


def test_rows_that_are_not_conservation():
    net = random_network(1, quirks=False)
    (A, B), (x, r) = paper_matrices(net), net.variables()
    utility, flat, capacity = cp.sum(cp.log(x)), cp.vec(r, order="F"), net.capacity(r)
    lossy, rewired = A.copy(), A.toarray()
    lossy.data[lossy.data < 0] = -0.9
    assert "gained or lost" in refusal(utility, [B @ x + lossy @ flat == 0, capacity])
    inner = np.flatnonzero(abs(rewired[:6]).sum(axis=0) == 2)
    rewired[:, inner[[0, -1]]] = rewired[:, inner[[-1, 0]]]
    problem = cp.Problem(cp.Maximize(utility), [B @ x + rewired @ flat == 0, capacity])
    assert judge(problem) == "optimal"
    problem = cp.Problem(cp.Maximize(utility), [B @ x + A @ flat <= 0, capacity])
    assert judge(problem) == "unbounded"  # a source may drop all that it sends


@pytest.mark.parametrize(
    ("attributes", "flows", "cause"),
    [
        ({"capacity": 1}, [("a", "B")], "unknown node 'B'. Did you mean 'b'"),
        ({"capacity": 1}, [("a", "a")], "same source and destination"),
        ({"capacity": 1}, [], "no flows"),
        ({"capacity": 1}, [("a", "b", 3)], "pair"),
        ({"speed": 1}, [("a", "b")], "has no capacity"),
        ({"capacity": -1}, [("a", "b")], "negative"),
        ({"capacity": np.nan}, [("a", "b")], "NaN"),
        ({"capacity": np.inf}, [("a", "b")], "infinite"),
    ],
)
def test_a_bad_network(attributes, flows, cause):
    with pytest.raises(ValueError, match=cause):
        jcrs.Network(nx.Graph([("a", "b", attributes)]), flows)


def test_a_model_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("cvx_jcrs.support.memory._memory_limit", lambda: 10**9)
    n = 20_000
    net = jcrs.Network(nx.star_graph(n), [(0, node) for node in range(1, n)], capacity=1)
    with pytest.raises(jcrs.ModelTooLargeError, match=r"19,999 flows.* about 5\.2 GB"):
        net.problem().solve(method="jcrs")
    x = cp.Variable((10**6, 10**6))
    with pytest.raises(jcrs.ModelTooLargeError, match="1,000,000,000,000 variables"):
        jcrs.extract(cp.Problem(cp.Maximize(cp.sum(x))))


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"tolerance": 1}, TypeError, "Unknown option 'tolerance'"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_iter": 2.5}, ValueError, "max_iter"),
        ({"algorithm": "newton"}, ValueError, "algorithm"),
        ({"rho": 0}, ValueError, "rho"),
        ({"beta": [1, 2, 3]}, ValueError, "beta"),
        ({"method": "jcrs_exact", "solver": "nonesuch"}, ValueError, "solver"),
    ],
)
def test_a_bad_option(options, error, cause):
    with pytest.raises(error, match=cause):
        line().problem().solve(**{"method": "jcrs", **options})


@pytest.mark.parametrize("options", [{"tau": 1.7}, {"tau": 0.5}, {"beta": 3}])
def test_parameters_outside_the_proved_range_warn_and_run(options):
    problem = line().problem()
    with pytest.warns(jcrs.JCRSWarning, match="convergence is not proved"):
        problem.solve(method="jcrs", **options)
    assert problem.status == "optimal"


def test_a_power_that_floats_cannot_hold():
    with pytest.raises(ValueError, match="smaller alpha"):
        jcrs.example().problem(alpha=50).solve(method="jcrs")

"""`method="jcrs_exact"` on convex problems that are no network model."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.solvers.backends import SOLVERS
from cvx_jcrs.solvers.conic.program import Program
from tests.modeling.convex.models import judge, listed
from tests.solvers.test_verify import break_solvers

# A ring of five links, of which no two neighbours can send together.
RING = np.array([np.roll([1.0, 0, 1, 0, 0], turn) for turn in range(5)])


def ring(weights):
    return RING[np.argmax(RING @ weights)]


def on_the_ring(gain, rows=lambda x: [], oracle=ring, airtime=1.0):
    """The norm, which never binds, keeps the problem from being a network model."""
    x = cp.Variable(5)
    radio = jcrs.schedulable(x, oracle, airtime)
    return cp.Problem(cp.Maximize(gain(x)), [radio, cp.norm(x + x[0]) <= 99, *rows(x)]), x


def fair(x):
    return np.arange(3, 8) @ cp.log(x)


def solve(problem, **options):
    problem.solve(method="jcrs_exact", **options)
    assert jcrs.result(problem).algorithm == "exact-convex"
    return jcrs.result(problem)


def cut_short(problem, match, **options):
    with pytest.warns(jcrs.JCRSWarning, match=match):
        return solve(problem, **options)


@pytest.mark.parametrize("seed", range(18))
def test_random_models_agree_with_their_listed_form_in_any_units(seed):
    assert judge(seed, unit=[1.0, 1e9, 1e-6][seed % 3]) in ("optimal", "infeasible")


def test_the_duals_are_those_of_the_listed_form():
    def rows(x):
        cones = [cp.SOC(0.5 + x[0] / 9, x[3:]), cp.bmat([[x[0], 0.42], [0.42, x[2]]]) >> 0]
        return [x[1] == 0.3, *cones]

    problem, x = on_the_ring(fair, rows)
    solve(problem)
    y = cp.Variable(5)
    radio = listed(y, [(1.0, RING)], 1.0)
    truth = cp.Problem(cp.Maximize(fair(y)), [radio[0], *rows(y), radio[1]])
    truth.solve(solver=cp.CLARABEL, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert x.value == pytest.approx(y.value, rel=1e-4)
    ours = [problem.constraints[0], *problem.constraints[2:]]
    for own, other in zip(ours, truth.constraints, strict=False):
        for a, b in zip(own.dual_variables, other.dual_variables, strict=True):
            assert a.value == pytest.approx(b.value, rel=1e-3, abs=1e-3)


def test_the_schedule_carries_the_loads_of_all_constraints_in_order():
    x, y = cp.Variable(5), cp.Variable(2)
    pair = jcrs.Fading([(0.5, jcrs.RateTable(np.eye(2))), (0.5, jcrs.RateTable(3 * np.eye(2)))])
    radios = [jcrs.schedulable(x, ring), jcrs.schedulable(cp.square(y), pair, airtime=0.25)]
    result = solve(cp.Problem(cp.Maximize(cp.min(x) + cp.sum(y)), radios))
    schedule = result.schedule
    assert schedule.load == pytest.approx([0.4] * 5 + [0.25] * 2, rel=1e-4)
    assert (schedule.shares @ schedule.rates >= schedule.load - 1e-9).all()
    assert len(schedule.shares) <= 8 and schedule.shares.sum() == pytest.approx(1)
    assert all((row[:5] == RING).all(axis=1).any() for row in schedule.rates)
    assert schedule.frame(400).loss < 0.05 and len(schedule.states) == 2
    assert max(radio.violation().max() for radio in radios) < 1e-8


def test_the_least_airtime_and_its_bound_on_the_way():
    u = cp.Variable()
    problem, _ = on_the_ring(lambda x: -u, lambda x: [x >= 0.6], airtime=u)
    result = solve(problem)
    assert u.value == pytest.approx(1.5) and result.iterations > 1
    assert all(row.utility - 1e-9 <= -1.5 <= row.bound + 1e-9 for row in result.history)
    assert np.isfinite(result.history[0].bound)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(("floor", "status"), [(0.4, "optimal"), (0.400001, "infeasible")])
def test_floors_that_the_first_schedules_cannot_carry(floor, status, free):
    u = cp.Variable()
    problem, x = on_the_ring(fair, lambda x: [x >= floor, u <= 1], airtime=u if free else 1.0)
    if status == "optimal":
        assert solve(problem).status == status and x.value == pytest.approx(0.4)
    else:
        assert cut_short(problem, "Infeasible").schedule is None
        assert (problem.status, problem.value, x.value) == (status, -np.inf, None)


def test_unbounded_takes_a_feasible_point_as_well_as_a_ray():
    for floor, status in ((0.4, "unbounded"), (0.41, "infeasible")):
        z = cp.Variable()
        problem, _ = on_the_ring(lambda x, z=z: z, lambda x, floor=floor: [x >= floor])
        assert cut_short(problem, status.title()).status == problem.status == status


@pytest.mark.parametrize("rows", [lambda z: [], lambda z: [z <= 0]])
def test_a_logarithm_that_has_no_optimum_is_not_called_optimal(rows):
    z = cp.Variable()
    problem, _ = on_the_ring(lambda x: cp.log(z), lambda x: rows(z), jcrs.RateTable(RING))
    assert cut_short(problem, None).status != "optimal"


def test_parameters_are_read_at_each_solve():
    airtime, weight = cp.Parameter(value=1.0), cp.Parameter(nonneg=True, value=1.0)
    problem, _ = on_the_ring(lambda x: weight * weight * cp.min(x), airtime=airtime)
    assert solve(problem).utility == pytest.approx(0.4)
    airtime.value, weight.value = 0.5, 3.0
    assert solve(problem).utility == pytest.approx(1.8)


def test_no_schedulable_constraint_is_one_solve():
    z, h = cp.Variable(2, bounds=[-1, np.inf]), cp.Variable((2, 2), PSD=True)
    rows = [z <= np.inf, h[0, 1] == 1]
    result = solve(cp.Problem(cp.Minimize(cp.norm(z + 4) + cp.trace(h) + 7), rows))
    assert (result.iterations, result.schedule) == (1, None)
    assert result.utility == pytest.approx(-(18**0.5) - 9)


def test_the_gap_is_free_of_units_and_of_added_constants():
    gaps = []
    for unit, added in ((1.0, 0.0), (1e9, 1e6)):
        x = cp.Variable(5)
        rows = [jcrs.schedulable(x, lambda w, unit=unit: unit * ring(w)), cp.norm(x) <= 9 * unit]
        gaps.append(cut_short(cp.Problem(cp.Maximize(fair(x) + added), rows), None, max_iter=1).gap)
    assert 1e-3 < gaps[0] == pytest.approx(gaps[1], rel=1e-3)


def test_limits_leave_a_feasible_point_and_a_true_bound(capsys):
    best, calls = solve(on_the_ring(fair)[0]).utility, []

    def interrupting(weights):
        if (weights > 0).all() and np.ptp(weights) > 0:
            raise KeyboardInterrupt
        return ring(weights)

    for oracle, match, options in [
        (ring, "max_iter", {"max_iter": 1, "progress": calls.append, "verbose": True}),
        (ring, "callback", {"callback": lambda iterate: iterate.rates.shape == (5,)}),
        (interrupting, "Interrupted", {}),
    ]:
        problem, _ = on_the_ring(fair, oracle=oracle)
        result = cut_short(problem, match, **options)
        assert result.status == "user_limit" and result.utility < best < result.bound < np.inf
        assert result.gap == pytest.approx((result.bound - result.utility) / 25, rel=1e-3)
        assert problem.constraints[0].violation().max() < 1e-8
    assert len(calls) == 1 and "user_limit: Stopped by max_iter" in capsys.readouterr().out
    assert cut_short(problem, "before any feasible point", time_limit=0).schedule is None


def test_an_inexact_oracle_leaves_a_true_bound():
    net = jcrs.Network(nx.cycle_graph(21, create_using=nx.DiGraph), [(0, 1)], capacity=1.0)
    x = cp.Variable(21)
    rows = [jcrs.schedulable(x, jcrs.Greedy(jcrs.KHop(net))), cp.norm(x) <= 9]
    result = cut_short(cp.Problem(cp.Maximize(cp.sum(x)), rows), "Greedy.*not exact")
    assert result.utility == pytest.approx(10) and 10 < result.bound <= 21


def test_other_solvers_stand_in(monkeypatch):
    best = solve(on_the_ring(fair)[0]).utility
    assert solve(on_the_ring(fair)[0], solver="HIGHS").utility == pytest.approx(best)
    break_solvers(monkeypatch, SOLVERS[:1])
    assert solve(on_the_ring(fair)[0], tol=1e-6).utility == pytest.approx(best)
    break_solvers(monkeypatch, SOLVERS)
    assert cut_short(on_the_ring(fair)[0], "No solver").status == "user_limit"


@pytest.mark.parametrize("spoil", [(1.001, 1.0), (0.999, 1.0), (1.0, 0.999)])
def test_a_solvers_word_is_not_taken(spoil, monkeypatch):
    real = Program.solve

    def spoiled(*arguments):
        answer = real(*arguments) if arguments[1] == cp.CLARABEL else None
        return answer and (answer[0] * spoil[0], answer[1] * spoil[1])

    monkeypatch.setattr(Program, "solve", spoiled)
    problem, _ = on_the_ring(fair, oracle=jcrs.RateTable(RING))
    assert cut_short(problem, "No solver").status == "user_limit"


@pytest.mark.parametrize(
    ("gain", "rows", "cause"),
    [
        (cp.sum_squares, lambda x: [], "objective .* DCP|objective .*disciplined"),
        (fair, lambda x: [jcrs.schedulable(cp.sqrt(x), ring)], "constraint .*disciplined"),
        (fair, lambda x: [x[0] == cp.Variable(name="k", integer=True)], "k is an integer"),
        (fair, lambda x: [cp.FiniteSet(x[0], [0.1, 0.2])], "FiniteSet"),
    ],
)
def test_what_is_not_convex_is_refused(gain, rows, cause):
    with pytest.raises(jcrs.NotJCRSError, match=cause):
        solve(on_the_ring(gain, rows)[0])


def test_the_result_prints_pickles_and_says_what_it_lacks():
    problem, _ = on_the_ring(fair, oracle=jcrs.RateTable(RING))
    result = solve(problem)
    assert "optimal" in repr(result) and "Schedule of" in repr(result)
    assert repr(jcrs.result(pickle.loads(pickle.dumps(problem)))) == repr(result)
    for name in ("rates", "paths", "model"):
        with pytest.raises(AttributeError, match="not as a network model"):
            getattr(result, name)


def test_threads_get_the_same_answers_and_leave_the_warning_filters():
    alone, filters = solve(on_the_ring(fair)[0]), list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(solve, [on_the_ring(fair)[0] for _ in range(2)]))
    assert all(r.history == alone.history for r in results) and warnings.filters == filters


def test_present_values_are_compared_with_the_optimum():
    problem, x = on_the_ring(fair, oracle=jcrs.RateTable(RING))
    solve(problem)
    best = x.value
    for factor in (1.0, 0.99, 1.01):
        x.value = factor * best
        found = jcrs.verify(problem)
        assert found.ok == (factor == 1)
        assert found.utility_gap == pytest.approx(-np.log(factor), abs=1e-7)
        assert found.rate_error == pytest.approx(abs(factor - 1), abs=1e-6)
        assert (found.residuals["constraints"] > 1e-6) == (factor > 1)
        assert np.array_equal(x.value, factor * best)


def test_a_steep_power_under_a_loose_limit_is_not_called_infeasible():
    problem, x = on_the_ring(lambda x: -cp.sum(cp.power(x, -7)))
    assert solve(problem).status == "optimal" and x.value == pytest.approx(0.4, rel=1e-4)


def test_a_tiny_weight_is_not_overlooked():
    z = cp.Variable()
    problem, _ = on_the_ring(lambda x: x[0] + 1e-12 * z, lambda x: [z >= x[0]])
    assert cut_short(problem, None).status != "optimal"

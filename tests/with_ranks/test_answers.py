"""What real ranks find together, against CVXPY's solvers and the audits that one process gets."""

import pickle
import warnings
from unittest.mock import patch

import cvxpy as cp
import networkx as nx
import numba
import numpy as np
import pytest

import cvx_jcrs as jcrs
from benchmarks.networks import nearest_neighbours
from cvx_jcrs.certificate.rays import unattained
from cvx_jcrs.modeling.methods import last_solve
from cvx_jcrs.solvers.default import Default
from cvx_jcrs.solvers.outside.relaxation import Relaxation
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.shared.whole import solve_together
from cvx_jcrs.support import compiled, ranks
from tests.audit import audit
from tests.cases import add_box, line, network, plain_optimum, random_network
from tests.solvers.wider import Case, compare
from tests.with_ranks.launch import on_ranks


def test_two_ranks_find_the_optimum():
    on_ranks(2, every_kind_of_model, radios, sets_of_nodes, threads_in_each_rank)


def solved(problem, comm, **options):
    """The result, once every rank is seen to have the same, down to the last bit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcrs.JCRSWarning)
        problem.solve(method="jcrs", comm=comm, **options)
    result = jcrs.result(problem)
    values = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
    facts = problem.status, problem.value, result.message, result.link_prices, *values
    first = comm.bcast(facts)
    assert all(np.array_equal(a, b) for a, b in zip(facts, first, strict=True))
    return result


def every_kind_of_model(comm):
    wanted = {"optimal", "infeasible", "t", "u", "budgets", "curves", "paths", "matrix", "rows"}
    assert proved_kinds(comm, range(300, 324, 2)) >= wanted


def on_three_ranks(comm):
    """`test_endings` starts these, which saves a launch."""
    assert "optimal" in proved_kinds(comm, range(0, 6, 3))
    wires_and_a_warm_start(comm)
    the_cause_names_flows_of_all_ranks(comm)


def proved_kinds(comm, firsts):
    """The statuses and kinds of the short runs that end with a proof.

    In each turn, every rank makes one case and judges it. Newton's method starts at once in half.
    """
    kinds = set()
    for turn, first in enumerate(firsts):
        case, runs = Case(first + comm.rank), []
        eager = patch.object(Default, "_newton_pays", at_once if turn % 2 else Default._newton_pays)
        for model in comm.allgather(None if len(unattained(case.model)) else case.model):
            with eager, ranks.sharing(comm):
                runs.append(model and solve_together(model, Settings(tol=1e-5, max_iter=200)))
        if run := runs[comm.rank]:
            status = compare(case, run, 1e-5).status
            kinds |= set() if status == "user_limit" else {status, *case.kinds.values()}
    return set().union(*comm.allgather(kinds))


def at_once(method, within):
    return not within


def wires_and_a_warm_start(comm):
    net = add_box(random_network(1, n=12, extra=25, n_flows=20, quirks=False), 1, unit=0.1)
    weights = cp.Parameter(len(net.flows), nonneg=True, value=net.weights)
    x, r = net.variables()
    net.ceilings = net.ceilings.clip(0, 9)
    rules = [net.conservation(x, r), net.capacity(r), x >= net.floors, x <= net.ceilings]
    problem = cp.Problem(cp.Maximize(weights @ cp.log(x)), rules)
    for warm in (False, True):
        weights.value = net.weights = net.weights * np.linspace(1, 1.1, len(net.flows))
        result = solved(problem, comm)
        audit(net, problem, tol=1e-6)
        own = last_solve(problem).run.method.columns
        assert own.warm == warm and own.paths.topology.n_flows < len(net.flows)
        assert comm.allreduce(own.paths.topology.n_flows) == len(net.flows)
    assert result.utility == pytest.approx(plain_optimum(problem), rel=1e-6)
    assert pickle.loads(pickle.dumps(result)).paths(0) == result.paths(0)


def radios(comm):
    """From inside the region and from outside it, with an oracle that only rank 0 may ask."""
    net = random_network(2, n=8, extra=6, n_flows=5, quirks=False)
    oracle = jcrs.KHop(net, 2)
    for large in (500, 0):
        problem = net.problem(oracle=jcrs.KHop(net, 2))
        with (
            patch("cvx_jcrs.solvers.outside.method._LARGE", large),
            patch.object(Relaxation, "quote", autospec=True, side_effect=Relaxation.quote) as quote,
        ):
            schedule = solved(problem, comm, tol=1e-4).schedule
        assert quote.called == (not large)
        audit(net, problem, hops=2, oracle=oracle)
        np.testing.assert_allclose(
            schedule.split * schedule.load[:, None], problem.variables()[1].value
        )

    def own_oracle(weights):
        assert comm.rank == 0 or not started
        return oracle(weights)

    started = []
    problem = net.problem(oracle=own_oracle)
    solved(problem, comm, tol=1e-4, progress=started.append)
    started.clear()
    audit(net, problem, hops=2, oracle=oracle)


def sets_of_nodes(comm):
    flows = [(0, {3, 4}), (1, {3, 4}), ({0, 1}, 5), (2, 0)]
    problem = jcrs.Network(nx.cycle_graph(7), flows, capacity=1).problem()
    result = solved(problem, comm, tol=1e-6)
    assert sum(path.rate for path in result.paths(2)) == pytest.approx(result.rates[2])
    assert result.utility == pytest.approx(plain_optimum(problem), abs=1e-5)


def threads_in_each_rank(comm):
    """Many blocks on several threads, which must change no bit, with and without a level."""
    net = nearest_neighbours(14, 0)
    net.demands = np.ones(len(net.flows))
    for objective in ("fair", "concurrent"):
        found = []
        for threads in (1, 3):
            with (
                patch.object(compiled, "_LEAST_PART", 1),
                patch.object(numba.config, "NUMBA_NUM_THREADS", threads),
                patch.object(ranks, "cores", lambda: None),
            ):
                found.append(solved(net.problem(objective=objective), comm, tol=1e-2))
        assert found[0].status == "optimal" and np.array_equal(*(each.rates for each in found))


def the_cause_names_flows_of_all_ranks(comm):
    """On the line there are also fewer destinations than three ranks."""
    assert solved(line().problem(), comm).rates == pytest.approx([1 / 3, 2 / 3, 2 / 3], rel=1e-5)
    flows = [("a", "b"), ("b", "c"), ("a", "c")]
    net = network([("a", "b", 1), ("b", "c", 9)], flows, floors=[0.75, 1, 0.75])
    result = solved(net.problem(), comm)
    assert (result.status, result.blamed_flows, result.blamed_links) == ("infeasible", (0, 2), (0,))
    assert "flows 0 ('a' -> 'b'), 2 ('a' -> 'c') need 1.5 times" in result.message

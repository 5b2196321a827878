"""Ranks stop together: at a limit, at Ctrl-C, at an error, and when one of them is killed."""

import math
import os
import signal
import sys
from unittest.mock import patch

import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.solvers import driver
from cvx_jcrs.support import ranks
from cvx_jcrs.support.exchange import Exchange
from tests.audit import audit_point
from tests.cases import line, random_network
from tests.with_ranks.launch import finish, start
from tests.with_ranks.test_answers import on_three_ranks, solved


def test_three_ranks_solve_and_end_together_and_at_last_one_is_killed():
    steps = on_three_ranks, limits, ctrl_c, different_problems, errors, only_rank_0_prints, killed
    names = [step.__name__ for step in steps]
    code, output, text = finish(start(3, "-m", "tests.with_ranks.launch", __name__, *names))
    assert output.count("cvx-jcrs, path-halpern") == output.count("optimal:") == 1, text
    assert "Model(3 nodes, 2 links, 3 flows, 2 destinations" in output
    assert code and "Killed" in output and "went on" not in output and "Traceback" not in text


def test_without_mpi4py_the_message_has_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match=r'pip install "cvx-jcrs\[mpi\]"'):
        line().problem().solve(method="jcrs", comm=object())


def larger():
    return random_network(3, n=12, extra=25, n_flows=20, quirks=False)


def limits(comm):
    net, last, seen = larger(), comm.rank == comm.size - 1, []
    result = solved(net.problem(), comm, tol=0, max_iter=50)
    assert (result.status, result.iterations) == ("user_limit", 50)
    audit_point(net, result)

    def callback(iterate):
        seen.append(iterate.rates)
        return iterate.iteration == 7

    result = solved(net.problem(), comm, callback=callback if last else None)
    assert result.iterations == 7 and "The callback stopped" in result.message
    assert np.shape(seen) == ((7, 20) if last else (0,))
    ticks = iter(range(0, 10**6, 100 * (1 + comm.rank)))  # no two ranks' clocks agree
    with patch.object(driver, "clock", lambda: next(ticks)):
        result = solved(net.problem(), comm, tol=0, time_limit=1_000)
    assert result.status == "user_limit" and "time_limit" in result.message and result.iterations


def ctrl_c(comm):
    """At each of many exchanges in turn, on one rank and then, a little late, on another."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    net, meet, statuses = larger(), Exchange._meet, set()
    for when in (1, 8, 15, 40, 60, 90, 150, 200, 300, 500):
        calls = iter(range(10**6))

        def pressing(*arguments, when=when, calls=calls):
            if next(calls) == when + 2 * comm.rank * (when > 8) and (when > 8 or comm.rank == 1):
                signal.raise_signal(signal.SIGINT)
            return meet(*arguments)

        try:
            with patch.object(Exchange, "_meet", pressing):
                result = solved(net.problem(), comm, tol=0)
        except KeyboardInterrupt:  # there was nothing to return yet
            outcome = "raised"
        else:
            assert "Interrupted" in result.message
            outcome = "point" if result.utility > -math.inf else "none"
            if outcome == "point":
                audit_point(net, result)
        assert set(comm.allgather(outcome)) == {outcome}
        statuses.add(outcome)
    assert statuses >= {"raised", "point"}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def different_problems(comm):
    odd = comm.rank == 2

    def refused(part, problem, **options):
        with pytest.raises(ValueError, match=f"ranks 0 and 2 differ in their {part}"):
            problem.solve(method="jcrs", comm=comm, **options)
        assert problem.status is None

    refused("links", random_network(int(odd)).problem())
    refused("objective", line(weights=[1, 1, 1 + 1e-15 * odd]).problem())
    refused("bounds", line(floors=[0, 0, 0.1 * odd]).problem())
    refused("options", line().problem(), tol=1e-3 if odd else 1e-4)
    net = larger()
    refused("radios", net.problem(oracle=jcrs.KHop(net, 1 + odd)))


def errors(comm):
    """Each is raised on every rank, and leaves the communicator fit for the next solve."""

    def failing(*_):
        raise ZeroDivisionError("my own fault")

    with pytest.raises(ZeroDivisionError, match="my own fault") as caught:
        line().problem().solve(
            method="jcrs", comm=comm, progress=failing if comm.rank == 1 else None
        )
    assert comm.rank == 1 or caught.value.__notes__ == ["It happened on rank 1 of 3."]
    with pytest.raises(TypeError, match="Unknown option 'tolerance'"):
        line().problem().solve(method="jcrs", comm=comm, **({"tolerance": 1} if comm.rank else {}))
    with pytest.raises(ValueError, match="Only the default algorithm can be shared"):
        line().problem().solve(method="jcrs", comm=comm, algorithm="uzawa")
    with pytest.raises(TypeError, match="comm must be a communicator"):
        line().problem().solve(method="jcrs", comm="world")
    net = line()
    with patch.object(jcrs.KHop, "candidates", failing), pytest.raises(ZeroDivisionError):
        net.problem(oracle=jcrs.KHop(net, 1)).solve(method="jcrs", comm=comm)
    with pytest.raises(RuntimeError, match="out of step"), ranks.sharing(comm):
        ranks.total(np.zeros(20 + comm.rank))


def only_rank_0_prints(comm):
    assert solved(line().problem(), comm, verbose=True).status == "optimal"


def killed(comm):
    def kill(_):
        os.kill(os.getpid(), signal.SIGKILL)

    line().problem().solve(method="jcrs", comm=comm, callback=kill if comm.rank == 1 else None)
    print("went on")
